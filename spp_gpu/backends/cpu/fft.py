"""A mixed-radix FFT of sixteen gates at once, in place, for any length.

It is mostly arithmetic, so it also prefetches the samples that come next, from the address `ahead` on.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..tables import Floats, Ints
from . import matrix
from .jit import inline, stage
from .layout import CACHE_LINE, put_sample, put_strips, sample, strips
from .simd import LANES, STRIP, Strip, item, prefetch

IN_CACHE = 128  # samples that fit the first-level cache; each such piece gets all its remaining passes at once
DIAGONAL = np.float32(0.5**0.5)
Pair = tuple[Strip, Strip]


class Plan(NamedTuple):
    radices: Ints  # odd ones first
    roots: Floats  # (2 * pulse,) real and imaginary parts of exp(-2πj i / pulses)
    tables: Floats  # the cosine matrix and the sine matrix of each odd radix
    position: Ints  # (bin,) where the transform leaves each Doppler bin
    lines: int  # to prefetch at each step, so that one transform fetches as much as it uses


@lru_cache(maxsize=4)
def plan(pulses: int) -> Plan:
    radices, rest = [], pulses
    for radix in (*range(3, pulses + 1, 2), 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    digits, position, span = (np.arange(pulses) - pulses // 2) % pulses, np.zeros(pulses, np.int32), pulses
    for radix in radices:  # decimation in frequency reverses the digits of the index
        span //= radix
        position += digits % radix * span
        digits //= radix
    roots = np.exp(-2j * np.pi * np.arange(pulses) / pulses).astype(np.complex64)
    tables, steps = [], pulses // 4 * radices.count(4)
    for radix in (radix for radix in radices if radix % 2):
        terms = np.arange(1, radix // 2 + 1, dtype=np.int32)
        turns = np.outer(terms, np.append(terms, 0)) % radix * (pulses // radix)
        tables += [roots.real[turns], roots.imag[turns]]
        steps += pulses // radix * max(len(terms) // matrix.BATCH, 1) * (LANES // STRIP)
    stacked = matrix.padded(tables or [np.zeros((0, 0), np.float32)])
    return Plan(np.array(radices, np.int32), roots.view(np.float32), stacked, position, -(-2 * pulses // max(steps, 1)))


@inline
def _fetch(ahead: int, lines: int) -> int:
    for _ in range(lines):
        prefetch(ahead)
        ahead += CACHE_LINE
    return ahead


@inline
def _put_turned(
    x: Floats, channel: int, at: int, lane: int, real: Strip, imag: Strip, roots: Floats, root: int
) -> None:
    cos, sin = item(roots, 2 * root), item(roots, 2 * root + 1)
    put_strips(x, channel, at, lane, real * cos - imag * sin, real * sin + imag * cos)


@inline
def _radix2(x: Floats, channel: int, first: int, stop: int) -> None:
    """It is always the last pass, which needs no roots."""
    for i in range(first, stop, 2):
        (ar, ai), (br, bi) = sample(x, channel, i), sample(x, channel, i + 1)
        put_sample(x, channel, i, ar + br, ai + bi)
        put_sample(x, channel, i + 1, ar - br, ai - bi)


@inline
def _butterfly(x: Floats, channel: int, i: int, span: int, roots: Floats, root: int) -> None:
    for lane in range(0, LANES, STRIP):
        (ar, ai), (br, bi) = strips(x, channel, i, lane), strips(x, channel, i + span, lane)
        (cr, ci), (dr, di) = strips(x, channel, i + 2 * span, lane), strips(x, channel, i + 3 * span, lane)
        ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
        br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
        put_strips(x, channel, i, lane, ar + br, ai + bi)
        if root:
            _put_turned(x, channel, i + span, lane, cr + di, ci - dr, roots, root)
            _put_turned(x, channel, i + 2 * span, lane, ar - br, ai - bi, roots, 2 * root)
            _put_turned(x, channel, i + 3 * span, lane, cr - di, ci + dr, roots, 3 * root)
        else:
            put_strips(x, channel, i + span, lane, cr + di, ci - dr)
            put_strips(x, channel, i + 2 * span, lane, ar - br, ai - bi)
            put_strips(x, channel, i + 3 * span, lane, cr - di, ci + dr)


@inline
def _put_four(x: Floats, channel: int, i: int, lane: int, a: Pair, b: Pair, c: Pair, d: Pair) -> None:
    """Their transform, in the places that a radix of 4 and then one of 2 would give it."""
    (ar, ai), (br, bi), (cr, ci), (dr, di) = a, b, c, d
    ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
    br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
    put_strips(x, channel, i, lane, ar + br, ai + bi)
    put_strips(x, channel, i + 4, lane, cr + di, ci - dr)
    put_strips(x, channel, i + 1, lane, ar - br, ai - bi)
    put_strips(x, channel, i + 5, lane, cr - di, ci + dr)


@inline
def _halves(x: Floats, channel: int, i: int, lane: int) -> tuple[Pair, Pair]:
    (ar, ai), (br, bi) = strips(x, channel, i, lane), strips(x, channel, i + 4, lane)
    return (ar + br, ai + bi), (ar - br, ai - bi)


@stage
def _radix8(x: Floats, channel: int, first: int, stop: int, ahead: int, lines: int) -> int:
    """The last two passes in one, where they are of radix 4 and 2."""
    for i in range(first, stop, 8):
        for lane in range(0, LANES, STRIP):
            ahead = _fetch(ahead, 2 * lines * STRIP // LANES)
            (a, low), (b, (br, bi)) = _halves(x, channel, i, lane), _halves(x, channel, i + 1, lane)
            (c, (cr, ci)), (d, (dr, di)) = _halves(x, channel, i + 2, lane), _halves(x, channel, i + 3, lane)
            _put_four(x, channel, i, lane, a, b, c, d)
            turned = ((br + bi) * DIAGONAL, (bi - br) * DIAGONAL), ((di - dr) * DIAGONAL, (dr + di) * -DIAGONAL)
            _put_four(x, channel, i + 2, lane, low, turned[0], (ci, cr * np.float32(-1)), turned[1])
    return ahead


@stage
def _radix4(x: Floats, channel: int, first: int, stop: int, span: int, roots: Floats, ahead: int, lines: int) -> int:
    step = len(roots) // (8 * span)
    for start in range(first, stop, 4 * span):
        _butterfly(x, channel, start, span, roots, 0)
        ahead = _fetch(ahead, lines)
        for j in range(1, span):
            _butterfly(x, channel, start + j, span, roots, j * step)
            ahead = _fetch(ahead, lines)
    return ahead


@inline
def _put_output(
    x: Floats, channel: int, at: int, lane: int, real: Strip, imag: Strip, roots: Floats, root: int
) -> None:
    if root:
        _put_turned(x, channel, at, lane, real, imag, roots, root)
    else:
        put_strips(x, channel, at, lane, real, imag)


@stage
def _radix_odd(x: Floats, channel: int, number: int, span: int, plan: Plan, folded: Floats, ahead: int) -> int:
    """A direct transform: cosines take the sums of mirrored samples, and sines their differences."""
    radix, roots, pulses = int(plan.radices[number]), plan.roots, len(plan.position)
    pairs, step = radix // 2, pulses // (radix * span)
    for start in range(0, pulses, radix * span):
        for j in range(span):
            i = start + j
            total_r, total_i = sample(x, channel, i)
            put_sample(folded, 0, pairs, total_r, total_i)
            for m in range(1, pairs + 1):
                (ar, ai), (br, bi) = sample(x, channel, i + m * span), sample(x, channel, i + (radix - m) * span)
                put_sample(folded, 0, m - 1, ar + br, ai + bi)
                put_sample(folded, 1, m - 1, ar - br, ai - bi)
                total_r, total_i = total_r + (ar + br), total_i + (ai + bi)
            put_sample(x, channel, i, total_r, total_i)
            batched = pairs if j or pairs % matrix.BATCH != 1 else pairs - 1  # a last row is cheaper alone
            for row in range(0, batched, matrix.BATCH):
                for lane in range(0, LANES, STRIP):
                    ahead = _fetch(ahead, plan.lines)
                    even = matrix.products(plan.tables, 2 * number, row, pairs + 1, folded, 0, lane)
                    odd = matrix.products(plan.tables, 2 * number + 1, row, pairs, folded, 1, lane)
                    for n in range(matrix.BATCH):
                        (ar, ai), (br, bi), k = even[n], odd[n], row + n + 1
                        if k <= pairs:
                            _put_output(x, channel, i + k * span, lane, ar - bi, ai + br, roots, k * j * step)
                            _put_output(
                                x,
                                channel,
                                i + (radix - k) * span,
                                lane,
                                ar + bi,
                                ai - br,
                                roots,
                                (radix - k) * j * step,
                            )
            if batched < pairs:
                cr, ci = matrix.product(plan.tables, 2 * number, batched, pairs + 1, folded, 0)
                dr, di = matrix.product(plan.tables, 2 * number + 1, batched, pairs, folded, 1)
                put_sample(x, channel, i + pairs * span, cr - di, ci + dr)
                put_sample(x, channel, i + (pairs + 1) * span, cr + di, ci - dr)
    return ahead


@stage
def transform(series: Floats, channel: int, plan: Plan, folded: Floats, ahead: int) -> None:
    """`folded` is a series of two channels for scratch."""
    pulses = size = len(plan.position)
    for number, radix in enumerate(plan.radices):
        if radix % 2:
            size //= radix
            ahead = _radix_odd(series, channel, number, size, plan, folded, ahead)
    while size > IN_CACHE:
        size //= 4
        ahead = _radix4(series, channel, 0, pulses, size, plan.roots, ahead, plan.lines)
    piece = size if size >= 16 else pulses
    for first in range(0, pulses, piece):
        span = size
        while span >= 4 and span != 8:
            span //= 4
            ahead = _radix4(series, channel, first, first + piece, span, plan.roots, ahead, plan.lines)
        if span == 8:
            ahead = _radix8(series, channel, first, first + piece, ahead, plan.lines)
        elif span == 2:
            _radix2(series, channel, first, first + piece)
