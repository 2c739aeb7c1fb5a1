"""Velocities past the Nyquist velocity, from a rough one and the gates around."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float32]  # (ray, gate)
GATES, RAYS = 2, 1  # either way, whose velocities outvote an outlier


def wrapped(values: Field, limit: float | Field) -> Field:
    """Folded to within ±`limit`."""
    span = np.float32(2) * np.asarray(limit, np.float32)
    return values - span * np.rint(values / span)


def box_sum(values: Field, reach: int, axis: int = -1) -> Field:
    """Each value plus `reach` neighbours either way, as far as there are any."""
    total = values.copy()
    own, others = np.moveaxis(total, axis, 0), np.moveaxis(values, axis, 0)
    for offset in range(1, reach + 1):
        own[offset:] += others[:-offset]
        own[:-offset] += others[offset:]
    return total


def phasors(velocity: Field, limit: float) -> Field:
    """(cosine and sine, ray, gate) of velocities that repeat at ±`limit`; zeros where they are missing."""
    angle = velocity * np.float32(np.pi / limit)
    parts = np.array([np.cos(angle), np.sin(angle)])
    return np.fmax(parts, 0) + np.fmin(parts, 0)  # a fraction of the time of `nan_to_num`


def unfold(folded: Field, nyquist: Field, rough: Field, limit: float) -> Field:
    """Each velocity's alias nearest a mean of the `rough` phasors around it; missing where there are none.

    A rough velocity magnifies the errors of its two parts, and the outliers of that are what the mean removes.
    A second round takes the mean of the unfolded velocities.
    """
    for _ in range(2):
        cos, sin = box_sum(box_sum(rough, GATES), RAYS, axis=1)
        guide = np.arctan2(sin, cos) * np.float32(limit / np.pi)
        np.putmask(guide, (cos == 0) & (sin == 0), np.nan)
        unfolded = guide + wrapped(folded - guide, nyquist)
        rough = phasors(unfolded, limit)
    return unfolded
