"""The DC offset of a ray. See `cpu_reference.adaptive.faults`."""

from cpu_reference.adaptive.design import LONGEST_PULSE
from cpu_reference.adaptive.faults import LEAST_VARYING, OFFSET_CHANCE, OFFSET_REACH, PASSES

from ...tables import Floats
from ..jit import inline, stage
from ..layout import HH, VH, VV
from ..maths import ratio
from ..rows import along_range, get, put
from ..simd import LANES, Vec, first_lanes, lane_sum, larger, load, slide, splat, sqrt, store, where
from .gates import SPARE, WEIGHT

assert LONGEST_PULSE == 4  # `_run_sums` adds so many lanes


@inline
def _mean(gates: Floats, channel: int, gate: int) -> tuple[Vec, Vec]:
    """Of each gate's samples, as the survey left it."""
    return get(gates, SPARE + 2 * channel, gate), get(gates, SPARE + 2 * channel + 1, gate)


@inline
def _run_sums(values: Vec) -> Vec:
    """Each lane's sum with the three after it."""
    pairs = values + slide(values, splat(0), 1)
    return pairs + slide(pairs, splat(0), 2)


@stage
def _has_offset(channel: int, blocks: int, gates: Floats) -> bool:
    for gate in range(0, blocks * LANES, LANES):
        real, imag = _mean(gates, channel, gate)
        put(gates, WEIGHT, gate, real * real + imag * imag)
    starts_run = first_lanes(0)
    for lane in range(0, LANES, LONGEST_PULSE):
        starts_run |= first_lanes(lane + 1) & ~first_lanes(lane)

    total_real = total_imag = total_size = sum_powers = size_squares = splat(0)
    for gate in range(0, blocks * LANES, LANES):
        real, imag = _mean(gates, channel, gate)
        weight = ratio(1, along_range(gates, WEIGHT, gate, OFFSET_REACH))
        run_real = where(starts_run, _run_sums(weight * real), 0)
        run_imag = where(starts_run, _run_sums(weight * imag), 0)
        run_size = where(starts_run, _run_sums(weight * sqrt(get(gates, WEIGHT, gate))), 0)
        total_real += run_real
        total_imag += run_imag
        total_size += run_size
        sum_powers += run_real * run_real + run_imag * run_imag
        size_squares += run_size * run_size

    runs = lane_sum(total_size) ** 2 / max(lane_sum(size_squares), 1e-300)
    if not runs >= 2:
        return False
    by_chance = runs * (1 - OFFSET_CHANCE ** (1 / (runs - 1)))
    return lane_sum(total_real) ** 2 + lane_sum(total_imag) ** 2 > by_chance * lane_sum(sum_powers)


@stage
def _measure(channel: int, sums: Floats, gates: Floats) -> tuple[float, float]:
    offset_real = offset_imag = 0.0
    for _ in range(PASSES):
        sum_real = sum_imag = weights = splat(0)
        for block in range(len(sums)):
            total = load(sums, (block, VH if channel == 2 else channel))
            real, imag = _mean(gates, channel, block * LANES)
            varying = larger(total - (real * real + imag * imag), LEAST_VARYING * total)
            distance = (real - offset_real) * (real - offset_real) + (imag - offset_imag) * (imag - offset_imag)
            weight = where(total > 0, 1 / (varying + distance), 0)
            sum_real += weight * real
            sum_imag += weight * imag
            weights += weight
        offset_real = lane_sum(sum_real) / max(lane_sum(weights), 1e-300)
        offset_imag = lane_sum(sum_imag) / max(lane_sum(weights), 1e-300)
    return offset_real, offset_imag


@stage
def remove(series: Floats, channel: int, sums: Floats, gates: Floats) -> bool:
    """Returns whether the channel had an offset. `series` and `sums` are the whole ray's, as the survey left them."""
    if not _has_offset(channel, len(series), gates):
        return False
    real, imag = _measure(channel, sums, gates)
    for block in range(len(series)):
        is_recorded = load(sums, (block, HH)) + load(sums, (block, VV)) + load(sums, (block, VH)) > 0
        for row in range(series.shape[2]):
            shift = where(is_recorded, imag if row & 1 else real, 0)
            store(series, (block, channel, row), load(series, (block, channel, row)) - shift)
    return True
