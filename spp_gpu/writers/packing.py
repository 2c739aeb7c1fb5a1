"""How a field's values become the numbers in a file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.moments import Array

FILL = -9999.0
STEP = 0.01  # dB, m/s or degrees
FINE_STEPS = {"RHOHV": 1e-4, "SQIH": 1e-4}
WIDE = ("RHOHV",)  # near the noise it takes any value


@dataclass(frozen=True)
class Packing:
    """A number stands for number * step + offset, unless `step` is None."""

    dtype: np.dtype[np.generic]
    fill: float | None = None
    step: float | None = None
    offset: float = 0.0

    @property
    def blank(self) -> float:
        """For a gate that has no value; flags have no fill value."""
        return self.fill or 0

    def numbers(self, values: Array) -> Array:
        """Of values whose missing ones are FILL."""
        if self.step is None:
            return values.astype(self.dtype, copy=False)
        return np.where(values == FILL, self.blank, np.rint((values.astype(float) - self.offset) / self.step)).astype(
            self.dtype
        )


def filled(values: Array) -> Array:
    """A copy, with missing and infinite values as FILL."""
    if values.dtype.kind != "f":
        return values.astype(np.uint8 if values.dtype == np.bool_ else values.dtype)
    raised = np.fmax(values, FILL)  # one quick pass, which is enough unless there are extremes
    if raised.max() < np.inf and not np.fmin.reduce(values, axis=None) < FILL:
        return raised
    return np.where(np.isfinite(values), values, FILL)


def plain(dtype: np.dtype[np.generic]) -> Packing:
    return Packing(dtype, FILL if dtype.kind == "f" else None)


def packed(name: str, dtype: np.dtype[np.generic], low: float, high: float, unsigned: bool = False) -> Packing:
    """Integers that hold values from `low` to `high` with none clipped. The lowest is the fill value.

    A field is packed alike in all files, unless it has absurd values: xarray saves joined files in the first's packing.
    """
    step, largest = FINE_STEPS.get(name, STEP), max(-low, high, 0)
    for size in (2, 4)[name in WIDE :] if dtype.kind == "f" else ():
        if largest / step < (half := 2 ** (8 * size - 1)) - 4:
            limits = np.iinfo(f"{'u' if unsigned else 'i'}{size}")
            return Packing(limits.dtype, limits.min, step, -half * step * unsigned)
    return plain(dtype)
