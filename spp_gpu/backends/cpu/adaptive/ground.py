"""The polynomial regression filter of one block. See `cpu_reference.adaptive.ground`."""

import numpy as np

from cpu_reference.adaptive.design import LOOK_AHEAD, PRECISION
from cpu_reference.adaptive.ground import DAMPING, RAISED, ROUNDING, STILL_FALLING

from ...tables import Design, Floats, Ints
from ..jit import inline, stage
from ..layout import HH, put_sample
from ..maths import ratio
from ..rows import get, put
from ..simd import Lanes, Vec, anywhere, first_lanes, item, larger, load, splat, store, where
from ..sums import covariances
from . import polynomials, slow_weather
from .gates import BAND, CLUTTER, KEPT, PEAK_END, STEADY


@stage
def _damp(coefficients: Floats, edges: Ints, core: int, by_probe: Floats, by_band: Floats) -> None:
    """Fill `by_probe` (probe, lane) with the damped energy, and `by_band` (band, lane) with each band's sum of it."""
    usual_h = usual_v = usual_real = usual_imag = splat(0)
    for probe in range(core, edges[-1]):
        h, v, real, imag = polynomials.covariance(coefficients, probe)
        weight = ratio(DAMPING / (edges[-1] - core), h + v)
        usual_h += weight * h
        usual_v += weight * v
        usual_real += weight * real
        usual_imag += weight * imag
    for band in range(len(edges) - 1):
        total = splat(0)
        for probe in range(edges[band], edges[band + 1]):
            h, v, real, imag = polynomials.covariance(coefficients, probe)
            damped = larger(h * (1 - usual_h) + v * (1 - usual_v) - 2 * (real * usual_real + imag * usual_imag), 0)
            store(by_probe, probe, damped)
            total += damped
        store(by_band, band, total)


@inline
def _span_mean(energy: Floats, edges: Ints, start: int, stop: int) -> Vec:
    last = len(edges) - 1
    start, stop, total = min(start, last), min(stop, last), splat(0)
    for band in range(start, stop):
        total += load(energy, band)
    return total * (1 / max(item(edges, stop) - item(edges, start), 1))


@stage
def _find_peak(energy: Floats, edges: Ints, clutter_fall: Floats, steady_fall: Floats) -> tuple[Vec, Lanes]:
    """`energy` (band, lane) holds each band's sum."""
    bands = len(edges) - 1
    rounding = _span_mean(energy, edges, 0, bands) * (edges[bands] * PRECISION)
    past_steep, is_steady = splat(0), first_lanes(0)
    for stop in range(1, bands):
        floor = _span_mean(energy, edges, stop, stop + LOOK_AHEAD) + rounding
        total = splat(0)
        for start in range(stop - 1, -1, -1):
            total += load(energy, start)
            least = item(clutter_fall, (start, stop)) * np.float32(item(edges, stop) - item(edges, start))
            past_steep = larger(past_steep, where(total > floor * least, start + 1, 0))
        is_steady |= total > floor * (steady_fall[stop] * edges[stop])

    end = splat(0)
    if anywhere(past_steep > 0):
        for band in range(bands, 0, -1):  # downwards, so that the first level band stays
            beyond = _span_mean(energy, edges, band + 2, band + 4) + rounding
            is_level = _span_mean(energy, edges, band, band + 2) <= STILL_FALLING * beyond
            next_floor = _span_mean(energy, edges, band + 1, band + 1 + LOOK_AHEAD)
            is_raised = _span_mean(energy, edges, band, band + 1) > RAISED * next_floor
            end = where(is_level & (past_steep <= band) & (past_steep > 0), where(is_raised, band + 1, band), end)
    return end, is_steady


@stage
def describe(
    series: Floats, design: Design, folded: Floats, coefficients: Floats, rows: Floats, gates: Floats, gate: int
) -> None:
    """Enter one block's peaks and slow echoes. `folded`, `coefficients` and two `rows` are scratch."""
    edges, by_probe, by_band = design.probe_edges, rows[0], rows[1]
    for channel in range(2):
        polynomials.analyse(series, channel, design.probes, edges[-1], folded, coefficients[channel])
    _damp(coefficients, edges, design.core, by_probe, by_band)
    peak_end, is_steady = _find_peak(by_band, edges, design.clutter_fall, design.steady_fall)
    put(gates, PEAK_END, gate, peak_end)
    put(gates, STEADY, gate, where(is_steady, 1, 0))
    slow_weather.describe(coefficients, by_probe, peak_end, design, gates, gate)


@stage
def remove(
    series: Floats, design: Design, synthesis: Floats, folded: Floats, coefficients: Floats, gates: Floats, gate: int
) -> None:
    """Decide on one block, and filter it."""
    band = get(gates, PEAK_END, gate)
    orders, most_orders = splat(0), 0
    if anywhere(band > 0):
        band = where(slow_weather.is_weather(gates, gate) & (get(gates, STEADY, gate) == 0), 0, band)
        for number, edge in enumerate(design.edges):
            if anywhere(band == number):
                orders, most_orders = where(band == number, edge, orders), edge

    removed_energy = splat(0)
    if most_orders:
        for channel in range(len(series)):
            polynomials.analyse(series, channel, design.basis, most_orders, folded, coefficients)
            for order in range(most_orders):
                real, imag = polynomials.coefficient(coefficients, order)
                real, imag = where(orders > order, real, 0), where(orders > order, imag, 0)
                put_sample(coefficients, order & 1, order >> 1, real, imag)
                if channel == 0:
                    removed_energy += real * real + imag * imag
            polynomials.subtract(coefficients, synthesis, most_orders, series, channel)
    per_pulse = 2 / series.shape[1]
    put(gates, BAND, gate, band)
    put(gates, KEPT, gate, 1 - orders * per_pulse)
    put(gates, CLUTTER, gate, removed_energy * per_pulse)


@stage
def clear_rounding(series: Floats, sums: Floats, gates: Floats, gate: int) -> None:
    """Blank the gates in which `remove` left only rounding errors. `sums` holds the covariances of `series`."""
    is_emptied = load(sums, HH) < ROUNDING * get(gates, CLUTTER, gate)
    if anywhere(is_emptied):
        for channel in range(len(series)):
            for row in range(series.shape[1]):
                store(series, (channel, row), where(is_emptied, 0, load(series, (channel, row))))
        covariances(series, sums)
