"""Launches decode.cu."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .launch import BLOCK, WARP, Kernel
from .workspace import Workspace, upload

COMPLEX64, COMPLEX128 = 3, 4  # after those of `samples.Encoding`
_find_scale, _gather, _screen = (Kernel("decode.cu", name) for name in ("find_scale", "gather", "screen"))


class Samples(NamedTuple):
    """One channel of a batch, on the device."""

    address: int
    steps: tuple[int, ...]  # bytes between rays, gates and pulses
    encoding: int
    scaling: Any  # (ray, pulse) complex64 that holds each pulse's scale and offset; read for 16-bit codes only
    mirrored: bool = False


class Decoder:
    def __init__(self, work: Workspace, windowed: bool) -> None:
        pulses = work.shape.pulses
        self.work, self.gain = work, pulses if windowed else 1 / pulses
        self.window = upload(work.geometry.window if windowed else np.ones(pulses, np.float32))

    def __call__(self, channels: list[Samples]) -> None:
        """Fill `shifts`, `series` and `totals`."""
        work, shape = self.work, self.work.shape
        sources = [(each.address, *each.steps, each.encoding, each.scaling) for each in channels]
        _find_scale(shape.rays, BLOCK, shape, *sources[0], work.shifts)
        squares = shape.rays * -(-shape.gates // WARP) * shape.words
        for number, (source, samples) in enumerate(zip(sources, channels, strict=True)):
            _gather(squares, BLOCK, shape, *source, samples.mirrored, work.shifts, self.window, number, work.series)
        _screen.warps(shape.all_gates, shape, work.series, self.gain, work.totals)
