"""Array types and the small operations that several stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating]
Complex = NDArray[np.complexfloating]
Mask = NDArray[np.bool_]
Index = NDArray[np.integer]


def power(values: Complex) -> Real:
    return values.real**2 + values.imag**2


def ratio(top: Any, bottom: Any) -> Any:
    """`top / bottom`, and 0 where `bottom` is not positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0)


def unit(values: Complex) -> Complex:
    """The phasors of `values`; 0 stays 0."""
    return ratio(values, np.abs(values))


def from_gate(values: np.ndarray, offset: int) -> np.ndarray:
    """Row g holds `values[g + offset]`, and zeros past either end of the ray."""
    source = np.arange(len(values)) + offset
    inside = (source >= 0) & (source < len(values))
    moved = np.zeros_like(values)
    moved[inside] = values[source[inside]]
    return moved


def along_range(values: np.ndarray, reach: int) -> np.ndarray:
    """Each gate's sum with `reach` gates either way."""
    return np.sum([from_gate(values, offset) for offset in range(-reach, reach + 1)], axis=0)
