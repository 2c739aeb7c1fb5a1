"""Finds and bridges interference bursts in one block. See `cpu_reference.adaptive.bursts`."""

import math
from typing import NamedTuple

from cpu_reference.adaptive.bursts import (
    ALONE,
    END_POWER,
    END_STEP,
    EVERYWHERE,
    FADED,
    LEVEL_CUT,
    LEVEL_PASSES,
    MOST_IN_GROUP,
    PRECISION,
    PRESENT,
    SUSPECT,
    TRIP_JUMP,
)

from ...tables import Floats, Words
from ..jit import inline, stage
from ..layout import HH, VV, is_set, push, put_sample, sample
from ..maths import exp, log, ratio, unit
from ..simd import Lanes, Vec, anywhere, count, first_lanes, lane_sum, larger, load, smaller, splat, sqrt, store, where

# Rows of the scratch (row, pulse, lane).
STEP, HIT, SINCE, FROM_BEFORE = 0, 1, 2, 3
ROWS = 5
# The same rows, until the hits are known.
JUMP, STRENGTH, RELATIVE = SINCE, FROM_BEFORE, HIT
DETRENDED = GROUP_MEAN = FROM_BEFORE + 1  # one after the other; the second has one number for the block, in lane 0


class Search(NamedTuple):
    gate: int  # the block's first
    again: bool  # after the ground filter
    end_pulses: int  # in which a burst must stand out in power too
    sigmas: float  # see `Design.burst_sigmas`
    is_uniform: bool


@inline
def _power(series: Floats, pulse: int) -> Vec:
    (hr, hi), (vr, vi) = sample(series, 0, pulse), sample(series, 1, pulse)
    return (hr * hr + hi * hi) + (vr * vr + vi * vi)


@stage
def _doppler_step(series: Floats, mean_power: Vec) -> tuple[Vec, Vec]:
    pulses = series.shape[1] // 2
    per_total = ratio(1e9 / pulses, mean_power)  # keeps the squares below within range
    sum_r = sum_i = splat(0)
    for pulse in range(1, pulses):
        (ar, ai), (br, bi) = sample(series, 0, pulse - 1), sample(series, 0, pulse)
        (cr, ci), (dr, di) = sample(series, 1, pulse - 1), sample(series, 1, pulse)
        real, imag = (
            (ar * br + ai * bi + cr * dr + ci * di) * per_total,
            (ar * bi - ai * br + cr * di - ci * dr) * per_total,
        )
        inverse = ratio(1, sqrt(real * real + imag * imag))
        sum_r, sum_i = sum_r + real * inverse, sum_i + imag * inverse
    return unit(sum_r, sum_i)


@inline
def _step(series: Floats, pulse: int, cos: Vec, sin: Vec) -> Vec:
    """The power of the difference from the next pulse, less the turn."""
    total = splat(0)
    for channel in range(2):
        (ar, ai), (br, bi) = sample(series, channel, pulse), sample(series, channel, pulse + 1)
        real, imag = br - ar * cos + ai * sin, bi - ar * sin - ai * cos
        total += real * real + imag * imag
    return total


@stage
def _usual(values: Floats, total: Vec) -> Vec:
    """Of `values` (pulse, lane), whose sum is `total`."""
    level = total * (1 / len(values))
    for _ in range(LEVEL_PASSES):
        cut = LEVEL_CUT * level
        total = pulses = splat(0)
        for pulse in range(len(values)):
            value = load(values, pulse)
            total += where(value <= cut, value, 0)
            pulses += where(value <= cut, 1, 0)
        level = total / larger(pulses, 1)
    return level


@stage
def _jumps(series: Floats, cos: Vec, sin: Vec, scratch: Floats) -> Vec:
    """Fill the rows STEP (from each pulse to the next), STRENGTH and JUMP, which lacks the bend. Returns its level."""
    pulses, total = scratch.shape[1], splat(0)
    before = END_STEP * _step(series, 0, cos, sin)
    for pulse in range(pulses):
        after = _step(series, pulse, cos, sin) if pulse < pulses - 1 else END_STEP * before
        strength = _power(series, pulse)
        jump = smaller(smaller(before, after), strength)
        store(scratch, (STEP, pulse), after)
        store(scratch, (STRENGTH, pulse), strength)
        store(scratch, (JUMP, pulse), jump)
        total += jump
        before = after
    return _usual(scratch[JUMP], total)


@inline
def _bend(series: Floats, pulse: int, cos: Vec, sin: Vec) -> Vec:
    """The power of the second difference. As the turn is a phasor, half of it may be undone."""
    total = splat(0)
    for channel in range(2):
        (ar, ai), (cr, ci) = sample(series, channel, pulse - 1), sample(series, channel, pulse + 1)
        br, bi = sample(series, channel, pulse)
        real, imag = (ar + cr) * cos + (ci - ai) * sin - 2 * br, (ai + ci) * cos + (ar - cr) * sin - 2 * bi
        total += real * real + imag * imag
    return total


