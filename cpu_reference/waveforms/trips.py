"""Where the trips of each gate lie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Index, Mask, Real
from ..products import Products

CHANCE = 1.25  # times the scatter of a correlation coefficient; under it, the velocity is a guess


class Trips(NamedTuple):
    """The arrays are (trip, gate), and -1 where there is no such gate."""

    seen: NDArray[np.int32]  # the gate of the surveillance powers
    lands: NDArray[np.int32]  # the gate of the result; none occurs twice in the later trips
    dominant: float  # times the other trips' power, that the velocity's trip must have


def powers_of(surveillance: Real, seen: Index) -> Real:
    return np.append(surveillance, 0)[seen]


def is_guess(h: Real, lag_one: Complex, pairs: int) -> Mask:
    return np.abs(lag_one) * np.sqrt(pairs) < CHANCE * h


def placed(result: Products, each_trip: Sequence[Products], recorded: Mask, lands: Index) -> Products:
    """`result` with each trip of the `recorded` gates at its own range. The first trip has the last word."""
    for own, gates in zip(each_trip[::-1], lands[::-1], strict=True):
        source = np.full(len(result.h) + 1, -1)
        source[np.where(recorded, gates[: len(recorded)], -1)] = np.arange(len(recorded))
        result = result.where(source[:-1] >= 0, own.at(source[:-1]))
    return result
