"""Stripes and point targets. See `cpu_reference.adaptive.lines`.

A `picture` is (1 + block + 1, bin, lane): a block of zeros lies at either end of the ray.
"""

from cpu_reference.adaptive.lines import (
    DEPOLARISED,
    LINE_CONTRAST,
    LINE_SNR,
    POINT_BODY,
    POINT_CORE,
    POINT_PEAK,
    SHOULDER,
    STRIPE_GATES,
    STRIPE_LAG,
    STRIPE_SHARE,
    WEATHER_LIKENESS,
)

from ...tables import Floats, Ints
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, around
from ..maths import magnitude, unit
from ..noise import Noise
from ..simd import LANES, Lanes, Vec, anywhere, count, item, lane_sum, larger, load, slide, smaller, splat, store, where

LAG_START = LANES - STRIPE_LAG


@inline
def _is_line(snr: Floats, row: int, k: int) -> Lanes:
    bins = snr.shape[1]
    shoulders = larger(load(snr, (row, around(k - SHOULDER, bins))), load(snr, (row, around(k + SHOULDER, bins))))
    return load(snr, (row, k)) > larger(LINE_CONTRAST * shoulders, LINE_SNR)


@stage
def count_lines(snr: Floats, block: int, lines: Ints) -> None:
    for k in range(len(lines)):
        lines[k] += count(_is_line(snr, block + 1, k))


@stage
def keep_stripes(snr: Floats, cells: Floats, gates: int, noise: Noise, resolved: bool, lines: Ints) -> None:
    """Turn each bin's count of lines into 1 for a stripe, else 0."""
    for k in range(len(lines)):
        stripe = False
        if lines[k] >= max(STRIPE_SHARE * gates, STRIPE_GATES):
            last_r = last_i = last_line = pairs = likeness = splat(0)
            depolarised = 0
            for block in range(len(cells)):
                line = _is_line(snr, block + 1, k)
                real, imag = unit(load(cells, (block, CROSS_REAL, k)), load(cells, (block, CROSS_IMAG, k)))
                real, imag, marked = where(line, real, 0), where(line, imag, 0), where(line, 1, 0)
                likeness += real * slide(last_r, real, LAG_START) + imag * slide(last_i, imag, LAG_START)
                pairs += marked * slide(last_line, marked, LAG_START)
                last_r, last_i, last_line = real, imag, marked
                if cells.shape[1] > VH:
                    depolarised += count(
                        line
                        & (
                            load(cells, (block, VH, k)) - noise.vh / len(lines)
                            > DEPOLARISED * load(cells, (block, HH, k))
                        )
                    )
            stripe = resolved or lane_sum(likeness) < WEATHER_LIKENESS * lane_sum(pairs) or 2 * depolarised > lines[k]
        lines[k] = stripe


@inline
def _level(snr: Floats, row: int, k: int) -> Vec:
    bins = snr.shape[1]
    return (load(snr, (row, around(k - 1, bins))) + load(snr, (row, k)) + load(snr, (row, around(k + 1, bins)))) * (
        1 / 3
    )


@inline
def _rank(first: Vec, second: Vec, value: Vec) -> tuple[Vec, Vec]:
    return larger(first, value), larger(second, smaller(first, value))


@stage
def points(snr: Floats, block: int, phasors: Floats, coherence: float, body: Floats) -> Lanes:
    """The gates with a point target. `body` (bin, lane) is then positive in its cells."""
    row, peak, towering = block + 1, splat(0), splat(0)
    for k in range(len(body)):
        before, level, after = _level(snr, row - 1, k), _level(snr, row, k), _level(snr, row + 1, k)
        first, second = _rank(slide(before, level, 12), splat(1), slide(before, level, 13))
        first, second = _rank(first, second, slide(before, level, 14))
        first, second = _rank(first, second, slide(level, after, 2))
        first, second = _rank(first, second, slide(level, after, 3))
        first, second = _rank(first, second, slide(level, after, 4))
        part = where(level > POINT_BODY * second, level, 0)
        store(body, k, part)
        peak, towering = larger(peak, part), where(level > POINT_PEAK * second, 1, towering)
    total = real = imag = splat(0)
    for k in range(len(body) if anywhere(towering > 0) else 0):
        echo = where(load(body, k) > POINT_CORE * peak, load(snr, (row, k)), 0)
        total, real, imag = total + echo, real + echo * item(phasors, (k, 0)), imag + echo * item(phasors, (k, 1))
    return (towering > 0) & (magnitude(real, imag) > coherence * total)


@stage
def leakage(snr: Floats, stripes: Ints, point: Lanes, body: Floats, skirt: Floats, leak: Floats) -> None:
    """Fill `leak` (bin, lane) with the most that the lines of a block's `snr` can put in each cell."""
    bins = len(snr)
    for k in range(bins):
        store(leak, k, 0)
    for k in range(bins):
        line = point & (load(body, k) > 0)
        if stripes[k] or anywhere(line):
            source = load(snr, k) if stripes[k] else where(line, load(snr, k), 0)
            for step in range(1 - len(skirt), len(skirt)):
                target = around(k + step, bins)
                store(leak, target, larger(load(leak, target), source * item(skirt, abs(step))))
