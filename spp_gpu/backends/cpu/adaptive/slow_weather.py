"""Slow weather or ground clutter. See `cpu_reference.adaptive.slow_weather`.

A block is described, then pooled, then judged, and each of these steps reads the step before of both blocks beside it.
"""

from cpu_reference.adaptive.design import PROBES
from cpu_reference.adaptive.likeness import POWER_SPAN, QUORUM, REACH
from cpu_reference.adaptive.slow_weather import (
    FEWEST_FAST,
    FLOOR_WEIGHT,
    LEAST_TOLERANCE,
    MOST_FROM_NOISE,
    MOST_IF_NARROW,
    MOST_IF_WIDE,
    NOISE_MARGIN,
    PER_NEIGHBOUR,
    POOL_TOLERANCE,
    SURE_NEIGHBOURS,
    WIDE_FACTOR,
    WIDE_ORDERS,
)

from ...tables import Design, Floats
from ..jit import inline, stage
from ..maths import magnitude, ratio, unit
from ..rows import along_range, get, put
from ..simd import Lanes, Vec, anywhere, lane_max, larger, load, smaller, splat, sqrt, where
from .gates import (
    MEAN_ORDER,
    PEAK_END,
    PLAIN,
    POOL_BALANCE,
    POOL_IMAG,
    POOL_INCOHERENCE,
    POOL_REAL,
    SHAPE,
    STRONGEST,
    WHITENED,
)
from .polynomials import coefficient, covariance

H, V, REAL, IMAG, FLOOR = range(5)  # a covariance's rows, from PLAIN or WHITENED on


@stage
def _fast_orders(coefficients: Floats, slow_probes: Vec, probes: int) -> tuple[Vec, Vec]:
    """Their mean energy, and the noise in one channel."""
    first = smaller(slow_probes, probes - FEWEST_FAST)
    h = v = real = imag = splat(0)
    for probe in range(probes):
        is_fast = first <= probe
        terms = covariance(coefficients, probe)
        h += where(is_fast, terms[H], 0)
        v += where(is_fast, terms[V], 0)
        real += where(is_fast, terms[REAL], 0)
        imag += where(is_fast, terms[IMAG], 0)
    fast_probes = probes - first
    eigenvalue = (h + v) * 0.5 - magnitude((h - v) * 0.5, magnitude(real, imag))
    return (h + v) / fast_probes, larger(eigenvalue, 0) / (fast_probes - 1)


@inline
def _amplitude(coefficients: Floats, probe: int) -> Vec:
    terms = covariance(coefficients, probe)
    return sqrt(terms[H] + terms[V])


@inline
def _add(gates: Floats, first_row: int, gate: int, terms: tuple[Vec, ...], weight: Vec) -> None:
    for row in range(len(terms)):
        put(gates, first_row + row, gate, get(gates, first_row + row, gate) + weight * terms[row])


@stage
def _normalise_shape(gates: Floats, gate: int) -> None:
    energy = splat(0)
    for row in range(SHAPE, SHAPE + 2 * PROBES):
        energy += get(gates, row, gate) * get(gates, row, gate)
    scale = ratio(1, sqrt(energy))
    for row in range(SHAPE, SHAPE + 2 * PROBES):
        put(gates, row, gate, get(gates, row, gate) * scale)


@stage
def describe(coefficients: Floats, damped: Floats, peak_end: Vec, design: Design, gates: Floats, gate: int) -> None:
    """Enter one block's slow echoes, from the `coefficients` of H and V and their `damped` energy (probe, lane)."""
    probes = design.probe_edges[-1]
    slow_probes = splat(min(design.core + 2, probes))
    for band in range(1, int(lane_max(peak_end)) + 1):
        slow_probes = where(peak_end == band, max(design.probe_edges[band], 2), slow_probes)
    fast_energy, floor = _fast_orders(coefficients, slow_probes, probes)

    for row in range(PLAIN, SHAPE + 2 * PROBES):
        put(gates, row, gate, splat(0))
    strongest = damped_sum = order_sum = splat(0)
    before, here = _amplitude(coefficients, 1), _amplitude(coefficients, 0)  # the orders are reflected at both ends
    for probe in range(int(lane_max(slow_probes))):
        is_slow = where(slow_probes > probe, 1, 0)
        h, v, real, imag = covariance(coefficients, probe)
        after = _amplitude(coefficients, probe + 1) if probe + 1 < probes else before
        whitening = ratio(is_slow, h + v + before * after + FLOOR_WEIGHT * fast_energy)
        before, here = here, after
        _add(gates, PLAIN, gate, (h, v, real, imag, floor), is_slow)
        _add(gates, WHITENED, gate, (h, v, real, imag, floor), whitening)
        strongest = larger(strongest, is_slow * (h + v))
        damped_sum += is_slow * load(damped, probe)
        order_sum += is_slow * load(damped, probe) * probe
        if probe < PROBES:
            _add(gates, SHAPE + 2 * probe, gate, coefficient(coefficients[0], probe), sqrt(whitening))
    _normalise_shape(gates, gate)
    put(gates, STRONGEST, gate, strongest)
    put(gates, MEAN_ORDER, gate, ratio(order_sum, damped_sum))


