"""Launches noise.cu."""

import math

import cupy
import numpy as np

from cpu_reference.noise import START_SHARE, STRIDE

from ..tables import Floats, Tiling
from .launch import Kernel
from .workspace import Workspace, upload

PLANES, THREADS = 5, 256
_add_tiles, _estimate = (Kernel("noise.cu", name) for name in ("add_tiles", "estimate"))


class NoiseEstimate:
    """`usable` is the adaptive filter's table of tiles that its projection leaves whole."""

    def __init__(
        self, work: Workspace, tiling: Tiling, taper: int, usable: Floats | None = None, emitter: float = math.inf
    ) -> None:
        first = np.flatnonzero(np.arange(work.shape.gates) % (tiling.gates * STRIDE) < STRIDE)
        self.groups = int(np.sum(first + STRIDE * (tiling.gates - 1) < work.shape.gates))
        self.count = self.groups * (work.shape.pulses // tiling.bins)
        self.tiles = cupy.empty((work.shape.rays, PLANES, self.count), np.float32)
        self.work, self.taper, self.emitter, self.cuts = work, taper, emitter, upload(tiling[2:], np.float32)
        self.layout = (
            tiling.gates,
            tiling.bins,
            usable is not None,
            work.gates,
            self.cuts if usable is None else upload(usable),
        )

    def __call__(self) -> None:
        """Fill `noises`, and what is not given of `known_noise`."""
        work, shape = self.work, self.work.shape
        _add_tiles.warps(
            shape.rays * self.groups, shape, work.series, self.taper, work.totals, self.groups, *self.layout, self.tiles
        )
        search = self.tiles, self.count, round(100 * START_SHARE), self.cuts, self.emitter
        _estimate(shape.rays, THREADS, shape, *search, work.shifts, work.known_noise, work.noises)
