"""Finds ground clutter and projects it out. See `cpu_reference.adaptive.ground`."""

import numpy as np

from cpu_reference.adaptive.design import LOOK_AHEAD, PRECISION, PROBES
from cpu_reference.adaptive.ground import DAMPING, FAR_STRIDE, QUORUM, RAISED, REACH, STILL_FALLING

from ...tables import Design, Floats, Ints
from ..jit import inline, stage
from ..layout import put_sample, sample
from ..maths import ratio
from ..rows import get, put
from ..simd import Lanes, Vec, anywhere, first_lanes, item, larger, load, splat, sqrt, store, where
from . import likeness, projection
from .gates import BAND, CLUTTER, FIRM, KEPT, KNEE, POWER, SHAPE, STEADY


@inline
def _span_mean(energy: Floats, edges: Ints, start: int, stop: int) -> Vec:
    last = len(edges) - 1
    start, stop, total = min(start, last), min(stop, last), splat(0)
    for band in range(start, stop):
        total += load(energy, band)
    return total * (1 / max(item(edges, stop) - item(edges, start), 1))


@stage
def _find_knee(energy: Floats, edges: Ints, clutter_fall: Floats, steady_fall: Floats) -> tuple[Vec, Lanes, Vec]:
    """`energy` (band, lane) holds each band's sum."""
    bands = len(edges) - 1
    precision = _span_mean(energy, edges, 0, bands) * (edges[bands] * PRECISION)
    past_steep, steady = splat(0), first_lanes(0)
    for c in range(1, bands):
        floor, total = _span_mean(energy, edges, c, c + LOOK_AHEAD) + precision, splat(0)
        for b in range(c - 1, -1, -1):
            total += load(energy, b)
            least = item(clutter_fall, (b, c)) * np.float32(item(edges, c) - item(edges, b))
            past_steep = larger(past_steep, where(total > floor * least, b + 1, 0))
        steady |= total > floor * (steady_fall[c] * edges[c])
    last = floor = splat(0)
    for band in range(bands if anywhere(past_steep > 0) else 0, 0, -1):  # downwards, so the first level band stays
        here, beyond = _span_mean(energy, edges, band, band + 2), _span_mean(energy, edges, band + 2, band + 4)
        own, after = (
            _span_mean(energy, edges, band, band + 1),
            _span_mean(energy, edges, band + 1, band + 1 + LOOK_AHEAD),
        )
        knee = (here <= STILL_FALLING * (beyond + precision)) & (past_steep <= band) & (past_steep > 0)
        last = where(knee, where(own > RAISED * after, band + 1, band), last)
        floor = where(knee, _span_mean(energy, edges, band, band + LOOK_AHEAD), floor)
    return last, steady, floor


@inline
def _products(weights: Floats, probe: int) -> tuple[Vec, Vec, Vec, Vec]:
    (hr, hi), (vr, vi) = sample(weights[0], probe & 1, probe >> 1), sample(weights[1], probe & 1, probe >> 1)
    return hr * hr + hi * hi, vr * vr + vi * vi, hr * vr + hi * vi, hr * vi - hi * vr


@stage
def _enter_shape(weights: Floats, probes: int, gates: Floats, gate: int) -> None:
    total = splat(0)
    for probe in range(probes):
        total += _products(weights, probe)[0]
    inverse = ratio(1, sqrt(total))
    for probe in range(probes):
        real, imag = sample(weights[0], probe & 1, probe >> 1)
        put(gates, SHAPE + 2 * probe, gate, real * inverse)
        put(gates, SHAPE + 2 * probe + 1, gate, imag * inverse)


@stage
def describe(
    series: Floats, design: Design, folded: Floats, weights: Floats, energy: Floats, gates: Floats, gate: int
) -> None:
    """Enter one block's knee, and the signature of its slow echo. `weights` is scratch for two channels."""
    edges = design.probe_edges
    for channel in range(2):
        projection.analyse(series, channel, design.probes, edges[-1], folded, weights[channel])
    h = v = real = imag = splat(0)
    for probe in range(design.core, edges[-1]):
        own = _products(weights, probe)
        vote = ratio(DAMPING / (edges[-1] - design.core), own[0] + own[1])
        h, v, real, imag = h + vote * own[0], v + vote * own[1], real + vote * own[2], imag + vote * own[3]
    for band in range(len(edges) - 1):
        total = splat(0)
        for probe in range(edges[band], edges[band + 1]):
            own = _products(weights, probe)
            total += larger(own[0] * (1 - h) + own[1] * (1 - v) - 2 * (own[2] * real + own[3] * imag), 0)
        store(energy, band, total)
    h = v = real = imag = splat(0)
    for probe in range(design.core):
        own = _products(weights, probe)
        h, v, real, imag = h + own[0], v + own[1], real + own[2], imag + own[3]
    _enter_shape(weights, min(PROBES, edges[-1]) * design.snow_resolved, gates, gate)
    knee, steady, floor = _find_knee(energy, edges, design.clutter_fall, design.steady_fall)
    put(gates, KNEE, gate, knee)
    put(gates, STEADY, gate, where(steady, 1, 0))
    likeness.enter(gates, gate, likeness.signature(h, v, real, imag, floor))


@stage
def find_firm(gates: Floats, gate: int) -> None:
    """Mark the gates that are surely not clutter."""
    firm = get(gates, KNEE, gate) == 0
    if anywhere(~firm):
        firm |= likeness.votes(likeness.entered(gates, gate), gates, POWER, gate, FAR_STRIDE, True) >= REACH
    put(gates, FIRM, gate, where(firm, get(gates, POWER, gate), 0))


@stage
def remove(
    series: Floats, design: Design, synthesis: Floats, folded: Floats, weights: Floats, gates: Floats, gate: int
) -> None:
    """Decide on one block and clean it."""
    band, own_orders, orders, clutter = get(gates, KNEE, gate), splat(0), 0, splat(0)
    if anywhere(band > 0):
        is_weather = likeness.votes(likeness.entered(gates, gate), gates, FIRM, gate, 1, True) >= QUORUM
        band = where((get(gates, STEADY, gate) > 0) | ~is_weather, band, 0)
        for each, edge in enumerate(design.edges):
            if anywhere(band == each):
                own_orders, orders = where(band == each, edge, own_orders), edge
    for channel in range(len(series) if orders else 0):
        projection.analyse(series, channel, design.basis, orders, folded, weights)
        for order in range(orders):
            real, imag = sample(weights, order & 1, order >> 1)
            real, imag = where(own_orders > order, real, 0), where(own_orders > order, imag, 0)
            put_sample(weights, order & 1, order >> 1, real, imag)
            if channel == 0:
                clutter += real * real + imag * imag
        projection.subtract(weights, synthesis, orders, series, channel)
    put(gates, BAND, gate, band)
    put(gates, KEPT, gate, 1 - own_orders * (2 / series.shape[1]))
    put(gates, CLUTTER, gate, clutter * (2 / series.shape[1]))
