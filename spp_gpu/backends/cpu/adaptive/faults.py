"""The DC offset, jitter and hum of a ray. See `cpu_reference.adaptive.faults`."""

from cpu_reference.adaptive.faults import (
    GAIN_AGREES,
    LEAST_VARYING,
    OFFSET_AGREES,
    PASSES,
    PRECISION,
    TRIAL_GROUPS,
    WITNESS_GROUPS,
)

from ...tables import Design, Floats
from ..jit import inline, stage
from ..layout import HH, VH, VV, put_sample, sample
from ..maths import ratio
from ..rows import get, put
from ..simd import LANES, Vec, anywhere, item, lane_sum, larger, load, splat, store, where
from . import projection
from .gates import SPARE, WEIGHT, WITNESS
from .scratch import Scratch

REAL, IMAG, NORM = range(3)  # rows of the sums for each pulse


@stage
def remove_offset(series: Floats, channel: int, sums: Floats, gates: Floats) -> bool:
    """Whether there was one. `series` and `sums` are the whole ray's, as the survey left them."""
    real = imag = agreeing = chance = 0.0
    for _ in range(PASSES):
        sum_real = sum_imag = weights = squares = splat(0)
        for block in range(len(series)):
            total = load(sums, (block, VH if channel == 2 else channel))
            own_real, own_imag = (
                get(gates, SPARE + 2 * channel, block * LANES),
                get(gates, SPARE + 2 * channel + 1, block * LANES),
            )
            varying = larger(total - (own_real * own_real + own_imag * own_imag), LEAST_VARYING * total)
            distance = (own_real - real) * (own_real - real) + (own_imag - imag) * (own_imag - imag)
            weight = where(total > 0, 1 / (varying + distance), 0)
            own_real, own_imag = weight * own_real, weight * own_imag
            sum_real, sum_imag, weights = sum_real + own_real, sum_imag + own_imag, weights + weight
            squares += own_real * own_real + own_imag * own_imag
        real, imag, all_weights = lane_sum(sum_real), lane_sum(sum_imag), max(lane_sum(weights), 1e-300)
        agreeing, chance, real, imag = real**2 + imag**2, lane_sum(squares), real / all_weights, imag / all_weights
    if not agreeing > OFFSET_AGREES * chance:
        return False
    for block in range(len(series)):
        is_lit = load(sums, (block, HH)) + load(sums, (block, VV)) + load(sums, (block, VH)) > 0
        for row in range(series.shape[2]):
            shift = where(is_lit, imag if row & 1 else real, 0)
            store(series, (block, channel, row), load(series, (block, channel, row)) - shift)
    return True


@inline
def _turned(series: Floats, channel: int, pulse: int, factor: Floats) -> tuple[Vec, Vec]:
    (real, imag), cos, sin = sample(series, channel, pulse), item(factor, (pulse, 0)), item(factor, (pulse, 1))
    return real * cos - imag * sin, real * sin + imag * cos


@stage
def _add_evidence(block: int, channel: int, is_first: bool, design: Design, folded: Floats, own: Scratch) -> Vec:
    """Add one block's to `own.rows`, and return the sum of its squares."""
    trial, rows, pulses = own.trial, own.rows, len(own.factor)
    for pulse in range(pulses):
        real, imag = _turned(own.series[block], channel, pulse, own.factor)
        put_sample(trial, 0, pulse, real, imag)
        put_sample(trial, 1, pulse, real, imag)
    projection.analyse(trial, 0, design.basis, design.slow_orders, folded, own.weights[0])
    projection.subtract(own.weights[0], own.synthesis, design.slow_orders, trial, 1)
    fast = whole = squares = splat(0)
    for row in range(2 * pulses if is_first else 0):
        whole, fast = (
            whole + load(trial, (0, row)) * load(trial, (0, row)),
            fast + load(trial, (1, row)) * load(trial, (1, row)),
        )
    if is_first:
        weight = ratio(get(own.gates, WITNESS, block * LANES), fast + PRECISION * (whole - fast))
        put(own.gates, WEIGHT, block * LANES, weight)
    weight = get(own.gates, WEIGHT, block * LANES)
    for pulse in range(pulses):
        (sr, si), (fr, fi) = sample(trial, 0, pulse), sample(trial, 1, pulse)
        sr, si = sr - fr, si - fi
        real, imag = weight * (sr * fr + si * fi), weight * (sr * fi - si * fr)
        store(rows, (REAL, pulse), load(rows, (REAL, pulse)) + real)
        store(rows, (IMAG, pulse), load(rows, (IMAG, pulse)) + imag)
        store(rows, (NORM, pulse), load(rows, (NORM, pulse)) + weight * (sr * sr + si * si))
        squares += real * real + imag * imag
    return squares


@stage
def _steady_gain(channel: int, stride: int, passes: int, design: Design, folded: Floats, own: Scratch) -> bool:
    """Fill `own.factor` from every `stride`th block, and return whether the gates agree on it."""
    factor, rows, squares, agreeing = own.factor, own.rows, splat(0), 0.0
    for pulse in range(len(factor)):
        factor[pulse, 0], factor[pulse, 1] = 1, 0
    for step in range(passes):
        for row in range(3):
            for pulse in range(len(factor)):
                store(rows, (row, pulse), 0)
        for block in range(0, len(own.series), stride):
            if anywhere(get(own.gates, WITNESS, block * LANES) > 0):
                squares += _add_evidence(block, channel, step == 0, design, folded, own)
        for pulse in range(len(factor)):
            real, imag = lane_sum(load(rows, (REAL, pulse))), lane_sum(load(rows, (IMAG, pulse)))
            agreeing, norm = agreeing + real**2 + imag**2, max(lane_sum(load(rows, (NORM, pulse))), 1e-300)
            real, imag, cos, sin = 1 - real / norm, -imag / norm, factor[pulse, 0], factor[pulse, 1]
            factor[pulse, 0], factor[pulse, 1] = real * cos - imag * sin, real * sin + imag * cos
    return agreeing > GAIN_AGREES * lane_sum(squares)


@stage
def steady(sender: int, design: Design, folded: Floats, own: Scratch) -> bool:
    """Undo the ray's jitter and hum. Returns whether there were any."""
    groups = 0
    for block in range(len(own.series)):
        groups += anywhere(get(own.gates, WITNESS, block * LANES) > 0)
    for step in range(3 if groups else 0):  # the trial, then hh, then vv
        most, passes = (WITNESS_GROUPS, PASSES) if step else (TRIAL_GROUPS, 1)
        if not _steady_gain(step // 2, -(-groups // most), passes, design, folded, own) and step == 0:
            return False
        for block in range(len(own.series) if step else 0):
            for channel in range(own.series.shape[1]):
                for pulse in range(len(own.factor) if (channel if channel < 2 else sender) == step // 2 else 0):
                    turned = _turned(own.series[block], channel, pulse, own.factor)
                    put_sample(own.series[block], channel, pulse, turned[0], turned[1])
    return groups > 0
