"""The library's calls on one sweep."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from . import backends
from .backends.job import Job
from .errors import InputError
from .filters import Filter, resolve
from .result import ray_dimension, to_dataset
from .samples import on_gpu, to_numpy
from .sweep import Sweep


def process(
    sweep: Sweep,
    filter: str | Filter = "adaptive",
    backend: str = "auto",
    *,
    threads: int | None = None,
    mask: bool = False,
    spectra: bool = False,
    progress: Callable[[int], Any] | None = None,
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
    job, backend = _plan(sweep, filter, backend, mask or spectra, threads, progress)
    output = backends.load(backend).run(job)
    result = to_dataset(job, output, backend)
    if job.want_mask:
        cells, kept = (ray_dimension(result), "range", "doppler"), to_numpy(output.mask)
        result.coords["velocity"] = ("doppler", sweep.velocity, {"units": "m s-1"})
        if mask:
            result["weather_mask"] = (cells, kept, {"long_name": "Range-Doppler cells kept as weather"})
        if spectra:
            result["spectrum"] = (
                cells,
                _kept_spectra(job, kept),
                {"units": "dBZ", "long_name": "Spectral reflectivity H"},
            )
    return result


def weather_mask(
    sweep: Sweep, filter: str | Filter = "adaptive", backend: str = "auto", *, threads: int | None = None
) -> Any:
    """The cells (ray, gate, Doppler bin) that the filter keeps: a CuPy array if the samples are on a GPU."""
    job, backend = _plan(sweep, filter, backend, True, threads, None)
    mask = backends.load(backend).run(job).mask
    if on_gpu(job.channels[0]) and not on_gpu(mask):
        from .backends.cuda.device import beside

        return beside(job.channels[0], mask)
    return mask


def _plan(
    sweep: Sweep,
    choice: str | Filter,
    backend: str,
    mask: bool,
    threads: int | None,
    progress: Callable[[int], Any] | None,
) -> tuple[Job, str]:
    if not isinstance(sweep, Sweep):
        raise TypeError(f"expected a Sweep, not {type(sweep).__name__}; spp_gpu.read(path) yields the sweeps of a file")
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    job = Job(sweep, resolve(choice, sweep), mask, threads, progress or (lambda rays: None))
    return job, backends.choose(backend, job.filter)


def _kept_spectra(job: Job, kept: NDArray[np.bool_]) -> NDArray[np.float32]:
    from .explanation import spectral_reflectivity

    spectra = np.full(kept.shape, np.nan, np.float32)
    for ray in np.flatnonzero(kept.any(axis=(1, 2))):
        np.copyto(spectra[ray], spectral_reflectivity(job, int(ray)), where=kept[ray], casting="same_kind")
    return spectra