@inline
def _is_as_strong(gates: Floats, gate: int, other: int) -> Lanes:
    here, there = get(gates, STRONGEST, gate), get(gates, STRONGEST, other)
    return (there < POWER_SPAN * here) & (here < POWER_SPAN * there)


@inline
def _noise_incoherence(h: Vec, v: Vec, floor: Vec) -> Vec:
    return smaller(floor * (ratio(1, h) + ratio(1, v)), MOST_FROM_NOISE)


@inline
def _noise_share(gates: Floats, gate: int) -> Vec:
    energy = get(gates, WHITENED + H, gate) + get(gates, WHITENED + V, gate)
    return ratio(2 * get(gates, WHITENED + FLOOR, gate), energy)


@stage
def _independent_neighbours(gates: Floats, gate: int) -> Vec:
    neighbours, noise_share = splat(0), _noise_share(gates, gate)
    for other in range(gate - REACH, gate + REACH + 1):
        if other == gate:
            continue
        real = imag = splat(0)
        for row in range(SHAPE, SHAPE + 2 * PROBES, 2):
            here_real, here_imag = get(gates, row, gate), get(gates, row + 1, gate)
            there_real, there_imag = get(gates, row, other), get(gates, row + 1, other)
            real += here_real * there_real + here_imag * there_imag
            imag += here_real * there_imag - here_imag * there_real
        own_part = 1 - (real * real + imag * imag) - noise_share - _noise_share(gates, other)
        neighbours += where(_is_as_strong(gates, gate, other), smaller(larger(2 * own_part, 0), 1), 0)
    return neighbours


@stage
def pool(design: Design, gates: Floats, gate: int) -> None:
    """Enter one block's pools, if a gate within their reach has a peak."""
    put(gates, POOL_BALANCE, gate, splat(0))
    is_wanted = along_range(gates, PEAK_END, gate, REACH) > 0
    if not anywhere(is_wanted):
        return
    h = v = real = imag = floor = order_sum = splat(0)
    for other in range(gate - REACH, gate + REACH + 1):
        is_member = _is_as_strong(gates, gate, other)
        other_h = where(is_member, get(gates, WHITENED + H, other), 0)
        other_v = where(is_member, get(gates, WHITENED + V, other), 0)
        h += other_h
        v += other_v
        real += where(is_member, get(gates, WHITENED + REAL, other), 0)
        imag += where(is_member, get(gates, WHITENED + IMAG, other), 0)
        floor += where(is_member, get(gates, WHITENED + FLOOR, other), 0)
        order_sum += where(is_member, get(gates, MEAN_ORDER, other) * (other_h + other_v), 0)
    incoherence = 1 - ratio(real * real + imag * imag, h * v)
    for_noise = NOISE_MARGIN * _noise_incoherence(h, v, floor)
    if not anywhere(is_wanted & (incoherence < MOST_IF_WIDE + for_noise)):
        return

    neighbours = _independent_neighbours(gates, gate)
    most = smaller(2 * PER_NEIGHBOUR * neighbours, MOST_IF_WIDE)
    if design.meets_ground:
        is_wide = ratio(order_sum, h + v) > WIDE_FACTOR * design.clutter_order + WIDE_ORDERS
        most = where(is_wide, most, smaller(PER_NEIGHBOUR * neighbours, MOST_IF_NARROW))
    is_coherent = incoherence < most + for_noise * smaller(neighbours * (1 / SURE_NEIGHBOURS), 1)
    cos, sin = unit(real, imag)
    put(gates, POOL_REAL, gate, cos)
    put(gates, POOL_IMAG, gate, sin)
    put(gates, POOL_BALANCE, gate, where(is_coherent, sqrt(ratio(h, v)), 0))
    put(gates, POOL_INCOHERENCE, gate, incoherence)


@stage
def is_weather(gates: Floats, gate: int) -> Lanes:
    h, v = get(gates, PLAIN + H, gate), get(gates, PLAIN + V, gate)
    real, imag = get(gates, PLAIN + REAL, gate), get(gates, PLAIN + IMAG, gate)
    noise_incoherence = _noise_incoherence(h, v, get(gates, PLAIN + FLOOR, gate))
    pools = splat(0)
    for other in range(gate - REACH, gate + REACH + 1):
        balance = get(gates, POOL_BALANCE, other)
        is_weather_nearby = (balance > 0) & _is_as_strong(gates, gate, other)
        if anywhere(is_weather_nearby):
            in_phase = real * get(gates, POOL_REAL, other) + imag * get(gates, POOL_IMAG, other)
            against_pool = 2 * (1 - ratio(2 * in_phase * balance, h + v * balance * balance))
            most = LEAST_TOLERANCE + POOL_TOLERANCE * larger(get(gates, POOL_INCOHERENCE, other), noise_incoherence)
            pools += where(is_weather_nearby & (against_pool < most), 1, 0)
    return pools >= QUORUM
