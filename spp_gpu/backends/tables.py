"""The constants of a series in the form that compiled back ends take: plain numbers and float32 tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpu_reference import noise, spectra, threshold
from cpu_reference.adaptive import UNTOUCHED_GAIN
from cpu_reference.adaptive.design import design, sample_stride
from cpu_reference.arrays import Real
from cpu_reference.waveforms import coded

from ..filters import SPP, Adaptive
from .plan import Series

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
Words = NDArray[np.uint32]
WORD = 32  # Doppler bins in one word of a mask


class Tiling(NamedTuple):
    """See `cpu_reference.noise.Tiling`."""

    gates: int
    bins: int
    looks: float
    start: float
    cut: float
    mean_below_cut: float
    loose_cut: float
    mean_below_loose_cut: float


class Geometry(NamedTuple):
    """What every filter needs."""

    gates: int
    pulses: int
    sender: int
    delay: float
    stagger: float
    constant: float  # `to_dbz` at 1 km
    lag_gain: float  # of `window`
    window: Floats  # (pulse,) divided by the pulse count
    phasors: Floats  # (bin, 4) cosine and sine of each bin's phase step, then of the lag of vv
    to_dbz: Floats  # (gate,) padded with zeros to whole words


class Paper(NamedTuple):
    """The parameters of `SPP`."""

    uses_ldr: bool
    limit: float  # the squared sρhv threshold, or the linear sLDR threshold
    taps: Floats
    circle: Words  # the bins in order, continued by the reach of the taps either way
    passband: Words  # (word,) the bins outside the notch
    radius: int
    objects: int
    coverage: float  # negative if `objects` decides
    min_width: int


class Design(NamedTuple):
    """See `cpu_reference.adaptive.design.Design`."""

    basis: Floats
    edges: Ints
    probes: Floats
    probe_edges: Ints
    parts: Ints
    slow_limit: float
    slow_orders: int
    core: int
    clutter_order: float
    meets_ground: bool
    clutter_fall: Floats
    steady_fall: Floats
    gain: Floats
    usable: Floats  # (band + 1, tile) 1 where the ground filter leaves a noise tile whole
    skirt: Floats
    point_coherence: float
    lines_resolved: bool
    weather_resolved: bool
    shoulder: int
    inner_shoulder: int
    flank: int
    line_contrast: float
    burst_sigmas: float
    end_pulses: int
    box: int
    seed_sigmas: float
    grow_sigmas: float
    sample_stride: int
    only_weather: bool
    is_uniform: bool  # see `Radar`
    zdr_gain: float


class Code(NamedTuple):
    """See `cpu_reference.waveforms.coded.Code`. The first axis is the ray."""

    phasors: NDArray[np.complex64]
    weights: NDArray[np.complex64]
    sigmas: Floats


def code(degrees: Real, trips: int) -> Code:
    phasors, weights, sigmas = coded.code(degrees, trips)
    return Code(
        np.ascontiguousarray(phasors, np.complex64), np.ascontiguousarray(weights, np.complex64), _floats(sigmas)
    )


def word_count(bits: int) -> int:
    return -(-bits // WORD)


def pack(mask: NDArray[np.bool_]) -> Words:
    """(..., bin) bool to (..., word), with bin 0 in the lowest bit."""
    padding = [(0, 0)] * (mask.ndim - 1) + [(0, -mask.shape[-1] % WORD)]
    return np.ascontiguousarray(np.packbits(np.pad(mask, padding), axis=-1, bitorder="little")).view("<u4")


def unpack(words: Words, bins: int) -> NDArray[np.bool_]:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, count=bins, bitorder="little").view(bool)


def _floats(values: ArrayLike) -> Floats:
    return np.ascontiguousarray(values, np.float32)


def _window(series: Series) -> Real:
    return spectra.window(getattr(series.filter, "window", "hann"), len(series.pulses))


def padded(gates: Real) -> Floats:
    """With zeros to whole words."""
    return _floats(np.pad(gates, (0, -len(gates) % WORD)))


def geometry(series: Series) -> Geometry:
    (gates, pulses), delay = series.shape, series.delay
    weights, phase = _window(series), spectra.bin_phase(pulses)
    return Geometry(
        gates=gates,
        pulses=pulses,
        sender=series.sender,
        delay=float(delay),
        stagger=float(series.stagger),
        constant=float(series.constant),
        lag_gain=spectra.lag_one_gain(weights),
        window=_floats(weights / pulses),
        phasors=_floats(np.stack([part(phase * lag) for lag in (1, delay) for part in (np.cos, np.sin)], axis=1)),
        to_dbz=padded(series.to_dbz),
    )


def tiling(series: Series) -> Tiling:
    return Tiling(**vars(noise.tiling(_window(series), len(series.gates))))


def paper(spp: SPP, pulses: int) -> Paper:
    return Paper(
        uses_ldr=spp.ldr_threshold is not None,
        limit=spp.rho_threshold**2 if spp.ldr_threshold is None else 10 ** (spp.ldr_threshold / 10),
        taps=_floats(taps := spectra.gaussian(spp.sigma)),
        circle=((np.arange(pulses + len(taps)) - len(taps) // 2) % pulses).astype(np.uint32),
        passband=pack(threshold.outside_notch(pulses, spp.notch)),
        radius=spp.radius,
        objects=spp.objects,
        coverage=-1.0 if spp.coverage is None else spp.coverage,
        min_width=spp.min_width,
    )


def adaptive(series: Series) -> Design:
    method = series.filter
    assert isinstance(method, Adaptive)
    pulses, bins = len(series.pulses), tiling(series).bins
    exact = design(
        pulses,
        series.nyquist,
        method.clutter_width,
        series.scan_width,
        method.false_alarm,
        series.stagger,
        series.meets_ground,
    )
    whole = exact.gain[1, :, : pulses // bins * bins].reshape(len(exact.edges), -1, bins) > UNTOUCHED_GAIN
    members = {**vars(exact), "usable": whole.all(axis=-1), "only_weather": method.only_weather}
    members["sample_stride"] = sample_stride(*series.shape)
    members["is_uniform"] = not series.is_coded and not series.stagger
    members["zdr_gain"] = float(series.zdr_gain)
    arrays = {name: value for name, value in members.items() if isinstance(value, np.ndarray)}
    tables = {
        name: value.astype(np.int32) if value.dtype.kind == "i" else _floats(value) for name, value in arrays.items()
    }
    return Design(**{**members, **tables})
