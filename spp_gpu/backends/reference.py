"""The `reference` back end: `cpu_reference`, ray by ray."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from types import ModuleType

import numpy as np

from cpu_reference import adaptive, paper, unfiltered
from cpu_reference.moments import Filtered, Radar
from cpu_reference.rivals import gmap, mdsldr, threshold_factors

from ..model.samples import to_numpy
from .job import FIELDS, Job, Output

_MODULES: dict[str, ModuleType] = {
    "adaptive": adaptive,
    "paper": paper,
    "none": unfiltered,
    "mdsldr": mdsldr,
    "threshold": threshold_factors,
    "gmap": gmap,
}


def filter_ray(job: Job, ray: int) -> Filtered:
    samples = np.concatenate([to_numpy(channel[ray : ray + 1]) for channel in job.channels])
    noise = job.given_noise[ray]
    h, v = (None if np.isnan(each) else each for each in noise[:2])
    recorded_h, recorded_v = np.nan_to_num(noise[2:])
    radar = Radar(
        job.sweep.nyquist, job.to_dbz, job.delay, h, v, job.scan_width, recorded_h, recorded_v, job.sweep.radar_constant
    )
    return _MODULES[job.filter.name].run(samples, radar, **asdict(job.filter))


def start(job: Job) -> Callable[[], Output]:
    output = Output.empty(job)
    for ray in range(job.sweep.shape[0]):
        filtered = filter_ray(job, ray)
        for row, name in enumerate(FIELDS):
            output.fields[row, ray] = filtered.fields.get(name, 0)
        output.noise[ray, :2] = filtered.noise.h, filtered.noise.v
        if output.mask is not None:
            output.mask[ray] = filtered.mask
        job.progress(1)
    return lambda: output
