"""The library's calls on one sweep."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from . import backends
from .backends.job import FIELDS, Job, Mask, Output
from .errors import InputError
from .filters import Filter, resolve
from .model.moments import Array, Moments, outline
from .model.samples import on_gpu
from .model.sweep import NOISES, Sweep
from .volumes import dual_prf, split_cuts

if TYPE_CHECKING:
    import xarray as xr


def process(
    sweep: Sweep,
    filter: str | Filter = "adaptive",
    backend: str = "auto",
    *,
    threads: int | None = None,
    mask: bool = False,
    spectra: bool = False,
    progress: Callable[[int], object] | None = None,
    later_trips: bool = False,
    surveillance: Sweep | xr.Dataset | None = None,
    on_device: bool = False,
) -> xr.Dataset:
    """Filter a sweep and return its moments on (ray, gate), in the sweep's ray order.

    Args:
        filter: A name or a filter object.
        backend: `cuda`, `cpu`, `reference`, or `auto` for the fastest that has the filter.
        threads: For `cpu`. None takes Numba's thread count.
        mask: Add `weather_mask` (ray, gate, Doppler bin).
        spectra: Add `spectrum`: the spectral reflectivity of hh in dBZ, NaN outside the mask.
        progress: Called with the number of rays that were just finished.
        later_trips: Continue the range axis, so that the echoes which a phase code or `surveillance` shows to come
            from later trips are reported at their true range.
        surveillance: The long-PRT half of a split cut, or its result. It shows which trip each echo belongs to.
        on_device: For samples on a GPU: leave the fields, mask, spectra and noise there, as CuPy arrays.
    """
    from .model.datasets import from_dataset, to_dataset

    job = new_job(sweep, filter, mask, threads)
    if on_device and not on_gpu(job.channels[0]):
        raise InputError("on_device needs samples that lie on a GPU, such as CuPy arrays")
    job = replace(
        job, progress=progress or job.progress, later_trips=later_trips, want_spectra=spectra, on_device=on_device
    )
    if surveillance is not None:
        seen = (
            process(surveillance, filter, backend, threads=threads) if isinstance(surveillance, Sweep) else surveillance
        )
        job = replace(job, surveillance=split_cuts.given(from_dataset(seen), sweep))
    moments = dual_prf.unfolded(start(job, backend)())
    if on_device:
        moments.fields = {name: _beside(job, values) for name, values in moments.fields.items()}
        moments.measured = None if moments.measured is None else _beside(job, moments.measured)
        moments.rays |= {name: _beside(job, moments.rays[name]) for name in NOISES}
    return to_dataset(moments)


def weather_mask(
    sweep: Sweep, filter: str | Filter = "adaptive", backend: str = "auto", *, threads: int | None = None
) -> Mask:
    """The cells (ray, gate, Doppler bin) that the filter keeps: a CuPy array if the samples are on a GPU."""
    job = new_job(sweep, filter, True, threads)
    job = replace(job, on_device=on_gpu(job.channels[0]))
    mask = backends.load(backends.choose(backend, job.filter)).start(job)().mask
    assert mask is not None
    return _beside(job, mask) if job.on_device else mask


def _beside(job: Job, values: Array) -> Array:
    """On the GPU that holds the samples, if they are not there already."""
    from .backends.cuda.device import beside

    return values if on_gpu(values) else beside(job.channels[0], values)


def new_job(sweep: Sweep, choice: str | Filter, want_mask: bool, threads: int | None) -> Job:
    if not isinstance(sweep, Sweep):
        raise TypeError(f"expected a Sweep, not {type(sweep).__name__}; spp_gpu.read(path) yields the sweeps of a file")
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    job = Job(sweep, resolve(choice, sweep), want_mask, threads)
    if on_gpu(job.channels[0]):
        from .backends.cuda.device import wait_for_other_libraries

        wait_for_other_libraries(job.channels)
    return job


def start(job: Job, backend: str) -> Callable[[], Moments]:
    """Set a back end to work, and return the call that waits for the moments. A GPU goes on meanwhile.

    Dual-PRF velocities are still folded, as unfolding them needs the rays beside these.
    """
    backend = backends.choose(backend, job.filter)
    running = backends.load(backend).start(job)
    return lambda: _moments(job, backend, running())


def _moments(job: Job, backend: str, output: Output) -> Moments:
    if job.gains is not None:
        output.undo_gains(job.gains)
    moments, fields = outline(job.sweep, job.filter, backend), dict(zip(FIELDS, output.fields, strict=True))
    (removed, moments.measured, noise), _ = output.compact(job.sweep.shape[1]), fields.pop("REMOVED")
    moments.fields = {name: values for name, values in fields.items() if name != "LDR" or len(job.names) > 2}
    if job.filter.name == "adaptive" or any(group.plan.flags_trips for group in job.groups):
        moments.fields["REMOVED"] = removed
    for name, cells, blank in (("weather_mask", output.mask, False), ("spectrum", output.spectra, np.nan)):
        if cells is not None:
            later, moments.velocity = ((0, 0), (0, len(job.metres) - cells.shape[1]), (0, 0)), job.sweep.velocity
            moments.fields[name] = np.pad(cells, later, constant_values=blank) if np.any(later) else cells
    moments.rays |= job.timing | dict(zip(NOISES, noise, strict=True))
    moments.range, moments.prt_mode = job.metres, job.groups[0].plan.waveform.prt_mode
    return moments
