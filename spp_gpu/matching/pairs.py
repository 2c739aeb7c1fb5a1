"""One of our sweeps beside the product's, on our grid."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter

from ..model.moments import LIGHT, Moments
from ..model.sweep import RHI_MODES

Field = NDArray[np.float64]  # (ray, gate)
Gates = NDArray[np.bool_]
LEAST_SNR, LEAST_RHOHV, MOST_REMOVED = 10.0, 0.85, 2.0  # dB, and dB of clutter, in clean weather
SMOOTHING = 1.0  # cells of the coarser grid, so that neither its steps nor the gates' scatter show
INSIDE = 0.8  # of a gate's surroundings must be clean too, as thresholds cut the edges of an echo unevenly
WIDEST_GAP = 2.5  # steps between two of the product's rays, over which it is interpolated


class Shift(NamedTuple):
    """What must be added to our angle and our range to find an echo in the product."""

    degrees: float = 0.0
    metres: float = 0.0


class Side:
    """A sweep with its rays in the order of the angle that moves, from the widest gap on."""

    def __init__(self, moments: Moments) -> None:
        angles = moments.rays["elevation" if moments.mode in RHI_MODES else "azimuth"].astype(float) % 360
        order = np.argsort(angles)[: np.isfinite(angles).sum()]
        order = np.roll(order, -1 - np.diff(angles[order], append=angles[order[0]] + 360).argmax())
        self.moments = replace(
            moments,
            fields={name: values[order] for name, values in moments.fields.items()},
            rays={name: values[order] for name, values in moments.rays.items()},
            measured=None,
        )
        self.angles, self.metres = np.unwrap(angles[order], period=360), moments.range.astype(float)
        self.step, self.spacing = (
            float(np.median(np.diff(each))) if len(each) > 1 else 0.0 for each in (self.angles, self.metres)
        )

    def __getitem__(self, name: str) -> Field:
        return self.moments.fields[name].astype(float)

    def at(
        self, values: np.ndarray, angles: NDArray[np.float64], metres: NDArray[np.float64], nearest: bool = False
    ) -> np.ndarray:
        """`values` (ray, gate) at these angles and ranges; NaN where this sweep did not look."""
        ring = np.concatenate([self.angles[-1:] - 360, self.angles, self.angles[:1] + 360])
        rows = _between(ring, (angles - ring[1]) % 360 + ring[1], self.step, nearest)
        columns = _between(self.metres, metres, self.spacing, nearest)
        along = sum(values[(index - 1) % len(values)] * weight[:, None] for index, weight in rows)
        return sum(np.asarray(along)[:, index] * weight for index, weight in columns)  # type: ignore[return-value]


def _between(
    axis: NDArray[np.float64], wanted: NDArray[np.float64], step: float, nearest: bool
) -> list[tuple[NDArray[np.intp], NDArray[np.float64]]]:
    """The places on a rising `axis` that make each wanted one, and their weights."""
    after = np.clip(np.searchsorted(axis, wanted), 1, len(axis) - 1)
    gap = np.maximum(axis[after] - axis[after - 1], 1e-9)
    share = (wanted - axis[after - 1]) / gap
    near = after - (share < 0.5)
    is_near, is_between = abs(wanted - axis[near]) <= step / 2, (abs(share - 0.5) <= 0.5) & (gap <= WIDEST_GAP * step)
    known = np.where(is_near | is_between, 1.0, np.nan)
    if nearest:
        return [(near, known)]
    alone = ~is_between | (abs(share - 0.5) > 0.499)  # so that a missing neighbour of no weight does no harm
    return [(np.where(alone, near, after - 1), (1 - share) * known), (np.where(alone, near, after), share * known)]


class Pair:
    def __init__(self, ours: Moments, theirs: Moments, is_alternating: bool = False) -> None:
        self.ours, self.theirs = Side(ours), Side(theirs)
        self.turns = 1 + is_alternating  # of a phasor for one of PHIDP, which alternating pulses show but for 180°

    @cached_property
    def coarser(self) -> NDArray[np.float64]:
        """How many of our rays and gates one cell of the coarser grid spans."""
        return np.maximum([self.theirs.step / self.ours.step, self.theirs.spacing / self.ours.spacing], 1)

    def has(self, name: str) -> bool:
        return name in self.theirs.moments.fields

    def product(self, values: np.ndarray, shift: Shift, nearest: bool = False) -> np.ndarray:
        """Some `values` of its gates at ours."""
        return self.theirs.at(values, self.ours.angles + shift.degrees, self.ours.metres + shift.metres, nearest)

    @cached_property
    def is_pure(self) -> Gates:
        """Where our echo is as correlated as weather, over a few gates."""
        rhohv = np.minimum(self.ours["RHOHV"], 1)
        return (
            uniform_filter(np.nan_to_num(rhohv), (1, 5))
            > LEAST_RHOHV * uniform_filter(1.0 * (rhohv >= 0), (1, 5)) + 1e-9
        )

    @cached_property
    def is_clean(self) -> Gates:
        """Where we see weather that is strong, and had no clutter for the two filters to differ on."""
        return self.is_pure & (self.ours["SNRH"] > LEAST_SNR) & (self.ours["CCORH"] > -MOST_REMOVED)

    @cached_property
    def nyquist(self) -> float:
        """m/s, at which both sides' velocities have folded, if they fold at all."""
        rays, wavelength = self.ours.moments.rays, LIGHT / self.ours.moments.scalars["frequency"]
        own = min(float(rays["nyquist_velocity"].min()), float(np.min(wavelength / 4 / rays["prt"])))
        theirs = self.theirs.moments.rays.get("nyquist_velocity", np.zeros(0))
        return min([own, *theirs[theirs > 1].tolist()])

    def smoothed(self, ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gates]:
        """Two pictures on our grid, each averaged over the same clean gates; and the gates well inside those."""
        both = self.is_clean & np.isfinite(ours) & np.isfinite(theirs)
        weight = gaussian_filter(1.0 * both, sigmas := SMOOTHING * self.coarser, truncate=3)
        means = (
            gaussian_filter(np.where(both, each, 0), sigmas, truncate=3) / np.where(both, weight, 1)
            for each in (ours, theirs)
        )
        return next(means), next(means), both & (weight > INSIDE)

    def levels(self, shift: Shift) -> tuple[Field, Field, Gates]:
        """Smoothed dB of received power, which a wrong range does not change. The mean is of power, as a beam's is."""
        with np.errstate(divide="ignore", invalid="ignore"):
            own, other = (10 ** (side["DBZH"] / 10) / side.metres**2 for side in (self.ours, self.theirs))
            own, other, gates = self.smoothed(own, self.product(other, shift))
            return 10 * np.log10(own), 10 * np.log10(other), gates