@inline
def _group_mean(jump: Vec, strength: Vec) -> float:
    """The block's mean jump."""
    return lane_sum(smaller(jump, MOST_IN_GROUP)) / max(count(strength > 0), 1)


@inline
def _is_suspect(jump: Vec, strength: Vec) -> bool:
    return anywhere(jump > ALONE) or lane_sum(smaller(jump, MOST_IN_GROUP)) > SUSPECT * count(strength > 0)


@inline
def _relative(series: Floats, pulse: int, turn: tuple[Vec, Vec], per_level: Vec, scratch: Floats) -> Vec:
    """A pulse's jump, limited by its bend, times `per_level`."""
    middle = min(max(pulse, 1), scratch.shape[1] - 2)
    return smaller(load(scratch, (JUMP, pulse)), _bend(series, middle, turn[0], turn[1])) * per_level


@inline
def _unless_residue(jump: Vec, pulse: int, mean_power: Vec, search: Search, scratch: Floats) -> Vec:
    if min(pulse, scratch.shape[1] - 1 - pulse) >= search.end_pulses:
        return jump
    return where(load(scratch, (STRENGTH, pulse)) > END_POWER * mean_power, jump, smaller(jump, 1))


@stage
def _has_suspect(
    series: Floats, turn: tuple[Vec, Vec], per_level: Vec, mean_power: Vec, search: Search, scratch: Floats
) -> bool:
    """The bend, the trend and Student's test can only clear a pulse, so most blocks need none of them."""
    for pulse in range(scratch.shape[1]):
        strength = load(scratch, (STRENGTH, pulse))
        if _is_suspect(load(scratch, (JUMP, pulse)) * per_level, strength):
            jump = _relative(series, pulse, turn, per_level, scratch)
            if _is_suspect(_unless_residue(jump, pulse, mean_power, search, scratch), strength):
                return True
    return False


@stage
def _trend(per_level: Vec, scratch: Floats) -> tuple[Vec, Vec]:
    """The fitted level of the jumps at the first pulse, and its factor from each pulse to the next."""
    pulses = scratch.shape[1]
    middle, moment = (pulses - 1) / 2, splat(0)
    for pulse in range(pulses):
        jump = load(scratch, (JUMP, pulse)) * per_level
        moment += log(smaller(larger(jump, FADED), ALONE)) * (pulse - middle)
    slope = moment * (12 / (pulses * (pulses**2 - 1.0)))  # over the sum of the squared times
    undo, undo_step, total = per_level, exp(-slope), splat(0)
    for pulse in range(pulses):
        detrended = load(scratch, (JUMP, pulse)) * undo
        store(scratch, (DETRENDED, pulse), detrended)
        total += detrended
        undo *= undo_step
    return _usual(scratch[DETRENDED], total), 1 / undo_step


@stage
def _least_mean(scratch: Floats, sigmas: float) -> float:
    """The block's mean jump above which a pulse stands out from the others."""
    others, total, squares = 0, 0.0, 0.0
    for pulse in range(scratch.shape[1]):
        if scratch[GROUP_MEAN, pulse, 0] <= SUSPECT:
            root = scratch[GROUP_MEAN, pulse, 0] ** (1 / 3)
            others += 1
            total += root
            squares += root * root
    mean = total / max(others, 1)
    variance = max(squares - total * mean, 0.0) / max(others - 1, 1)
    return max((mean + sigmas * math.sqrt(variance)) ** 3, SUSPECT)


@stage
def _test_pulses(
    series: Floats, turn: tuple[Vec, Vec], per_level: Vec, mean_power: Vec, search: Search, scratch: Floats
) -> None:
    """Fill the row HIT with 1 for a burst, else 0."""
    if not search.is_uniform:
        usual_power = _usual(scratch[STRENGTH], mean_power * scratch.shape[1])
        per_level = smaller(per_level, ratio(1 / TRIP_JUMP, usual_power))
    trend, trend_step = _trend(per_level, scratch)
    for pulse in range(scratch.shape[1]):
        jump = _relative(series, pulse, turn, per_level / larger(trend, 1), scratch)
        jump = _unless_residue(jump, pulse, mean_power, search, scratch)
        store(scratch, (RELATIVE, pulse), jump)
        scratch[GROUP_MEAN, pulse, 0] = _group_mean(jump, load(scratch, (STRENGTH, pulse)))
        trend *= trend_step

    least_mean = _least_mean(scratch, search.sigmas)
    for pulse in range(scratch.shape[1]):
        jump, group_mean = load(scratch, (RELATIVE, pulse)), scratch[GROUP_MEAN, pulse, 0]
        hit = jump > (PRESENT if group_mean > least_mean else ALONE)
        if group_mean > max(least_mean, EVERYWHERE):
            hit |= load(scratch, (STRENGTH, pulse)) > 0
        store(scratch, (HIT, pulse), where(hit, 1, 0))


