"""The library's calls on one sweep."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import backends, waveforms
from .backends.job import Job, Mask, Output
from .errors import InputError
from .filters import Filter, resolve
from .model.moments import Array, Moments, outline
from .model.samples import on_gpu, to_numpy
from .model.sweep import Sweep
from .volumes import dual_prf
from .waveforms.plan import wrapped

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
) -> xr.Dataset:
    """Filter a sweep and return its moments on (ray, gate), in the sweep's ray order.

    Args:
        filter: A name or a filter object.
        backend: `cuda`, `cpu`, `reference`, or `auto` for the fastest that has the filter.
        threads: For `cpu`. None takes Numba's thread count.
        mask: Add `weather_mask` (ray, gate, Doppler bin).
        spectra: Add `spectrum`: the spectral reflectivity of hh in dBZ, NaN outside the mask.
        progress: Called with the number of rays that were just finished.
    """
    from .model.datasets import to_dataset

    running = start(sweep, filter, backend, threads=threads, mask=mask, spectra=spectra, progress=progress)
    return to_dataset(dual_prf.unfolded(running()))


def weather_mask(
    sweep: Sweep, filter: str | Filter = "adaptive", backend: str = "auto", *, threads: int | None = None
) -> Mask:
    """The cells (ray, gate, Doppler bin) that the filter keeps: a CuPy array if the samples are on a GPU."""
    job, backend = _job(sweep, filter, backend, True, threads, None)
    plan = waveforms.plan(job)
    mask = plan.measure([backends.load(backend).start(each)() for each in plan.jobs]).mask
    if on_gpu(job.channels[0]) and not on_gpu(mask):
        from .backends.cuda.device import beside

        return beside(job.channels[0], mask)
    return mask


def start(
    sweep: Sweep, filter: str | Filter, backend: str, *, threads: int | None, mask: bool, spectra: bool,
    progress: Callable[[int], object] | None = None,
) -> Callable[[], Moments]:  # fmt: skip
    """Set a back end to work, and return the call that waits for the moments. A GPU goes on meanwhile.

    Dual-PRF velocities are still folded, as unfolding them needs the rays beside these.
    """
    job, backend = _job(sweep, filter, backend, mask or spectra, threads, progress)
    plan, running = waveforms.plan(job), list[Callable[[], Output]]()

    def finish() -> Moments:
        measured, moments = plan.measure(backends.wait_for_all(running)), outline(sweep, job.filter, backend)
        moments.fields = {
            name: values for name, values in measured.fields.items() if name != "LDR" or "vh" in sweep.channels
        }
        moments.fields |= {"REMOVED": measured.removed} if job.filter.name == "adaptive" or plan.flags_trips else {}
        moments.rays, moments.prt_mode = moments.rays | measured.rays, plan.prt_mode
        _calibrate(moments.fields, sweep)
        if job.want_mask:
            moments.velocity, kept = sweep.velocity, to_numpy(measured.mask)
            moments.fields |= {"weather_mask": kept} if mask else {}
            moments.fields |= {"spectrum": _kept_spectra(job, kept)} if spectra else {}
        return moments

    try:
        running += (backends.load(backend).start(each) for each in plan.jobs)
    except BaseException:
        with suppress(Exception):
            backends.wait_for_all(running)
        raise
    return finish


def _job(
    sweep: Sweep, choice: str | Filter, backend: str, mask: bool, threads: int | None,
    progress: Callable[[int], object] | None,
) -> tuple[Job, str]:  # fmt: skip
    if not isinstance(sweep, Sweep):
        raise TypeError(f"expected a Sweep, not {type(sweep).__name__}; spp_gpu.read(path) yields the sweeps of a file")
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    job = Job(sweep, resolve(choice, sweep), mask, threads, progress or (lambda rays: None))
    if on_gpu(job.channels[0]):
        from .backends.cuda.device import wait_for_other_libraries

        wait_for_other_libraries(job.channels)
    return job, backends.choose(backend, job.filter)


def _calibrate(fields: dict[str, Array], sweep: Sweep) -> None:
    for name, offset in (("ZDR", sweep.zdr_offset), ("LDR", sweep.ldr_offset)):
        if offset and name in fields:
            fields[name] += offset
    if sweep.phidp_offset:
        fields["PHIDP"] = wrapped(fields["PHIDP"] + sweep.phidp_offset, 180)


def _kept_spectra(job: Job, kept: NDArray[np.bool_]) -> NDArray[np.float32]:
    from .explanation import spectral_reflectivity

    spectra = np.full(kept.shape, np.nan, np.float32)
    for ray in np.flatnonzero(kept.any(axis=(1, 2))):
        np.copyto(spectra[ray], spectral_reflectivity(job, int(ray)), where=kept[ray], casting="same_kind")
    return spectra
