"""One ray's spectra and each step of a filter on them, from the reference implementation."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from cpu_reference import threshold
from cpu_reference.arrays import Complex, power
from cpu_reference.products import Filtered

from .backends.job import Job
from .backends.plan import Series
from .backends.reference import decode, filter_series, levelled, spectra_of, to_dbz
from .errors import InputError
from .filters import SPP, Filter, preset_for, resolve
from .model.moments import describe
from .model.samples import Samples
from .model.sweep import Sweep


def explain(sweep: Sweep, filter: str | Filter = "adaptive", ray: int = 0) -> xr.Dataset:
    """One ray's pictures on (range, doppler), with the coordinate `velocity`.

    `spectrum_hh` and the like are spectral reflectivities in dBZ. `srhohv` and `sldr` (the larger,
    if there are two) are smoothed as the filter does, or else as `paper` would. The filter's steps
    follow as masks, in the order of the attribute `steps`; the last is `mask`.
    """
    if not -sweep.shape[0] <= ray < sweep.shape[0]:
        raise InputError(f"there is no ray {ray}: the sweep has {sweep.shape[0]}, counted from 0")
    job, series = one_ray(sweep, resolve(filter, sweep), ray)
    sweep, filtered = job.sweep, _filtered(job, series)
    picture = ray_spectra(job, list(sweep.channels.values()))
    cells, dbz = ("range", "doppler"), {"units": "dBZ"}
    variables: dict[str, Any] = {
        f"spectrum_{name}": (cells, to_dbz(series, power(channel)), dbz)
        for name, channel in zip(sweep.channels, picture, strict=True)
    }
    own = job.filter if isinstance(job.filter, SPP) else None
    rho_sigma = own.sigma if own and not own.needs_cross_polar else SPP.c_band().sigma
    variables["srhohv"] = (cells, threshold.spectral_rhohv(picture, rho_sigma, series.delay), {"units": "1"})
    if len(picture) > 2:
        ldr_sigma = own.sigma if own and own.needs_cross_polar else preset_for(sweep).sigma
        variables["sldr"] = (cells, threshold.spectral_ldr(picture, ldr_sigma, series.sender), {"units": "dB"})
    steps: dict[str, Any] = {**filtered.steps, "mask": filtered.mask}
    if "cleaned" in steps:
        variables["spectrum_cleaned"] = (cells, to_dbz(series, steps.pop("cleaned")), dbz)
    variables |= {name: (cells, step) for name, step in steps.items()}
    if job.filter.name == "adaptive":
        variables["REMOVED"] = ("range", filtered.products.flags.astype(np.uint8), describe("REMOVED"))
    coords = {
        "range": ("range", sweep.range, describe("range")),
        "velocity": ("doppler", sweep.velocity, {"units": "m s-1"}),
        "azimuth": sweep.azimuth[0],
        "elevation": sweep.elevation[0],
    }
    attrs = {
        "spp_filter": job.filter.name,
        "steps": " ".join(steps),
        "noise_h": filtered.noise.h,
        "noise_v": filtered.noise.v,
    }
    return xr.Dataset(variables, coords, attrs)


def one_ray(sweep: Sweep, method: Filter, ray: int) -> tuple[Job, Series]:
    """The job of one ray, and the series whose spectra it has."""
    job = Job(sweep[ray], method, want_mask=True)
    return job, job.groups[0].plan.series[0]


def _filtered(job: Job, series: Series) -> Filtered:
    filtered = filter_series(levelled(job, 0), series, job.given_noise[0])
    if job.gains is not None and "cleaned" in filtered.steps:
        filtered.steps["cleaned"] = filtered.steps["cleaned"] / job.gains[0, 0, :, None] ** 2
    return filtered


def ray_spectra(job: Job, channels: list[Samples]) -> Complex:
    """(channel, gate, bin) of the job's first ray, under the filter's window."""
    return spectra_of(job, decode(job, channels, 0))
