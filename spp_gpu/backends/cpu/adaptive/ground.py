"""Finds ground clutter and projects it out. See `cpu_reference.adaptive.ground`."""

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
from .gates import BALANCE, BAND, CLUTTER, FIRM, KNEE, PHASE_IMAG, PHASE_REAL, SLOW_POWER, STEADY, TOLERANCE, get, put

BATCH = 8  # orders or pulses worked on together; tables and scratch are padded to a multiple of it


@stage
def analyse(series: Floats, channel: int, basis: Floats, orders: int, folded: Floats, weights: Floats) -> None:
    """The first `orders` polynomial weights of one channel, as a series.

    Even orders are symmetric in time and odd ones antisymmetric, so folding halves the work.
    """
    pulses = series.shape[1] // 2
    half = (pulses + 1) // 2
    for t in range(half):
        (ar, ai), (br, bi) = sample(series, channel, t), sample(series, channel, pulses - 1 - t)
        share = 0.5 if 2 * t + 1 == pulses else 1.0
        put_sample(folded, 0, t, (ar + br) * share, (ai + bi) * share)
        put_sample(folded, 1, t, ar - br, ai - bi)
    for parity in range(2):
        for order in range(parity, orders, BATCH):
            ar = ai = br = bi = cr = ci = dr = di = splat(0)
            for t in range(half):
                real, imag = sample(folded, parity, t)
                a, b, c, d = (
                    item(basis, (order, t)),
                    item(basis, (order + 2, t)),
                    item(basis, (order + 4, t)),
                    item(basis, (order + 6, t)),
                )
                ar, ai, br, bi = ar + real * a, ai + imag * a, br + real * b, bi + imag * b
                cr, ci, dr, di = cr + real * c, ci + imag * c, dr + real * d, di + imag * d
            put_sample(weights, channel, order, ar, ai)
            put_sample(weights, channel, order + 2, br, bi)
            put_sample(weights, channel, order + 4, cr, ci)
            put_sample(weights, channel, order + 6, dr, di)


@inline
def _span_mean(energy: Floats, edges: Ints, start: int, stop: int) -> Vec:
    last = len(edges) - 1
    start, stop, total = min(start, last), min(stop, last), splat(0)
    for band in range(start, stop):
        total += load(energy, band)
    return total * (1 / max(edges[stop] - edges[start], 1))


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
            past_steep = where(
                total > floor * (clutter_fall[b, c] * (edges[c] - edges[b])), larger(past_steep, b + 1), past_steep
            )
        steady |= total > floor * (steady_fall[c] * edges[c])
    last = floor = splat(0)
    if anywhere(past_steep > 0):
        for band in range(bands, 0, -1):  # downwards, so that the first level band is the one that stays
            level = _span_mean(energy, edges, band, band + 2) <= STILL_FALLING * (
                _span_mean(energy, edges, band + 2, band + 4) + precision
            )
            raised = _span_mean(energy, edges, band, band + 1) > RAISED * _span_mean(
                energy, edges, band + 1, band + 1 + LOOK_AHEAD
            )
            knee = level & (past_steep <= band) & (past_steep > 0)
            last = where(knee, where(raised, band + 1, band), last)
            floor = where(knee, _span_mean(energy, edges, band, band + LOOK_AHEAD), floor)
    return last, steady, floor


@stage
def describe(weights: Floats, design: Design, energy: Floats, gates: Floats, gate: int) -> None:
    """Enter one block's knee, and the polarimetry of its slow echo."""
    edges = design.edges
    h = v = real = imag = splat(0)
    for band in range(len(edges) - 1):
        total = splat(0)
        for order in range(edges[band], edges[band + 1]):
            (hr, hi), (vr, vi) = sample(weights, 0, order), sample(weights, 1, order)
            own_h, own_v = hr * hr + hi * hi, vr * vr + vi * vi
            total += own_h + own_v
            if order < design.core:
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
    votes = splat(0)
    for offset in range(-REACH, REACH + 1):
        if offset:
            votes += where(_like(gates, gate, gate + FAR_STRIDE * offset), 1, 0)
    put(gates, FIRM, gate, where((get(gates, KNEE, gate) == 0) | (votes >= FIRM_QUORUM), 1, 0))


@stage
def _subtract(weights: Floats, channel: int, basis: Floats, orders: int, series: Floats) -> None:
    pulses = series.shape[1] // 2
    half = (pulses + 1) // 2
    for t in range(0, half, 2):
        u = min(t + 1, half - 1)
        even_r = even_i = odd_r = odd_i = next_even_r = next_even_i = next_odd_r = next_odd_i = splat(0)
        for order in range(0, orders, 2):
            (ar, ai), (br, bi) = sample(weights, channel, order), sample(weights, channel, order + 1)
            a, b, c, d = (
                item(basis, (order, t)),
                item(basis, (order + 1, t)),
                item(basis, (order, u)),
                item(basis, (order + 1, u)),
            )
            even_r, even_i, odd_r, odd_i = even_r + ar * a, even_i + ai * a, odd_r + br * b, odd_i + bi * b
            next_even_r, next_even_i = next_even_r + ar * c, next_even_i + ai * c
            next_odd_r, next_odd_i = next_odd_r + br * d, next_odd_i + bi * d
        _take_mirrored(series, channel, t, even_r, even_i, odd_r, odd_i)
        if u > t:
            _take_mirrored(series, channel, u, next_even_r, next_even_i, next_odd_r, next_odd_i)


@inline
def _take_mirrored(series: Floats, channel: int, t: int, even_r: Vec, even_i: Vec, odd_r: Vec, odd_i: Vec) -> None:
    mirror = series.shape[1] // 2 - 1 - t
    (ar, ai), (br, bi) = sample(series, channel, t), sample(series, channel, mirror)
    put_sample(series, channel, t, ar - (even_r + odd_r), ai - (even_i + odd_i))
    put_sample(series, channel, mirror, br - (even_r - odd_r), bi - (even_i - odd_i))


@stage
def remove(
    series: Floats, weights: Floats, basis: Floats, edges: Ints, folded: Floats, gates: Floats, gate: int
) -> None:
    """Decide on one block and clean it. `weights` holds hh and vv already."""
    votes = splat(0)
    for offset in range(-REACH, REACH + 1):
        if offset:
            votes += where(_like(gates, gate, gate + offset), get(gates, FIRM, gate + offset), 0)
    weather = (get(gates, FIRM, gate) > 0) | (votes >= SPARE_QUORUM)
    band = where((get(gates, STEADY, gate) > 0) | ~weather, get(gates, KNEE, gate), 0)
    own_orders, orders, clutter = splat(0), 0, splat(0)
    for each in range(1, len(edges)):
        if anywhere(band == each):
            own_orders, orders = where(band == each, edges[each], own_orders), edges[each] + edges[each] % 2
    for channel in range(len(series) if orders else 0):
        if channel > 1:
            analyse(series, channel, basis, orders, folded, weights)
        for order in range(orders):
            real, imag = sample(weights, channel, order)
            real, imag = where(own_orders > order, real, 0), where(own_orders > order, imag, 0)
            put_sample(weights, channel, order, real, imag)
            if channel == 0:
                clutter += real * real + imag * imag
        _subtract(weights, channel, basis, orders, series)
    put(gates, BAND, gate, band)
    put(gates, CLUTTER, gate, clutter * (2 / series.shape[1]))
