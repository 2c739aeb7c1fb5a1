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
        terms = np.arange(radix // 2 + 1, dtype=np.int32)
        turns = np.outer(terms, terms) % radix * (pulses // radix)
        tables += [roots.real[turns], roots.imag[turns]]
        steps += pulses // radix * -(-len(terms) // matrix.BATCH) * (LANES // STRIP)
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


@stage
def _radix_odd(x: Floats, channel: int, number: int, span: int, plan: Plan, folded: Floats, ahead: int) -> int:
    """A direct transform: cosines take the sums of mirrored samples, and sines their differences."""
    radix, roots, pulses = int(plan.radices[number]), plan.roots, len(plan.position)
    terms, step = radix // 2 + 1, pulses // (radix * span)
    for start in range(0, pulses, radix * span):
        for j in range(span):
            i = start + j
            for part in range(2):
                real, imag = sample(x, channel, i)
                put_sample(folded, part, 0, real, imag)
            for m in range(1, terms):
                (ar, ai), (br, bi) = sample(x, channel, i + m * span), sample(x, channel, i + (radix - m) * span)
                put_sample(folded, 0, m, ar + br, ai + bi)
                put_sample(folded, 1, m, ar - br, ai - bi)
            for row in range(0, terms, matrix.BATCH):
                for lane in range(0, LANES, STRIP):
                    ahead = _fetch(ahead, plan.lines)
                    even = matrix.products(plan.tables, 2 * number, row, terms, folded, 0, lane)
                    odd = matrix.products(plan.tables, 2 * number + 1, row, terms, folded, 1, lane)
                    for n in range(matrix.BATCH):
                        (ar, ai), (br, bi), k = even[n], odd[n], row + n
                        if k < terms:
                            mirror = radix - k if k else 0
                            _put_turned(x, channel, i + k * span, lane, ar - bi, ai + br, roots, k * j * step)
                            _put_turned(x, channel, i + mirror * span, lane, ar + bi, ai - br, roots, mirror * j * step)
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
        while span >= 4:
            span //= 4
            ahead = _radix4(series, channel, first, first + piece, span, plan.roots, ahead, plan.lines)
        if span == 2:
            _radix2(series, channel, first, first + piece)
