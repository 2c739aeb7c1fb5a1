"""What the engine hands to a back end, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cpu_reference.adaptive.design import HIGHEST_GROUND
from cpu_reference.products import SECOND_TRIP, UNMEASURED

from ..errors import InputError
from ..filters import Adaptive, Filter
from ..model.samples import Samples, to_numpy
from ..model.sweep import NOISES, Sweep, has_noise_by_gate
from ..model.waveform import UNIFORM, waveforms
from . import plan

if TYPE_CHECKING:
    import cupy

Mask: TypeAlias = "NDArray[np.bool_] | cupy.ndarray"  # (ray, gate, Doppler bin)
Empty = Callable[[tuple[int, ...], DTypeLike], "np.ndarray | cupy.ndarray"]
FIELDS = ("DBZH", "DBTH", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP", "SNRH", "CCORH", "LDR", "SQIH", "REMOVED")
PIPELINES = {"paper": "paper", "none": "unfiltered", "adaptive": "adaptive"}  # each filter's module in a back end


class Surveillance(NamedTuple):
    """What long pulses saw where each of a job's rays points."""

    power: NDArray[np.float32]  # (ray, gate) of the weather, on any one scale
    metres: plan.Metres


class Group(NamedTuple):
    """The rays that share a plan."""

    rays: NDArray[np.intp]
    plan: plan.Plan


@dataclass(frozen=True)
class Job:
    """A sweep as it was recorded, and what is to be made of it."""

    sweep: Sweep
    filter: Filter
    want_mask: bool = False
    threads: int | None = None
    progress: Callable[[int], object] = lambda rays: None  # called as rays are finished
    later_trips: bool = False  # the result's gates go on past the sweep's
    surveillance: Surveillance | None = None
    want_spectra: bool = False
    on_device: bool = False  # the results are to stay on the GPU that holds the samples

    @property
    def names(self) -> list[str]:
        """hh and vv, then the cross-polar channels that were recorded. Only the test of sLDR reads a second."""
        return list(self.sweep.channels)[: 4 if self.filter.needs_cross_polar else 3]

    @property
    def channels(self) -> list[Samples]:
        return [self.sweep.channels[name] for name in self.names]

    @cached_property
    def _waveforms(self) -> list[tuple[NDArray[np.intp], plan.Waveform, NDArray[np.float64]]]:
        found = waveforms(self.sweep)
        for kind in {waveform.kind for _, waveform, _ in found} - {UNIFORM}:
            if self.want_mask or self.want_spectra:
                raise InputError(f"a ray of {kind} has no one spectrum, so masks and spectra are not supported")
            if self.surveillance:
                raise InputError(f"a sweep of {kind} has long pulses of its own, and takes no surveillance")
        return found

    @cached_property
    def metres(self) -> plan.Metres:
        """Of the result's gates."""
        if not self.later_trips:
            return self.sweep.range
        surveyed = self.surveillance.metres if self.surveillance else None
        last = max(plan.reach(self.sweep, waveform, surveyed) for _, waveform, _ in self._waveforms)
        return plan.extended(self.sweep.range, last)

    @cached_property
    def _meets_ground(self) -> NDArray[np.bool_]:
        """(ray,): the elevation is low enough for the main lobe to reach the ground.

        Only `adaptive` uses this. For other filters it is true everywhere, so that their rays stay in one group.
        """
        if not isinstance(self.filter, Adaptive):
            return np.ones(self.sweep.shape[0], bool)
        # The sine holds past the zenith too, and the negation counts an unknown elevation (NaN) as low.
        elevation_sine = np.sin(np.radians(np.broadcast_to(self.sweep.elevation, self.sweep.shape[:1])))
        return ~(elevation_sine > np.sin(np.radians(HIGHEST_GROUND)))

    @cached_property
    def groups(self) -> list[Group]:
        sweep, groups = self.sweep, []
        beams_per_second = abs(sweep.antenna_rate or 0.0) / (sweep.beam_width or 1.0)  # of a Gaussian beam
        scan_width = round(float(np.sqrt(np.log(2)) / (2 * np.pi) * sweep.wavelength * beams_per_second), 2)
        radar = sweep.wavelength, scan_width, sweep.radar_constant, sweep.gas_attenuation
        offsets = sweep.zdr_offset, sweep.ldr_offset, sweep.phidp_offset
        surveyed = self.surveillance.metres.tobytes() if self.surveillance else b""
        axes = sweep.range.tobytes(), self.metres.tobytes(), surveyed
        common = self.filter, len(self.names), int(self.names[2:3] == ["hv"]), *radar, offsets, *axes
        for rays, waveform, _ in self._waveforms:
            of_waveform = plan.code_trips(sweep, waveform), plan.short_gates(sweep, rays, waveform)
            for meets_ground in np.unique(self._meets_ground[rays]).tolist():
                setting = plan.Setting(*common, *of_waveform, meets_ground)
                groups.append(Group(rays[self._meets_ground[rays] == meets_ground], plan.make(waveform, setting)))
        if has_noise_by_gate(sweep) and any(group.plan.stage for group in groups):
            raise InputError("a noise for each gate is not supported where the echoes of several trips are told apart")
        return groups

    @cached_property
    def timing(self) -> dict[str, NDArray[np.float64]]:
        """(ray,) each, by the result's names."""
        columns = np.empty((4, self.sweep.shape[0]))
        for rays, waveform, stretch in self._waveforms:
            ratio = np.nan if waveform.kind == UNIFORM else waveform.prt / waveform.long_prt
            nyquist = waveform.nyquist(self.sweep.wavelength) / stretch
            columns[:, rays] = waveform.prt * stretch, nyquist, waveform.span * stretch, ratio + 0 * stretch
        names = "prt", "nyquist_velocity", "unambiguous_range", "prt_ratio"
        return {name: column for name, column in zip(names, columns, strict=True) if not np.isnan(column).all()}

    @cached_property
    def nyquist(self) -> NDArray[np.float32]:
        """(ray,) m/s, at which a channel's correlation over the short interval folds."""
        return (self.sweep.wavelength / 4 / self.timing["prt"]).astype(np.float32)

    @cached_property
    def turns(self) -> NDArray[np.complex64] | None:
        """(ray, pulse) phasors that cohere the samples to the first trip, unless they are."""
        phase = self.sweep.tx_phase
        return None if phase is None or self.sweep.cohered else np.exp(-1j * np.radians(phase)).astype(np.complex64)

    @cached_property
    def given_noise(self) -> NDArray[np.float64]:
        """(ray, 4) noise powers of H and V that the user gave, then those that the recorder noted; NaN for none."""
        sweep, noise = self.sweep, np.empty((self.sweep.shape[0], 4))
        for column, given in enumerate((sweep.noise_h, sweep.noise_v, sweep.recorded_noise_h, sweep.recorded_noise_v)):
            noise[:, column] = np.nan if given is None else np.median(given, axis=1) if np.ndim(given) == 2 else given
        return noise

    @cached_property
    def gains(self) -> NDArray[np.float32] | None:
        """(ray, channel, gate) factors of the samples that give each gate the ray's noise, if the user's varies."""
        if not has_noise_by_gate(self.sweep):
            return None
        given = [getattr(self.sweep, name) for name in NOISES]
        gains = np.ones((self.sweep.shape[0], 2, self.sweep.shape[1]), np.float32)
        for receiver, noise in enumerate(given):
            source = 1 - receiver if noise is None else receiver  # one that is estimated is shaped like the other
            if np.ndim(given[source]) == 2:
                gains[:, receiver] = np.sqrt(self.given_noise[:, source, None] / given[source])
        return gains[:, [int(name[0] == "v") for name in self.names]]


