"""Finds and bridges interference bursts in one block. See `cpu_reference.adaptive.bursts`."""

from cpu_reference.adaptive.bursts import ALONE, LEVEL_CUT, LEVEL_PASSES, QUORUM, SUSPECT, VOTE

from ...tables import Floats
from ..jit import inline, stage
from ..layout import HH, VV, put_sample, sample
from ..maths import ratio, unit
from ..simd import Vec, anywhere, count, larger, load, smaller, splat, sqrt, store, where

# Rows of the scratch (row, pulse, lane).
STEP, HIT, SINCE, FROM_BEFORE = 0, 1, 2, 3
ROWS = 5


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


@stage
def _find(series: Floats, cos: Vec, sin: Vec, mean_power: Vec, is_coded: bool, scratch: Floats) -> Vec:
    """Fill the rows STEP (from each pulse to the next) and HIT; return the number of hits."""
    pulses, level = scratch.shape[1], splat(0)
    for pulse in range(pulses - 1):
        step = splat(0)
        for channel in range(2):
            (ar, ai), (br, bi) = sample(series, channel, pulse), sample(series, channel, pulse + 1)
            real, imag = br - ar * cos + ai * sin, bi - ar * sin - ai * cos
            step += real * real + imag * imag
        store(scratch, (STEP, pulse), step)
        level += step
    level *= 1 / (pulses - 1)
    for _ in range(LEVEL_PASSES):
        cut, total, found = LEVEL_CUT * level, splat(0), splat(0)
        for pulse in range(pulses - 1):
            step = load(scratch, (STEP, pulse))
            total, found = total + where(step <= cut, step, 0), found + where(step <= cut, 1, 0)
        level = total / found
    inverse, hits, before = ratio(1, level + 1e-10 * mean_power), splat(0), load(scratch, (STEP, 0))
    for pulse in range(pulses):
        after = load(scratch, (STEP, min(pulse, pulses - 2)))
        jump, before = smaller(before, after) * inverse, after
        votes = jump > VOTE
        if is_coded and count(votes) >= QUORUM:
            later = pulse + 1 if pulse + 1 < pulses else pulse - 1
            votes &= _power(series, pulse) > _power(series, abs(pulse - 1)) + _power(series, later)
        hit = where(jump > (SUSPECT if count(votes) >= QUORUM else ALONE), 1, 0)
        store(scratch, (HIT, pulse), hit)
        hits += hit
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
def repair(series: Floats, sums: Floats, is_coded: bool, scratch: Floats) -> Vec:
    """Repair `series` in place. `sums` holds its covariances. Returns the share of pulses that were hit."""
    pulses, mean_power = scratch.shape[1], load(sums, HH) + load(sums, VV)
    cos, sin = _doppler_step(series, mean_power)
    hits = _find(series, cos, sin, mean_power, is_coded, scratch)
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
        rho = larger(1 - ratio(calm_steps, 2 * calm_power * pairs), 0)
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
