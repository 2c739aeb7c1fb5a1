"""H and V on alternate pulses.

One channel folds at half the pulses' Nyquist velocity, and each fold turns PHIDP by 180°. PHIDP changes slowly along
range, so following it from the start of the ray, where it lies within ±90° of zero, shows the folds.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..backends.job import Output
from ..volumes.unfolding import phasors
from .plan import Field, Measured, Plan, box_sum, linear, or_zero, wrapped

GROUP = 4  # gates; PHIDP is followed in overlapping means of three groups
AGREEING = 6.5  # gates that such a mean must be worth; the random phases of clutter pass once in 700 times


def followed(phidp: Field, weight: Field) -> Field:
    """Degrees: a smooth PHIDP, from one that is known but for multiples of 180°."""
    starts = np.arange(0, phidp.shape[1], GROUP)
    cos, sin = box_sum(np.add.reduceat(phasors(phidp, 90) * weight, starts, axis=-1), 1)
    firm = cos**2 + sin**2 > AGREEING * box_sum(np.add.reduceat(weight**2, starts, axis=-1), 1)
    last_firm = np.maximum.accumulate(np.where(firm, np.arange(1, len(starts) + 1), 0), axis=1)
    doubled = np.take_along_axis(np.pad(np.arctan2(sin, cos), ((0, 0), (1, 0))), last_firm, axis=1)
    return np.repeat(np.degrees(np.unwrap(doubled)) / 2, GROUP, axis=1)[:, : phidp.shape[1]]


class Alternating(Plan):
    name = "alternating H and V"

    @property
    def nyquist(self) -> float:
        return 2 * float(self.sweep.nyquist)

    def measure(self, outputs: Sequence[Output]) -> Measured:
        measured = super().measure(outputs)
        fields, measured.rays["unambiguous_range"] = measured.fields, measured.rays["unambiguous_range"] / 2
        phidp = fields["PHIDP"] + np.float32(self.sweep.phidp_offset)
        weight = np.minimum(or_zero(fields["RHOHV"]), 1) ** 4 * np.minimum(linear(fields["SNRH"]), 1)
        folds = abs(wrapped(phidp - followed(phidp, weight), 180)) > 90
        for name, turn in (("PHIDP", 180), ("VRADH", self.nyquist)):
            fields[name] -= np.copysign(np.float32(turn), fields[name]) * folds
        return measured