class Compact(NamedTuple):
    """Parts of an `Output`, as a result has them."""

    removed: NDArray[np.uint8]  # (ray, gate)
    measured: NDArray[np.bool_]
    noise: NDArray[np.float64]  # (H and V, ray)


@dataclass(frozen=True)
class Output:
    fields: NDArray[np.float32]  # (len(FIELDS), ray, gate of the result)
    noise: NDArray[np.float64]  # as `Job.given_noise`, with the powers that were used in the first two columns
    mask: Mask | None  # of the sweep's own gates, if it was wanted
    spectra: NDArray[np.float32] | None  # the same: dBZ of hh, and NaN outside the mask

    @classmethod
    def empty(cls, job: Job, empty: Empty = np.empty) -> Self:
        rays, _, _ = cells = job.sweep.shape
        return cls(
            empty((len(FIELDS), rays, len(job.metres)), np.float32),
            empty((rays, 4), np.float64),
            empty(cells, np.bool_) if job.want_mask else None,
            empty(cells, np.float32) if job.want_spectra else None,
        )

    def compact(self, own_gates: int) -> Compact:
        """Past the sweep's `own_gates`, echoes are heard as later trips."""
        removed = self.fields[FIELDS.index("REMOVED")].astype(np.uint16)
        measured = removed < UNMEASURED
        measured[:, own_gates:] = True
        return Compact(removed.astype(np.uint8), measured, self.noise.T[:2].copy())

    def undo(self, factor: NDArray[np.float64], rays: NDArray[np.intp]) -> None:
        """Take the `factor` (ray,) of `single_precision` back out of the results of some rays."""
        if (factor != 1).any():
            index, decibels = as_slice(rays), 20 * np.log10(factor).astype(np.float32)[:, None]
            self.fields[:2, index] -= decibels  # DBZH and DBTH
            self.noise[index] = self.noise[index] / factor[:, None] / factor[:, None]
            if self.spectra is not None:
                self.spectra[index] -= decibels[..., None]

    def undo_gains(self, gains: NDArray[np.float32]) -> None:
        """Take `Job.gains` back out."""
        h, v, *cross = 20 * np.log10(gains.swapaxes(0, 1))
        for name, gain in {"DBZH": h, "DBTH": h, "ZDR": h - v, "LDR": cross[0] - h if cross else 0}.items():
            self.fields[FIELDS.index(name)] -= gain
        if self.spectra is not None:
            self.spectra[:] -= h[..., None]

    def clear_other_trips(self) -> None:
        """The gates that went to another trip leave the mask and the spectra."""
        for cells, blank in ((self.mask, False), (self.spectra, np.nan)):
            if cells is not None:
                weather, removed = (
                    self.fields[FIELDS.index(name), :, : cells.shape[1]] for name in ("SNRH", "REMOVED")
                )
                cells[np.isnan(weather) & (removed.astype(np.uint16) & SECOND_TRIP > 0)] = blank


def as_slice(rays: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """Evenly spaced rays need no copy."""
    step = int(rays[-1] - rays[0]) // max(len(rays) - 1, 1) or 1
    return slice(int(rays[0]), int(rays[-1]) + 1, step) if (np.diff(rays) == step).all() else rays


def single_precision(
    channels: Sequence[Samples], rays: slice | NDArray[np.intp]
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
