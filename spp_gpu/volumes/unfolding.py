"""Velocities past the Nyquist velocity, from a rough one and the gates around."""

from __future__ import annotations

import math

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
    known = np.flatnonzero(velocity == velocity)
    return _spread(velocity.take(known) * np.float32(np.pi / limit), known, velocity.shape)


def _spread(angle: Field, places: NDArray[np.intp], shape: tuple[int, ...]) -> Field:
    """Most gates are dry, so angles are held only for some `places`."""
    parts = np.zeros((2, math.prod(shape)), np.float32)
    parts[0][places], parts[1][places] = np.cos(angle), np.sin(angle)
    return parts.reshape(2, *shape)


def unfold(folded: Field, nyquist: Field, rough: Field, limit: float) -> Field:
    """Each velocity's alias nearest a mean of the `rough` phasors around it; missing where there are none.

    A rough velocity magnifies the errors of its two parts, and the outliers of that are what the mean removes.
    A second round takes the mean of the unfolded velocities.
    """
    known = np.flatnonzero(folded == folded)
    own, limits = folded.take(known), np.broadcast_to(nyquist, folded.shape)[folded == folded]

    def nearest(around: Field) -> Field:
        cos, sin = box_sum(box_sum(around, GATES), RAYS, axis=1).reshape(2, -1).take(known, axis=1)
        guide = np.arctan2(sin, cos) * np.float32(limit / np.pi)
        np.putmask(guide, (cos == 0) & (sin == 0), np.nan)
        return guide + wrapped(own - guide, limits)

    first = nearest(rough) * np.float32(np.pi / limit)
    unfolded = np.full(folded.shape, np.nan, np.float32)
    unfolded.reshape(-1)[known] = nearest(_spread(first[first == first], known[first == first], folded.shape))
    return unfolded
