"""Step 2: morphological closing of a (gate, bin) mask."""

import numpy as np

from .arrays import Mask, from_gate


def dilate(mask: Mask, radius: int) -> Mask:
    grown = np.zeros_like(mask)
    for gates in range(-radius, radius + 1):
        for bins in range(-radius, radius + 1):
            if gates**2 + bins**2 <= radius**2:
                grown |= np.roll(from_gate(mask, gates), bins, axis=1)
    return grown


def close(mask: Mask, radius: int) -> Mask:
    """Dilate, then erode, with a disk. Doppler wraps; range continues with zeros."""
    grown = dilate(np.pad(mask, ((radius, radius), (0, 0))), radius)
    return ~dilate(~grown, radius)[radius : radius + len(mask)]
