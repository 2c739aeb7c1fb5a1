"""Angles around the circle."""

import numpy as np
from numpy.typing import NDArray

Degrees = NDArray[np.float64]


def signed(degrees: Degrees | float) -> Degrees:
    """The same angle, within ±180°."""
    return np.asarray(degrees - 360 * np.rint(np.divide(degrees, 360)))


def neighbours(rising: Degrees, wanted: Degrees) -> tuple[NDArray[np.intp], Degrees]:
    """(2, wanted) each: the places in `rising` on either side of each wanted angle, and how far off they are."""
    sides = (np.searchsorted(rising, wanted) + np.array([[-1], [0]])) % len(rising)
    return sides, abs(signed(rising[sides] - wanted))
