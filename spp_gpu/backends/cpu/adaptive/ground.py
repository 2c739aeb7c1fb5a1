"""Finds ground clutter and projects it out. See `cpu_reference.adaptive.ground`."""

import numpy as np

from cpu_reference.adaptive.design import LOOK_AHEAD, PRECISION
from cpu_reference.adaptive.ground import (
    FAR_STRIDE,
    FIRM_QUORUM,
    LIKENESS,
    NOISE_ALLOWANCE,
    POWER_SPAN,
    RAISED,
    REACH,
    SPARE_QUORUM,
    STILL_FALLING,
)

from ...tables import Design, Floats, Ints
from ..jit import inline, stage
from ..layout import put_sample, sample
from ..maths import log, ratio, unit
from ..simd import Lanes, Vec, anywhere, first_lanes, item, larger, load, splat, store, where
from . import projection
from .gates import BALANCE, BAND, CLUTTER, FIRM, KNEE, PHASE_IMAG, PHASE_REAL, SLOW_POWER, STEADY, TOLERANCE, get, put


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


@stage
def describe(
    series: Floats, design: Design, folded: Floats, weights: Floats, energy: Floats, gates: Floats, gate: int
) -> None:
    """Enter one block's knee, and the polarimetry of its slow echo. `weights` is scratch for two channels."""
    edges, of_h, of_v = design.probe_edges, weights[0], weights[1]
    for channel in range(2):
        projection.analyse(series, channel, design.probes, edges[-1], folded, weights[channel])
    h = v = real = imag = splat(0)
    for band in range(len(edges) - 1):
        total = splat(0)
        for probe in range(edges[band], edges[band + 1]):
            (hr, hi), (vr, vi) = sample(of_h, probe & 1, probe >> 1), sample(of_v, probe & 1, probe >> 1)
            own_h, own_v = hr * hr + hi * hi, vr * vr + vi * vi
            total += own_h + own_v
            if probe < design.core:
                h, v, real, imag = h + own_h, v + own_v, real + (hr * vr + hi * vi), imag + (hr * vi - hi * vr)
        store(energy, band, total)
    knee, steady, floor = _find_knee(energy, edges, design.clutter_fall, design.steady_fall)
    real, imag = unit(real, imag)
    put(gates, KNEE, gate, knee)
    put(gates, STEADY, gate, where(steady, 1, 0))
    put(gates, PHASE_REAL, gate, real)
    put(gates, PHASE_IMAG, gate, imag)
    put(gates, BALANCE, gate, 0.5 * log(larger(ratio(h, v), 1e-30)))
    put(gates, SLOW_POWER, gate, h + v)
    put(gates, TOLERANCE, gate, LIKENESS + NOISE_ALLOWANCE * ratio(floor, h + v))


@inline
def _like(gates: Floats, gate: int, other: int) -> Lanes:
    real = get(gates, PHASE_REAL, gate) - get(gates, PHASE_REAL, other)
    imag = get(gates, PHASE_IMAG, gate) - get(gates, PHASE_IMAG, other)
    balance = get(gates, BALANCE, gate) - get(gates, BALANCE, other)
    own, theirs = get(gates, SLOW_POWER, gate), get(gates, SLOW_POWER, other)
    near = real * real + imag * imag + balance * balance < get(gates, TOLERANCE, gate)
    return near & (theirs < POWER_SPAN * own) & (own < POWER_SPAN * theirs)


@stage
def find_firm(gates: Floats, gate: int) -> None:
    """Mark the gates that are surely not clutter."""
    votes, peaked = splat(0), anywhere(get(gates, KNEE, gate) > 0)
    for offset in range(-REACH, REACH + 1):
        if offset and peaked:
            votes += where(_like(gates, gate, gate + FAR_STRIDE * offset), 1, 0)
    put(gates, FIRM, gate, where((get(gates, KNEE, gate) == 0) | (votes >= FIRM_QUORUM), 1, 0))


@stage
def remove(
    series: Floats, design: Design, synthesis: Floats, folded: Floats, weights: Floats, gates: Floats, gate: int
) -> None:
    """Decide on one block and clean it."""
    votes, peaked = splat(0), anywhere(get(gates, KNEE, gate) > 0)
    for offset in range(-REACH, REACH + 1):
        if offset and peaked:
            votes += where(_like(gates, gate, gate + offset), get(gates, FIRM, gate + offset), 0)
    weather = (get(gates, FIRM, gate) > 0) | (votes >= SPARE_QUORUM)
    band = where((get(gates, STEADY, gate) > 0) | ~weather, get(gates, KNEE, gate), 0)
    own_orders, orders, clutter = splat(0), 0, splat(0)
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
    put(gates, CLUTTER, gate, clutter * (2 / series.shape[1]))
