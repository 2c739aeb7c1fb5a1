"""Which ray each row of an ODIM scan holds. Readers take row i for (i + 0.5) · 360 / rows, whatever else is said."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.angles import Degrees, neighbours

FINEST = 0.02  # degrees between rays; if less, the antenna stands still
REACH = 0.75  # of a row's width, from its middle to the ray that it may take


class Rows(NamedTuple):
    rays: NDArray[np.intp]  # the nearest to each row
    is_filled: NDArray[np.bool_]  # that ray is near enough
    azimuth: Degrees  # that ray's, or the row's own where the ray fits another row better
    width: float  # degrees of azimuth that a row spans
    problem: str = ""


def in_order(angles: Degrees, azimuth: Degrees, width: float = 0.0, problem: str = "") -> Rows:
    """A row for each ray, by rising `angles`."""
    order = np.argsort(angles, kind="stable")
    return Rows(order, np.ones(len(order), bool), azimuth[order], width, problem)


def around(azimuth: Degrees) -> Rows:
    """Rows all round the compass, as wide as the rays lie apart. `azimuth` is from 0 to 360."""
    ordered = np.sort(azimuth)
    step = float(np.median(np.diff(ordered))) if len(azimuth) > 1 else 1.0
    if step < FINEST:
        return in_order(azimuth, azimuth, problem="its rays do not advance in azimuth, and readers will spread them")
    if (abs(ordered - (np.arange(len(ordered)) + 0.5) * 360 / len(ordered)) < min(step, 360 / len(ordered))).all():
        return in_order(azimuth, azimuth, step)
    gaps = np.diff(ordered)
    width = 360 / (count := round(360 / (usual.mean() if len(usual := gaps[abs(gaps - step) < step / 2]) else step)))
    # The rows' middles are moved, by half a row at most, to where the rays lie.
    shift = np.angle(np.exp(2j * np.pi * (azimuth / width - 0.5 + 1e-6)).sum()) / (2 * np.pi)
    middles = (np.arange(count) + 0.5 + shift) * width % 360
    (rays, away), own_rows = _nearest(azimuth, middles), _nearest(middles, azimuth)[0]
    is_filled, is_own = away <= REACH * width, own_rows[rays] == np.arange(count)
    lost = len(azimuth) - len(np.unique(rays[is_filled]))
    problem = f"{lost} of its rays share their azimuth with others, and were left out" * bool(lost)
    return Rows(rays, is_filled, np.where(is_own, azimuth[rays], middles), width, problem)


def _nearest(angles: Degrees, wanted: Degrees) -> tuple[NDArray[np.intp], Degrees]:
    """For each that is wanted, the nearest of the angles around the circle, and how far that is."""
    order = np.argsort(angles, kind="stable")
    sides, away = neighbours(angles[order], wanted)
    return order[np.choose(away.argmin(axis=0), sides)], away.min(axis=0)