@stage
def _find(
    series: Floats,
    turn: tuple[Vec, Vec],
    mean_power: Vec,
    searched: Lanes,
    search: Search,
    known: Words,
    scratch: Floats,
) -> Vec:
    """Fill the row HIT, and count it. The first search leaves its hits in `known`, and the second adds them."""
    per_level = ratio(1, _jumps(series, turn[0], turn[1], scratch) + PRECISION * mean_power)
    has_suspect = _has_suspect(series, turn, per_level, mean_power, search, scratch)
    if has_suspect:
        _test_pulses(series, turn, per_level, mean_power, search, scratch)
    hits = splat(0)
    if not search.again:
        for word in range(len(known)):
            store(known, (word, search.gate), 0)
        if not has_suspect:
            return hits
    for pulse in range(scratch.shape[1]):
        hit = load(scratch, (HIT, pulse)) > 0 if has_suspect else first_lanes(0)
        if search.again:
            hit |= is_set(known, search.gate, pulse)
        else:
            push(known, search.gate, pulse, hit)
        store(scratch, (HIT, pulse), where(hit & searched, 1, 0))
        hits += where(hit & searched, 1, 0)
    return hits


@stage
def _bridge(series: Floats, channel: int, cos: Vec, sin: Vec, trust: Vec, scratch: Floats) -> None:
    """Carry the last good sample forward, then the next one back, and weigh them by distance."""
    pulses, far = scratch.shape[1], 1e12
    real = imag = splat(0)
    since = splat(far)
    for pulse in range(pulses):
        hit, (own_r, own_i) = load(scratch, (HIT, pulse)) > 0, sample(series, channel, pulse)
        real, imag = where(hit, real * cos - imag * sin, own_r), where(hit, real * sin + imag * cos, own_i)
        since = where(hit, since + 1, 0)
        store(scratch, (SINCE, pulse), since)
        store(scratch, (FROM_BEFORE, pulse), real)
        store(scratch, (FROM_BEFORE + 1, pulse), imag)
    until = splat(far)
    for pulse in range(pulses - 1, -1, -1):
        hit, (own_r, own_i) = load(scratch, (HIT, pulse)) > 0, sample(series, channel, pulse)
        real, imag = where(hit, real * cos + imag * sin, own_r), where(hit, imag * cos - real * sin, own_i)
        until = where(hit, until + 1, 0)
        if anywhere(hit):
            since = load(scratch, (SINCE, pulse))
            share = trust / (since + until)
            new_r = (load(scratch, (FROM_BEFORE, pulse)) * until + real * since) * share
            new_i = (load(scratch, (FROM_BEFORE + 1, pulse)) * until + imag * since) * share
            put_sample(series, channel, pulse, where(hit, new_r, own_r), where(hit, new_i, own_i))


@stage
def repair(series: Floats, sums: Floats, searched: Lanes, search: Search, known: Words, scratch: Floats) -> Vec:
    """Repair `series` in place. `sums` holds its covariances. Returns the share of pulses that were hit."""
    pulses, mean_power = scratch.shape[1], load(sums, HH) + load(sums, VV)
    cos, sin = _doppler_step(series, mean_power)
    hits = _find(series, (cos, sin), mean_power, searched, search, known, scratch)
    if anywhere(hits > 0):
        mended = (hits > 0) & (hits < pulses)
        clean_power = clean_steps = pairs = splat(0)
        for pulse in range(pulses):
            good = ~mended | (load(scratch, (HIT, pulse)) == 0)
            store(scratch, (HIT, pulse), where(good, 0, 1))
            clean_power += where(good, _power(series, pulse), 0)
            if pulse:
                is_clean_pair = good & (load(scratch, (HIT, pulse - 1)) == 0)
                clean_steps, pairs = (
                    clean_steps + where(is_clean_pair, load(scratch, (STEP, pulse - 1)), 0),
                    pairs + where(is_clean_pair, 1, 0),
                )
        clean_power = ratio(clean_power, pulses - hits)
        rho = where(pairs > 0, larger(1 - ratio(clean_steps, 2 * clean_power * pairs), 0), 0)
        for channel in range(len(series)):
            _bridge(series, channel, cos, sin, 2 * rho / (1 + rho * rho), scratch)
        after = splat(0)
        for pulse in range(pulses):
            after += _power(series, pulse)
        growth = where(mended, sqrt(ratio(clean_power * pulses, after)), 1)
        for channel in range(len(series)):
            for row in range(2 * pulses):
                store(series, (channel, row), load(series, (channel, row)) * growth)
    return hits * (1 / pulses)
