"""Launches objects.cu."""

import cupy
import numpy as np

from ..tables import Words
from .launch import MOST_THREADS, WARP, Kernel, Shape
from .memory import scratch, upload

_plant, _link, _weigh, _keep_largest, _paint, _unpack = (
    Kernel("objects.cu", name) for name in ("plant", "link", "weigh", "keep_largest", "paint", "unpack")
)


class Objects:
    def __init__(self, room: Shape, passband: Words) -> None:
        nodes = (room.rays, room.gates * room.words * WARP // 2)
        self.parents, self.sizes, self.roots = (scratch(nodes, np.int32) for _ in range(3))
        self.root_counts, self.passband = scratch(room.rays, np.int32), upload(passband)

    def label(self, shape: Shape, mask: cupy.ndarray, counted: cupy.ndarray) -> None:
        """Find the objects of `mask`. An object's size is its number of cells in `counted`."""
        words = shape.all_gates * shape.words
        _plant.threads(words, shape, mask, self.parents, self.sizes, self.root_counts)
        _link.threads(words, shape, mask, self.parents)
        _weigh.threads(words, shape, mask, counted, self.parents, self.sizes, self.roots, self.root_counts)

    def keep_largest(self, shape: Shape, objects: int, coverage: float) -> None:
        _keep_largest(shape.rays, MOST_THREADS, shape, self.roots, self.root_counts, objects, coverage, self.sizes)

    def paint(self, shape: Shape, mask: cupy.ndarray, min_width: int, kept: cupy.ndarray) -> None:
        """Write the objects of `mask` that have a size to `kept`, where they are wide enough."""
        _paint.warps(shape.all_gates, shape, mask, self.parents, self.sizes, min_width, self.passband, kept)


def unpack(shape: Shape, mask: cupy.ndarray, cells: cupy.ndarray) -> None:
    """Bits to `cells` (ray, gate, bin) of bool."""
    _unpack.threads(shape.all_gates * shape.pulses, shape, mask, cells)
