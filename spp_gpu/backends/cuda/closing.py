"""Launches closing.cu."""

import cupy

from .launch import Kernel, Shape
from .workspace import new_mask

_dilate_and_invert = Kernel("closing.cu", "dilate_and_invert")


class Closing:
    def __init__(self, room: Shape, radius: int) -> None:
        self.radius, self.background = radius, new_mask(room, margin=radius)

    def __call__(self, shape: Shape, mask: cupy.ndarray) -> None:
        """Close `mask` in place."""
        if radius := self.radius:
            padded = shape.rays * (shape.gates + 2 * radius)
            _dilate_and_invert.threads(padded * shape.words, shape, mask, 0, radius, radius, self.background)
            _dilate_and_invert.threads(shape.all_gates * shape.words, shape, self.background, radius, radius, 0, mask)
