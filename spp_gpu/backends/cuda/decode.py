"""Launches decode.cu."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .launch import BLOCK, WARP, Kernel, Source
from .memory import upload
from .workspace import Workspace

COMPLEX64, COMPLEX128, PACKED = range(3)
_find_scale, _gather, _screen = (Kernel("decode.cu", name) for name in ("find_scale", "gather", "screen"))


def find_scale(work: Workspace, hh: Source) -> None:
    """Fill `shifts`, for every series of the dwell."""
    _find_scale(work.shape.rays, BLOCK, work.shape, hh, work.picked, work.shifts)


class Decoder:
    def __init__(self, work: Workspace, windowed: bool) -> None:
        pulses = work.shape.pulses
        self.work, self.gain = work, pulses if windowed else 1 / pulses
        self.window = upload(work.geometry.window if windowed else np.ones(pulses, np.float32))

    def __call__(self, channels: Sequence[Source]) -> None:
        """Fill `series` and `totals`."""
        work, shape = self.work, self.work.shape
        squares, weights = (
            shape.rays * -(-shape.gates // WARP) * shape.words,
            (self.window, work.coheres, work.turns, work.levels, work.gains),
        )
        for number, source in enumerate(channels):
            _gather(squares, BLOCK, shape, source, work.picked, work.shifts, *weights, number, work.series)
        _screen.warps(shape.all_gates, shape, work.series, self.gain, work.totals)
