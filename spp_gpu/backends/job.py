"""What the engine hands to a back end, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..filters import Filter
from ..model.samples import Samples, to_numpy
from ..model.sweep import Sweep

if TYPE_CHECKING:
    import cupy

Mask: TypeAlias = "NDArray[np.bool_] | cupy.ndarray"  # (ray, gate, Doppler bin)
FIELDS = ("DBZH", "DBTH", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP", "SNRH", "CCORH", "LDR", "SQIH", "REMOVED")
PIPELINES = {"paper": "paper", "none": "unfiltered", "adaptive": "adaptive"}  # each filter's module in a back end


@dataclass(frozen=True)
class Job:
    """A back end gets only jobs whose sweep has one PRT; `waveforms` makes them."""

    sweep: Sweep
    filter: Filter
    want_mask: bool = False
    threads: int | None = None
    progress: Callable[[int], object] = lambda rays: None  # called as rays are finished

    def on(self, sweep: Sweep) -> Job:
        return replace(self, sweep=sweep)

    @property
    def channels(self) -> list[Samples]:
        """hh and vv, then vh if it was recorded, then hv if the filter reads it."""
        held = self.sweep.channels
        wanted = ("hh", "vv", "vh", "hv") if self.filter.needs_cross_polar else ("hh", "vv", "vh")
        return [held[name] for name in wanted if name in held]

    @property
    def delay(self) -> float:
        """The lag of vv, in pulse intervals."""
        return float(self.sweep.vv_delay / self.sweep.prt)

    @property
    def to_dbz(self) -> NDArray[np.float64]:
        """(gate,) dB that turn 10 log10(power) into reflectivity; NaN at and behind the radar."""
        metres = self.sweep.range
        return 20 * np.log10(np.where(metres > 0, metres, np.nan) / 1000) + self.sweep.radar_constant

    @property
    def given_noise(self) -> NDArray[np.float64]:
        """(ray, 4) noise powers of H and V that the user gave, then those that the recorder noted; NaN for none."""
        sweep, noise = self.sweep, np.empty((self.sweep.shape[0], 4))
        for column, given in enumerate((sweep.noise_h, sweep.noise_v, sweep.recorded_noise_h, sweep.recorded_noise_v)):
            noise[:, column] = np.nan if given is None else given
        return noise

    @property
    def scan_width(self) -> float:
        """m/s that rotation adds to a spectrum's width, for a Gaussian beam (1° unless known)."""
        sweep = self.sweep
        beams_per_second = abs(sweep.antenna_rate or 0.0) / (sweep.beam_width or 1.0)
        width = np.sqrt(np.log(2)) / (2 * np.pi) * sweep.wavelength * beams_per_second
        return round(min(float(width), sweep.nyquist), 2)

    @property
    def kind(self) -> Hashable:
        """Equal for jobs that can use the same tables and workspace."""
        sweep = self.sweep
        radar = sweep.nyquist, self.delay, self.scan_width, sweep.radar_constant, sweep.range.tobytes()
        return self.filter, len(self.channels), sweep.shape[1:], radar


@dataclass(frozen=True)
class Output:
    fields: NDArray[np.float32]  # (len(FIELDS), ray, gate)
    noise: NDArray[np.float64]  # as `Job.given_noise`, with the powers that were used in the first two columns
    mask: Mask | None = None  # if it was wanted; on the GPU if the samples were

    @classmethod
    def empty(cls, job: Job) -> Output:
        rays, gates, _ = shape = job.sweep.shape
        mask = np.empty(shape, bool) if job.want_mask else None
        return cls(np.empty((len(FIELDS), rays, gates), np.float32), np.empty((rays, 4)), mask)

    def undo(self, factor: NDArray[np.float64], rays: slice) -> None:
        """Take the `factor` (ray,) of `single_precision` back out of the results of some rays."""
        if (factor != 1).any():
            self.fields[:2, rays] -= 20 * np.log10(factor)[:, None]  # DBZH and DBTH
            self.noise[rays] = self.noise[rays] / factor[:, None] / factor[:, None]


def single_precision(
    channels: Sequence[Samples], rays: slice
) -> tuple[list[NDArray[np.complex64]], NDArray[np.float64]]:
    """Some rays as native complex64, copied only if they are not, and the factor (ray,) applied to each.

    The factor is a power of two that brings wider samples into single precision's range.
    """
    arrays = [to_numpy(channel[rays]) for channel in channels]
    factor = np.ones(len(arrays[0]))
    if any(array.itemsize > 8 for array in arrays):
        size = np.maximum(np.abs(arrays[0][:, :, 0]), np.abs(arrays[1][:, :, -1]))
        usable = np.isfinite(size) & (size > 0)
        exponent = np.where(usable, np.frexp(size)[1], 0).sum(axis=1) // np.maximum(usable.sum(axis=1), 1)
        factor = np.ldexp(factor, -np.clip(exponent, -1000, 1000))
        with np.errstate(invalid="ignore"):
            arrays = [array * factor[:, None, None] for array in arrays]
    with np.errstate(over="ignore"):
        return [np.require(array, np.complex64, "A") for array in arrays], factor
