"""Batch: a few long pulses that see far, and many short ones that measure velocity.

The long pulses show which trip each gate of the short ones belongs to.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..backends.job import Job, Output
from ..filters import Unfiltered
from ..model.moments import LIGHT
from ..model.samples import Packed
from .plan import DOPPLER, SECOND_TRIP, Composite, Field, Measured, Plan, box_sum, linear, pulses_of, silent

REACH = 4  # gates either way over which the long pulses look for an echo too weak for one gate
SIGMAS = 3.0  # by which such an echo stands out from the noise
CLEAR = 6.0  # sigmas that one gate needs, if the long pulses are too few to filter
SPOILS = 0.1  # another trip with this share of the power biases the short pulses' moments
SCATTER = 4.0  # the short pulses may see this many times the power that the few long ones saw


class Batch(Composite):
    name, prt_mode, flags_trips = "batch PRT", "hybrid", True

    def __init__(self, job: Job, long: slice, short: slice, prts: NDArray[np.float64]) -> None:
        sweep, self.long_prt, self.short_prt = job.sweep, float(prts[long][0]), float(prts[short][0])
        gates = max(int(np.sum(sweep.range < LIGHT * self.short_prt / 2)), 1)
        if isinstance(hh := sweep.channels["hh"], Packed):  # the receiver stops before the next pulse
            gates = min(gates, int(hh.pulses["gates"][:, short].min(axis=1).max()))
        far = silent(job.on(pulses_of(sweep, long, self.long_prt)))
        self.is_filtered = far.sweep.shape[2] >= job.filter.min_pulses
        near = job.on(pulses_of(sweep, short, self.short_prt, gates))
        super().__init__(sweep, [Plan(near), Plan(far if self.is_filtered else replace(far, filter=Unfiltered()))])

    @property
    def nyquist(self) -> float:
        return self.parts[0].nyquist

    def _trips(self) -> NDArray[np.intp]:
        """(trip, gate of the short pulses): the gate of the long pulses that it sees, or one past the last."""
        metres, span = self.sweep.range, LIGHT * self.short_prt / 2
        seen = self.parts[0].sweep.range + span * np.arange(int(metres.max() // span) + 1)[:, None]
        nearest = np.rint(np.interp(seen, metres, np.arange(len(metres)), right=len(metres))).astype(np.intp)
        nearest[0] = np.arange(nearest.shape[1])
        return nearest

    def _powers(self, long: Measured) -> Field:
        """The weather's SNR in each gate of the long pulses, and a column of zeros."""
        far, fields = self.parts[1], long.fields
        pulses, noise = far.sweep.shape[2], long.rays["noise_h"][:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            total = linear(fields["DBTH"] - (far.jobs[0].to_dbz + 10 * np.log10(noise)).astype(np.float32))
        # Only powers over the noise are kept, so noise alone has a mean of 0.4 sigma here, and scatters by 0.6.
        faint = box_sum(np.minimum(total, np.float32(CLEAR / np.sqrt(pulses))) * (long.removed == 0), REACH) / (
            2 * REACH + 1
        )
        is_faint = faint * np.sqrt(pulses) > 0.4 + 0.6 * SIGMAS / np.sqrt(2 * REACH + 1)
        if not self.is_filtered:
            long.drop(~is_faint | (total * np.sqrt(pulses) < CLEAR / 2))
        weather = linear(fields["SNRH"])
        return np.pad(np.where(weather > 0, weather, faint * is_faint), ((0, 0), (0, 1)))

    def measure(self, outputs: Sequence[Output]) -> Measured:
        (short, long), trips = self.measure_parts(outputs), self._trips()
        gates, powers, heard = trips.shape[1], self._powers(long)[:, trips], linear(short.fields["SNRH"])
        beyond = powers[:, 1:].sum(axis=1)
        if not self.is_filtered:  # their power is the clutter's, wherever the short pulses found some
            is_cluttered = np.pad(short.removed > 0, ((0, 0), (0, len(self.sweep.range) - gates)))
            powers[:, 0] *= ~is_cluttered[:, :gates]
            long.drop(is_cluttered)
        powers[:, 0] = np.maximum(powers[:, 0], heard - SCATTER * beyond)
        overlaid = beyond > powers[:, 0]
        spoilt = overlaid | ((beyond > SPOILS * powers[:, 0]) & np.isfinite(long.fields["DBZH"][:, :gates]))

        for name, values in long.fields.items():
            if name not in DOPPLER:
                np.copyto(values[:, :gates], short.fields[name], where=~spoilt)
                continue
            values[:] = np.nan
            np.copyto(values[:, :gates], short.fields[name], where=~overlaid)
        removed, total = long.removed, beyond + powers[:, 0]
        removed[:, :gates] = short.removed | removed[:, :gates] * spoilt | SECOND_TRIP * overlaid
        for trip in range(1, len(trips)):  # a far echo that outweighs the rest gets the velocity
            seen = np.flatnonzero(trips[trip] < len(self.sweep.range))
            far = trips[trip, seen]
            wet, wins = np.isfinite(long.fields["DBZH"][:, far]), (2 * powers[:, trip] > total)[:, seen]
            for name in DOPPLER:
                long.fields[name][:, far] = np.where(wet & wins, short.fields[name][:, seen], np.nan)
            removed[:, far] |= SECOND_TRIP * (wet & ~wins)
        return Measured(
            long.fields, removed, short.rays | {"prt_ratio": np.full(len(removed), self.short_prt / self.long_prt)}
        )
