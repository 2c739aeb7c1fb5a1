"""Launches decode.cu."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .launch import BLOCK, WARP, Kernel
from .workspace import Workspace, upload

COMPLEX64, COMPLEX128, PACKED = range(3)
_find_scale, _gather, _screen = (Kernel("decode.cu", name) for name in ("find_scale", "gather", "screen"))


class Source(NamedTuple):
    """One channel of a batch, on the device."""

    address: int
    steps: tuple[int, ...]  # bytes between rays, gates and pulses
    form: int
    pulses: int = 0  # the address of a packed channel's table
    mirrored: bool = False


class Decoder:
    def __init__(self, work: Workspace, windowed: bool) -> None:
        pulses = work.shape.pulses
        self.work, self.gain = work, pulses if windowed else 1 / pulses
        self.window = upload(work.geometry.window if windowed else np.ones(pulses, np.float32))

    def __call__(self, channels: Sequence[Source]) -> None:
        """Fill `shifts`, `series` and `totals`."""
        work, shape = self.work, self.work.shape
        sources = [(each.address, *each.steps, each.form, each.pulses) for each in channels]
        _find_scale(shape.rays, BLOCK, shape, *sources[0], work.shifts)
        squares = shape.rays * -(-shape.gates // WARP) * shape.words
        for number, (source, samples) in enumerate(zip(sources, channels, strict=True)):
            _gather(squares, BLOCK, shape, *source, samples.mirrored, work.shifts, self.window, number, work.series)
        _screen.warps(shape.all_gates, shape, work.series, self.gain, work.totals)
