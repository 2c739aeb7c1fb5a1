"""The library's calls on one sweep."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import backends
from .backends.job import FIELDS, Job, Mask, Output
from .errors import InputError
from .filters import Filter, resolve
from .model.moments import Moments, outline
from .model.samples import on_gpu, to_numpy
from .model.sweep import Sweep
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
    """
    from .model.datasets import from_dataset, to_dataset

    job = new_job(sweep, filter, mask or spectra, threads)
    job = replace(job, progress=progress or job.progress, later_trips=later_trips)
    if surveillance is not None:
        seen = (
            process(surveillance, filter, backend, threads=threads) if isinstance(surveillance, Sweep) else surveillance
        )
        job = replace(job, surveillance=split_cuts.given(from_dataset(seen), sweep))
    return to_dataset(dual_prf.unfolded(start(job, backend, mask=mask, spectra=spectra)()))


def weather_mask(
    sweep: Sweep, filter: str | Filter = "adaptive", backend: str = "auto", *, threads: int | None = None
) -> Mask:
    """The cells (ray, gate, Doppler bin) that the filter keeps: a CuPy array if the samples are on a GPU."""
    job = new_job(sweep, filter, True, threads)
    mask = backends.load(backends.choose(backend, job.filter)).start(job)().mask
    if on_gpu(job.channels[0]) and not on_gpu(mask):
        from .backends.cuda.device import beside

        return beside(job.channels[0], mask)
    return mask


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


def start(job: Job, backend: str, *, mask: bool = False, spectra: bool = False) -> Callable[[], Moments]:
    """Set a back end to work, and return the call that waits for the moments. A GPU goes on meanwhile.

    Dual-PRF velocities are still folded, as unfolding them needs the rays beside these.
    """
    backend = backends.choose(backend, job.filter)
    running = backends.load(backend).start(job)

    def finish() -> Moments:
        output = running()
        if job.gains is not None:
            output.undo_gains(job.gains)
        moments = _moments(job, backend, output)
        if job.want_mask:
            moments.velocity, kept = job.sweep.velocity, to_numpy(output.mask)
            if later := len(job.metres) - kept.shape[1]:
                kept = np.pad(kept, ((0, 0), (0, later), (0, 0)))
            moments.fields |= {"weather_mask": kept} if mask else {}
            moments.fields |= {"spectrum": _kept_spectra(job, kept)} if spectra else {}
        return moments

    return finish


def _moments(job: Job, backend: str, output: Output) -> Moments:
    moments, fields = outline(job.sweep, job.filter, backend), dict(zip(FIELDS, output.fields, strict=True))
    removed = fields.pop("REMOVED")
    moments.fields = {name: values for name, values in fields.items() if name != "LDR" or len(job.names) > 2}
    if job.filter.name == "adaptive" or any(group.plan.flags_trips for group in job.groups):
        moments.fields["REMOVED"] = removed.astype(np.uint8)
    moments.rays |= job.timing | dict(zip(("noise_h", "noise_v"), output.noise.T[:2].copy(), strict=True))
    moments.range, moments.prt_mode = job.metres, job.groups[0].plan.waveform.prt_mode
    return moments


def _kept_spectra(job: Job, kept: NDArray[np.bool_]) -> NDArray[np.float32]:
    from .explanation import spectral_reflectivity

    spectra, gates = np.full(kept.shape, np.nan, np.float32), job.sweep.shape[1]
    for ray in np.flatnonzero(kept.any(axis=(1, 2))):
        own = spectral_reflectivity(job, int(ray))
        np.copyto(spectra[ray, :gates], own, where=kept[ray, :gates], casting="same_kind")
    return spectra
