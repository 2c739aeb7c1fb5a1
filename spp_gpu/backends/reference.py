"""The `reference` back end: `cpu_reference`, ray by ray."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from types import ModuleType

import numpy as np

from cpu_reference import adaptive, moments, paper, unfiltered
from cpu_reference.arrays import Complex, Real, power
from cpu_reference.products import Filtered, Products, Radar
from cpu_reference.rivals import clean_ap, gmap, mdsldr, threshold_factors
from cpu_reference.spectra import blank_missing, spectra, window
from cpu_reference.waveforms import alternating, batch, coded, overlay, staggered

from ..model.samples import Samples, to_numpy
from .job import FIELDS, Job, Output
from .plan import CODED, OVERLAY, WITH_BATCH, WITH_STAGGER, Plan, Series

_MODULES: dict[str, ModuleType] = {
    "adaptive": adaptive,
    "paper": paper,
    "none": unfiltered,
    "mdsldr": mdsldr,
    "threshold": threshold_factors,
    "gmap": gmap,
    "clean_ap": clean_ap,
}


def decode(job: Job, channels: list[Samples], ray: int) -> Complex:
    """(channel, gate, pulse), cohered to the first trip."""
    samples = np.concatenate([to_numpy(channel[ray : ray + 1]) for channel in channels])
    with np.errstate(invalid="ignore"):
        return samples if job.turns is None else samples * job.turns[ray].astype(complex)


def levelled(job: Job, ray: int) -> Complex:
    """The job's own channels, with the same noise in all gates if the user's varies."""
    samples = decode(job, job.channels, ray)
    return samples if job.gains is None else samples * job.gains[ray, :, :, None]


def filter_series(samples: Complex, series: Series, noise: Real) -> Filtered:
    """`samples` are the whole dwell's, and `noise` is a row of `Job.given_noise`."""
    h, v = (None if np.isnan(each) else each for each in noise[:2])
    recorded_h, recorded_v = np.nan_to_num(noise[2:])
    radar = Radar(
        nyquist=series.nyquist,
        to_dbz=series.to_dbz,
        delay=series.delay,
        noise_h=h,
        noise_v=v,
        scan_width=series.scan_width,
        recorded_h=recorded_h,
        recorded_v=recorded_v,
        constant=series.constant,
        stagger=series.stagger,
        is_coded=series.is_coded,
        zdr_gain=series.zdr_gain,
        meets_ground=series.meets_ground,
        sender=series.sender,
    )
    return _MODULES[series.filter.name].run(samples[series.index], radar, **asdict(series.filter))


def spectra_of(job: Job, samples: Complex) -> Complex:
    """(channel, gate, bin) under the filter's window."""
    return spectra(blank_missing(samples), window(getattr(job.filter, "window", "hann"), samples.shape[-1]))


def to_dbz(series: Series, spectral_power: Real) -> Real:
    """(gate, bin); NaN where there is no power."""
    return 10 * np.log10(np.where(spectral_power > 0, spectral_power, np.nan)) + series.to_dbz[:, None]


def _joined(job: Job, ray: int, plan: Plan, samples: Complex, first: Filtered, others: list[Products]) -> Products:
    """The products of the result's gates, from those of each series."""
    own, gates, pulses = first.products, np.arange(len(plan.metres)), [len(each.pulses) for each in plan.series]
    others = [each.at(gates - series.gates.start) for each, series in zip(others, plan.series[1:], strict=True)]
    surveillance = job.surveillance.power[ray].astype(float) if job.surveillance else None
    if plan.waveform.is_alternating:
        own = alternating.unfold(own, job.sweep.phidp_offset)
    if plan.drops_white:
        own = coded.drop_white(own, pulses[0])
    if plan.stage == CODED:
        assert job.sweep.tx_phase is not None
        tables = coded.code(job.sweep.tx_phase[ray], plan.setting.code_trips)
        found = coded.separate(blank_missing(samples) if first.cleaned is None else first.cleaned, tables)
        return coded.recover(own, found, tables, first.noise, surveillance, plan.trips, len(gates))
    if plan.stage == WITH_BATCH:
        return batch.merge(own, others[0], others[1] if others[1:] else None, pulses[1], plan.trips)
    blank = own.at(-1 - gates)
    if plan.stage == WITH_STAGGER:
        near, far = others or (blank, blank)
        return staggered.merge(own.at(gates), near, far, pulses[0] // 2, plan.steps, plan.trips)
    if plan.stage == OVERLAY:
        assert surveillance is not None
        return overlay.assign(own, surveillance, blank, plan.trips)
    return own.at(gates)


def _process_ray(job: Job, ray: int, plan: Plan, output: Output) -> None:
    samples, given, noise = levelled(job, ray), job.given_noise[ray], output.noise[ray]
    first = filter_series(samples, plan.series[0], given)
    noise[:] = first.noise.h, first.noise.v, *given[2:]
    others = [filter_series(samples, each, given if each.finds_noise else noise).products for each in plan.series[1:]]
    products = _joined(job, ray, plan, samples, first, others)
    fields = moments.fields(products, float(job.nyquist[ray]), plan.to_dbz, plan.setting.offsets)
    output.fields[:, ray] = [fields[name] for name in FIELDS]
    if output.mask is not None:
        output.mask[ray] = first.mask
    if output.spectra is not None:
        shown = first.steps["cleaned"] if "cleaned" in first.steps else power(spectra_of(job, samples)[0])
        output.spectra[ray] = to_dbz(plan.series[0], np.where(first.mask, shown, 0.0))


def start(job: Job) -> Callable[[], Output]:
    output = Output.empty(job)
    for rays, plan in job.groups:
        for ray in rays.tolist():
            _process_ray(job, ray, plan, output)
            job.progress(1)
    output.clear_other_trips()
    return lambda: output
