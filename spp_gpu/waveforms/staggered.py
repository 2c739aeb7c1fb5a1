"""Staggered PRT: two interleaved uniform series, whose interval is the sum of both PRTs.

The even pulses give the moments. The H samples of the odd pulses are filtered with the V samples of the even ones, as
an alternating radar's would be. That PHIDP differs from the first by the Doppler phase over one PRT.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..backends.job import Job, Output
from ..model.moments import LIGHT
from ..volumes.unfolding import extended_nyquist, is_whole_ratio, phasors, unfold
from .plan import Composite, Measured, Plan, linear, pulses_of, silent, wrapped


class Staggered(Composite):
    name, prt_mode = "staggered PRT", "staggered"

    def __init__(self, job: Job, first: float, second: float) -> None:
        pairs, self.first, self.second = job.sweep.shape[2] // 2, first, second
        even, odd = (pulses_of(job.sweep, slice(start, 2 * pairs, 2), first + second) for start in (0, 1))
        mixed = odd.replace(vv=even.channels["vv"], vv_delay=-first)
        super().__init__(job.sweep, [Plan(job.on(even)), Plan(silent(job.on(mixed)))])

    @property
    def nyquist(self) -> float:
        return extended_nyquist(self.sweep.wavelength, *sorted((self.first, self.second)))

    def measure(self, outputs: Sequence[Output]) -> Measured:
        (even, odd), first, second = self.measure_parts(outputs), self.first, self.second
        own, other, slow, fast = even.fields, odd.fields, self.parts[0].nyquist, self.sweep.wavelength / (4 * first)
        # The back end took out the phase that the folded velocity makes over the lag, so that is put back.
        over_first = other["VRADH"] + (other["PHIDP"] - own["PHIDP"]) * np.float32(fast / 180)
        difference = (other["VRADH"] / np.float32(slow) - over_first * np.float32(2 / fast)) * np.float32(
            np.sign(second - first)
        )
        alone = np.isnan(over_first)  # then the even pulses' velocity is unfolded from the gates around
        folded, nyquist = np.where(alone, own["VRADH"], over_first), np.where(alone, np.float32(slow), np.float32(fast))
        velocity = unfold(folded, nyquist, phasors(difference, 1.0), self.nyquist, rays=0)
        own["VRADH"] = wrapped(velocity, self.nyquist) if is_whole_ratio(*sorted((first, second))) else velocity

        gains = {}  # dB, that the odd pulses change the power by
        for name in ("DBZH", "DBTH"):
            ratio = linear(other[name] - own[name])
            gains[name] = 10 * np.log10((1 + ratio + (ratio == 0)) / 2)
        for name, gain in (*gains.items(), ("SNRH", gains["DBZH"]), ("CCORH", gains["DBZH"] - gains["DBTH"])):
            own[name] += gain
        short, long = sorted((first, second))
        timing = {
            "prt": short,
            "prt_ratio": short / long,
            "nyquist_velocity": self.nyquist,
            "unambiguous_range": LIGHT * short / 2,
        }
        rays = even.rays | {name: np.full(len(velocity), value) for name, value in timing.items()}
        return Measured(own, even.removed | odd.removed, rays)
