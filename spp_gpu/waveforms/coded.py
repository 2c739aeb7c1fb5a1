"""Random and SZ phase coding. Cohered to the first trip, a second-trip echo has no correlation from pulse to pulse."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..backends.job import Job, Output
from ..filters import Unfiltered
from ..model.samples import Packed, Samples, to_numpy
from ..support.kept_memory import host_buffer
from .plan import SECOND_TRIP, Composite, Measured, Plan, box_sum, linear, or_zero, silent

# Without correlation, SQI times the root of the pulse count has a Rayleigh distribution with a mean near 1.
CORRELATED = 3.0  # one gate in several thousand passes this by chance
UNCORRELATED, MOST_UNCORRELATED = 1.9, 0.35  # few means of five gates pass the first; wide weather has the second
REACH = 2  # gates
LEAST_SNR = 2.0  # in weaker echoes, the noise hides the correlation


def _without(samples: Samples, degrees: NDArray[np.float64]) -> Samples:
    phasors = np.exp(-1j * np.radians(degrees)).astype(np.complex64)
    if isinstance(samples, Packed):
        return samples.turned(phasors)
    plain = to_numpy(samples)
    turned = host_buffer(plain.nbytes).view(plain.dtype.newbyteorder("=")).reshape(plain.shape)  # fresh pages are slow
    return np.multiply(plain, phasors[:, None], out=turned)


class Coded(Composite):
    flags_trips = True

    def __init__(self, job: Job, plan: Callable[[Job], Plan]) -> None:
        sweep, phase = job.sweep, job.sweep.tx_phase
        first = sweep.replace(tx_phase=None, cohered=False)
        if phase is not None and not sweep.cohered:
            first = first.replace(**{name: _without(samples, phase) for name, samples in sweep.channels.items()})
        parts = [plan(job.on(first))]
        self.is_uniform = type(parts[0]) is Plan
        # With alternating H and V, the pulse before is another channel's, whose phase is not known here.
        if (
            phase is not None
            and np.ptp(np.diff(phase) % 360, axis=1).all()
            and not np.any(sweep.vv_delay)
            and not parts[0].flags_trips
        ):
            hh = _without(first.channels["hh"], np.roll(phase, 1, axis=1) - phase)
            parts.append(
                plan(
                    silent(
                        Job(
                            first.replace(hh=hh, vv=hh, vh=None, hv=None, noise_h=0, noise_v=0),
                            Unfiltered(),
                            threads=job.threads,
                        )
                    )
                )
            )
        super().__init__(sweep, parts)
        is_sz = phase is not None and sweep.shape[2] > 8 and np.ptp(np.round(np.diff(phase[0], 3) + 1) % 360 // 2) == 0
        code = "SZ phase coding" if is_sz else "phase coding" if phase is None else "random phase"
        self.name, self.prt_mode = code if self.is_uniform else f"{parts[0].name}, {code}", parts[0].prt_mode

    @property
    def nyquist(self) -> float:
        return self.parts[0].nyquist

    def measure(self, outputs: Sequence[Output]) -> Measured:
        first, *second = self.measure_parts(outputs)
        chance, quality = np.float32(self.jobs[0].sweep.shape[2] ** -0.5), or_zero(first.fields["SQIH"])
        present = stronger = np.zeros(quality.shape, bool)
        if second:
            theirs = or_zero(second[0].fields["SQIH"])
            present = theirs > CORRELATED * chance
            present |= (box_sum(theirs, 1) > 3 * UNCORRELATED * chance) & (theirs > UNCORRELATED * chance)
            stronger = present & (theirs > quality)
        if self.parts[0].prt_mode == "fixed":  # this also finds later trips, and those under first-trip clutter
            snr, limit = linear(first.fields["SNRH"]), min(UNCORRELATED * float(chance), MOST_UNCORRELATED)
            judged = (snr > LEAST_SNR).astype(np.float32)
            own = judged * quality * (1 + 1 / np.maximum(snr, LEAST_SNR))
            stronger = stronger | ((judged > 0) & (own < 2 * limit) & (box_sum(own - limit * judged, REACH) < 0))
        first.drop(stronger)
        first.removed |= SECOND_TRIP * (present | stronger)
        return first
