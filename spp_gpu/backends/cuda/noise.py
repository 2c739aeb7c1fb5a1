"""Launches noise.cu."""

from typing import NamedTuple

import cupy
import numpy as np

from cpu_reference.noise import START_SHARE, STRIDE

from ..tables import Tiling
from .launch import MOST_THREADS, WARP, Kernel
from .memory import scratch, upload
from .workspace import Workspace

PLANES, THREADS = 5, MOST_THREADS
_add_tiles, _estimate = (Kernel("noise.cu", name) for name in ("add_tiles", "estimate"))


class Search(NamedTuple):
    """The arguments of `from_tiles` in noise.cuh."""

    tiles: cupy.ndarray  # (ray, plane, tile)
    tile_count: int
    start_percent: int
    cuts: cupy.ndarray


class NoiseEstimate:
    def __init__(self, work: Workspace, tiling: Tiling, taper: int) -> None:
        first = np.flatnonzero(np.arange(work.shape.gates) % (tiling.gates * STRIDE) < STRIDE)
        self.groups = int(np.sum(first + STRIDE * (tiling.gates - 1) < work.shape.gates))
        count = self.groups * (work.shape.pulses // tiling.bins)
        self.tiles = scratch((work.shape.rays, PLANES, count), np.float32)
        self.work, self.taper, self.layout = work, taper, (self.groups, tiling.gates, tiling.bins)
        self.search = Search(self.tiles, count, round(100 * START_SHARE), upload(tiling[2:], np.float32))

    def add_tiles(self, notches: tuple[cupy.ndarray, cupy.ndarray, int] | None = None) -> None:
        """The adaptive filter gives its usable tiles, its counts of noise gates, and the stride of the groups."""
        work, shape, unread = self.work, self.work.shape, (self.tiles, self.work.shifts, 1)
        choice = notches is not None, work.gates, *(notches or unread)
        spans = -(-(shape.pulses // self.layout[2]) // (WARP // self.layout[2]))
        _add_tiles.warps(
            shape.rays * self.groups * spans,
            shape,
            work.series,
            self.taper,
            work.totals,
            *self.layout,
            *choice,
            self.tiles,
        )

    def __call__(self) -> None:
        """Fill `noises`, and what is not given of `known_noise`."""
        work, shape = self.work, self.work.shape
        self.add_tiles()
        _estimate(
            shape.rays, THREADS, shape, *self.search, work.geometry.sender, work.shifts, work.known_noise, work.noises
        )
