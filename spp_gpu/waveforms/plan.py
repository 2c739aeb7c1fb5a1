"""What every waveform's module makes: uniform jobs for a back end, and the way to one result from theirs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..backends.job import FIELDS, Job, Mask, Output
from ..errors import InputError
from ..model.moments import LIGHT, REMOVED_FLAGS
from ..model.samples import to_numpy
from ..model.sweep import Sweep

Field = NDArray[np.float32]  # (ray, gate)
SECOND_TRIP = np.uint8(1 << REMOVED_FLAGS.index("second_trip"))
DOPPLER = ("VRADH", "WRADH", "SQIH")


@dataclass
class Measured:
    fields: dict[str, Field]  # all of FIELDS but the flags
    removed: NDArray[np.uint8]  # (ray, gate)
    rays: dict[str, NDArray[np.float64]]  # the noise and the timing
    mask: Mask | None = None

    def drop(self, gates: NDArray[np.bool_]) -> None:
        """Report no weather in these."""
        for name, values in self.fields.items():
            if name != "DBTH":
                np.putmask(values, gates, np.nan)
        if isinstance(self.mask, np.ndarray):
            self.mask[gates] = False
        elif self.mask is not None and gates.any():
            self.mask = to_numpy(self.mask) & ~gates[..., None]


class Plan:
    """Uniform PRT. The other waveforms derive from it."""

    name, prt_mode = "uniform PRT", "fixed"
    flags_trips = False  # whether any filter's result has the field REMOVED

    def __init__(self, job: Job) -> None:
        if (pulses := job.sweep.shape[2]) < job.filter.min_pulses:
            needs = f"the filter {job.filter.name!r} needs {job.filter.min_pulses} evenly spaced pulses"
            raise InputError(f"{needs}, and this waveform has only {pulses} in a ray")
        self.sweep, self.jobs = job.sweep, [job]

    @property
    def nyquist(self) -> float:
        """m/s, at which the result's velocities fold."""
        return float(self.sweep.nyquist)

    def measure(self, outputs: Sequence[Output]) -> Measured:
        """From the outputs of `jobs`."""
        (output,), rays = outputs, self.sweep.shape[0]
        fields = dict(zip(FIELDS, output.fields, strict=True))
        removed, prt = fields.pop("REMOVED").astype(np.uint8), float(self.sweep.prt)
        timing = {"prt": prt, "nyquist_velocity": self.nyquist, "unambiguous_range": LIGHT * prt / 2}
        noise = dict(zip(("noise_h", "noise_v"), output.noise.T[:2].copy(), strict=True))
        return Measured(
            fields, removed, {name: np.full(rays, value) for name, value in timing.items()} | noise, output.mask
        )


class Composite(Plan):
    """A plan that is made of others."""

    def __init__(self, sweep: Sweep, parts: Sequence[Plan]) -> None:
        self.sweep, self.parts, self.jobs = sweep, parts, [job for part in parts for job in part.jobs]

    def measure_parts(self, outputs: Sequence[Output]) -> list[Measured]:
        stops = np.cumsum([len(part.jobs) for part in self.parts]).tolist()
        return [
            part.measure(outputs[stop - len(part.jobs) : stop]) for part, stop in zip(self.parts, stops, strict=True)
        ]


def silent(job: Job) -> Job:
    """For the second job on the same rays, which are counted once."""
    return replace(job, progress=lambda rays: None)


def pulses_of(sweep: Sweep, pulses: slice, prt: float, gates: int | None = None) -> Sweep:
    """One evenly spaced series of a dwell."""
    channels = {name: samples[:, :gates, pulses] for name, samples in sweep.channels.items()}
    return sweep.replace(**channels, prt=prt, range=sweep.range[:gates])


def wrapped(values: Field, limit: float | Field) -> Field:
    """Folded to within ±`limit`."""
    span = np.float32(2) * np.asarray(limit, np.float32)
    return values - span * np.rint(values / span)


def box_sum(values: Field, reach: int, axis: int = -1) -> Field:
    """Each value plus `reach` neighbours either way, as far as there are any."""
    total = values.copy()
    own, others = np.moveaxis(total, axis, 0), np.moveaxis(values, axis, 0)
    for offset in range(1, reach + 1):
        own[offset:] += others[:-offset]
        own[:-offset] += others[offset:]
    return total


def or_zero(values: Field) -> Field:
    """Missing values as 0, in a fraction of the time of `nan_to_num`."""
    return np.fmax(values, 0) + np.fmin(values, 0)


def linear(decibels: Field) -> Field:
    return or_zero(np.exp(decibels * np.float32(np.log(10) / 10)))
