"""A mixed-radix FFT of sixteen gates at once, in place, for any length."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..tables import Floats, Ints
from .jit import inline, stage
from .layout import put_sample, sample
from .simd import Vec, item, splat


class Plan(NamedTuple):
    radices: Ints
    roots: Floats  # (2 * pulse,) real and imaginary parts of exp(-2πj i / pulses)
    position: Ints  # (bin,) where the transform leaves each Doppler bin


@lru_cache(maxsize=16)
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
    roots = np.exp(-2j * np.pi * np.arange(pulses) / pulses).astype(np.complex64).view(np.float32)
    return Plan(np.array(radices, np.int32), roots, position)


@inline
def _put_turned(x: Floats, channel: int, at: int, real: Vec, imag: Vec, roots: Floats, root: int) -> None:
    cos, sin = item(roots, 2 * root), item(roots, 2 * root + 1)
    put_sample(x, channel, at, real * cos - imag * sin, real * sin + imag * cos)


@stage
def _radix2(x: Floats, channel: int, roots: Floats) -> None:
    """The last pass, if there is one of two: it needs no roots."""
    for i in range(0, len(roots) // 2, 2):
        (ar, ai), (br, bi) = sample(x, channel, i), sample(x, channel, i + 1)
        put_sample(x, channel, i, ar + br, ai + bi)
        put_sample(x, channel, i + 1, ar - br, ai - bi)


@stage
def _radix4(x: Floats, channel: int, span: int, roots: Floats) -> None:
    pulses = len(roots) // 2
    step = pulses // (4 * span)
    for start in range(0, pulses, 4 * span):
        for j in range(span):
            i = start + j
            (ar, ai), (br, bi) = sample(x, channel, i), sample(x, channel, i + span)
            (cr, ci), (dr, di) = sample(x, channel, i + 2 * span), sample(x, channel, i + 3 * span)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
            put_sample(x, channel, i, ar + br, ai + bi)
            _put_turned(x, channel, i + span, cr + di, ci - dr, roots, j * step)
            _put_turned(x, channel, i + 2 * span, ar - br, ai - bi, roots, 2 * j * step)
            _put_turned(x, channel, i + 3 * span, cr - di, ci + dr, roots, 3 * j * step)


@stage
def _radix_odd(x: Floats, channel: int, radix: int, span: int, roots: Floats, pairs: Floats) -> None:
    """A direct transform that uses the symmetry of the roots, and makes four outputs in one sweep."""
    pulses, half = len(roots) // 2, radix // 2
    step, circle = pulses // (radix * span), pulses // radix
    for start in range(0, pulses, radix * span):
        for j in range(span):
            i = start + j
            zero_r, zero_i = sum_r, sum_i = sample(x, channel, i)
            for m in range(1, half + 1):
                (ar, ai), (br, bi) = sample(x, channel, i + m * span), sample(x, channel, i + (radix - m) * span)
                put_sample(pairs, 0, 2 * m, ar + br, ai + bi)
                put_sample(pairs, 0, 2 * m + 1, ar - br, ai - bi)
                sum_r, sum_i = sum_r + (ar + br), sum_i + (ai + bi)
            put_sample(x, channel, i, sum_r, sum_i)
            for k in range(1, half + 1, 2):
                k2, root, root2 = min(k + 1, half), 0, 0
                ar, ai, cr, ci = zero_r, zero_i, zero_r, zero_i
                br = bi = dr = di = splat(0)
                for m in range(1, half + 1):
                    root, root2 = root + k * circle, root2 + k2 * circle
                    root, root2 = (
                        root - pulses if root >= pulses else root,
                        root2 - pulses if root2 >= pulses else root2,
                    )
                    (er, ei), (fr, fi) = sample(pairs, 0, 2 * m), sample(pairs, 0, 2 * m + 1)
                    cos, sin = item(roots, 2 * root), item(roots, 2 * root + 1)
                    ar, ai, br, bi = ar + er * cos, ai + ei * cos, br + fr * sin, bi + fi * sin
                    cos, sin = item(roots, 2 * root2), item(roots, 2 * root2 + 1)
                    cr, ci, dr, di = cr + er * cos, ci + ei * cos, dr + fr * sin, di + fi * sin
                _put_turned(x, channel, i + k * span, ar - bi, ai + br, roots, k * j * step)
                _put_turned(x, channel, i + (radix - k) * span, ar + bi, ai - br, roots, (radix - k) * j * step)
                _put_turned(x, channel, i + k2 * span, cr - di, ci + dr, roots, k2 * j * step)
                _put_turned(x, channel, i + (radix - k2) * span, cr + di, ci - dr, roots, (radix - k2) * j * step)


@stage
def transform(series: Floats, radices: Ints, roots: Floats, scratch: Floats) -> None:
    """Transform every channel. `scratch` is a series of at least `pulses + 1` samples."""
    for channel in range(len(series)):
        span = len(roots) // 2
        for radix in radices:
            span //= radix
            if radix == 4:
                _radix4(series, channel, span, roots)
            elif radix == 2:
                _radix2(series, channel, roots)
            else:
                _radix_odd(series, channel, radix, span, roots, scratch)
