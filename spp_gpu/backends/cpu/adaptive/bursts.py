"""Finds and bridges interference bursts in one block. See `cpu_reference.adaptive.bursts`."""

from typing import NamedTuple

from cpu_reference.adaptive.bursts import ALONE, LEVEL_CUT, LEVEL_PASSES, TOGETHER

from ...tables import Floats, Words
from ..jit import inline, stage
from ..layout import HH, VV, is_set, push, put_sample, sample
from ..maths import INFINITY, ratio, unit
from ..simd import Lanes, Vec, anywhere, count, first_lanes, lane_sum, larger, load, smaller, splat, sqrt, store, where

# Rows of the scratch (row, pulse, lane).
STEP, HIT, SINCE, FROM_BEFORE = 0, 1, 2, 3
JUMP, STRENGTH = SINCE, FROM_BEFORE  # until the hits are known
ROWS = 5


class Search(NamedTuple):
    gate: int  # the block's first
    again: bool  # after the ground was removed
    wary: int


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
def _jumps(series: Floats, cos: Vec, sin: Vec, scratch: Floats) -> Vec:
    """Fill the rows STEP (from each pulse to the next), STRENGTH and JUMP; return the usual jump."""
    pulses, level, before = scratch.shape[1], splat(0), splat(INFINITY)
    for pulse in range(pulses):
        after = _step(series, pulse, cos, sin) if pulse < pulses - 1 else before
        strength = _power(series, pulse)
        jump, before = smaller(smaller(before, after), strength), after
        store(scratch, (STEP, pulse), after)
        store(scratch, (STRENGTH, pulse), strength)
        store(scratch, (JUMP, pulse), jump)
        level += jump
    level *= 1 / pulses
    for _ in range(LEVEL_PASSES):
        cut, total, found = LEVEL_CUT * level, splat(0), splat(0)
        for pulse in range(pulses):
            jump = load(scratch, (JUMP, pulse))
            total, found = total + where(jump <= cut, jump, 0), found + where(jump <= cut, 1, 0)
        level = total / larger(found, 1)
    return level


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
def _is_together(jump: Vec, strength: Vec) -> bool:
    return lane_sum(smaller(jump, 2 * TOGETHER)) > TOGETHER * count(strength > 0)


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
    """Fill the row HIT, and count it. The first pass leaves its hits in `known`."""
    hits, pulses, (gate, again, wary) = splat(0), scratch.shape[1], search
    inverse = ratio(1, _jumps(series, turn[0], turn[1], scratch) + 1e-10 * mean_power)
    for pulse in range(pulses):
        jump, hit = load(scratch, (JUMP, pulse)) * inverse, first_lanes(0)
        strength = load(scratch, (STRENGTH, pulse))
        if anywhere(jump > ALONE) or _is_together(jump, strength):  # what follows only lowers the jump
            jump = smaller(jump, _bend(series, min(max(pulse, 1), pulses - 2), turn[0], turn[1]) * inverse)
            if min(pulse, pulses - 1 - pulse) < wary:
                jump = where(strength > 2 * mean_power, jump, 0)
            hit = strength > 0 if _is_together(jump, strength) else jump > ALONE
        if again:
            hit |= is_set(known, gate, pulse)
        store(scratch, (HIT, pulse), where(hit & searched, 1, 0))
        hits += where(hit & searched, 1, 0)
    for word in range(0 if again else len(known)):
        store(known, (word, gate), 0)
    for pulse in range(pulses if anywhere(hits > 0) and not again else 0):
        push(known, gate, pulse, load(scratch, (HIT, pulse)) > 0)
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
        calm_power = calm_steps = pairs = splat(0)
        for pulse in range(pulses):
            good = ~mended | (load(scratch, (HIT, pulse)) == 0)
            store(scratch, (HIT, pulse), where(good, 0, 1))
            calm_power += where(good, _power(series, pulse), 0)
            if pulse:
                calm = good & (load(scratch, (HIT, pulse - 1)) == 0)
                calm_steps, pairs = (
                    calm_steps + where(calm, load(scratch, (STEP, pulse - 1)), 0),
                    pairs + where(calm, 1, 0),
                )
        calm_power = ratio(calm_power, pulses - hits)
        rho = where(pairs > 0, larger(1 - ratio(calm_steps, 2 * calm_power * pairs), 0), 0)
        for channel in range(len(series)):
            _bridge(series, channel, cos, sin, 2 * rho / (1 + rho * rho), scratch)
        after = splat(0)
        for pulse in range(pulses):
            after += _power(series, pulse)
        growth = where(mended, sqrt(ratio(calm_power * pulses, after)), 1)
        for channel in range(len(series)):
            for row in range(2 * pulses):
                store(series, (channel, row), load(series, (channel, row)) * growth)
    return hits * (1 / pulses)
