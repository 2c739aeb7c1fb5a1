"""Elementary functions of vectors, good to a few units in single precision's last place."""

import math

from .jit import inline, stage
from .simd import Vec, absolute, exponent, larger, mantissa, power_of_two, rounded, smaller, sqrt, where

INFINITY, MISSING = math.inf, math.nan
DECIBEL = 10 / math.log(10)


@inline
def ratio(top: Vec, bottom: Vec) -> Vec:
    """`top / bottom`, and 0 where `bottom` is not positive."""
    return where(bottom > 0, top / bottom, 0)


@inline
def magnitude(real: Vec, imag: Vec) -> Vec:
    """Without the overflow of squaring a power."""
    big = larger(absolute(real), absolute(imag))
    small = ratio(smaller(absolute(real), absolute(imag)), big)
    return big * sqrt(1 + small * small)


@inline
def unit(real: Vec, imag: Vec) -> tuple[Vec, Vec]:
    """The phasor of a complex number; 0 stays 0."""
    inverse = ratio(1, magnitude(real, imag))
    return real * inverse, imag * inverse


@inline
def wrapped(angle: Vec) -> Vec:
    return angle - 2 * math.pi * rounded(angle * (0.5 / math.pi))


@stage
def log(x: Vec) -> Vec:
    """The natural logarithm; NaN unless `x` is positive."""
    fraction, whole = mantissa(x), exponent(x)
    high = fraction > math.sqrt(2)
    fraction, whole = where(high, fraction * 0.5, fraction), where(high, whole + 1, whole)
    s = (fraction - 1) / (fraction + 1)
    z = s * s
    result = whole * math.log(2) + s * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))
    return where(x > 0, where(x < INFINITY, result, x), MISSING)


@inline
def exp(x: Vec) -> Vec:
    """For x below 88. It stops falling at -60, which keeps slow subnormal numbers out of products."""
    x = larger(x, -60)
    whole = rounded(x * (1 / math.log(2)))
    r = x - whole * math.log(2)
    return power_of_two(whole) * (
        1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    )


@stage
def angle(real: Vec, imag: Vec) -> Vec:
    """The argument of a complex number, in radians."""
    x, y = absolute(real), absolute(imag)
    t = ratio(smaller(x, y), larger(x, y))
    past_eighth = t > math.tan(math.pi / 8)
    t = where(past_eighth, (t - 1) / (t + 1), t)
    z = t * t
    turn = t * (1 - z * (1 / 3 - z * (1 / 5 - z * (1 / 7 - z * (1 / 9 - z * (1 / 11 - z * (1 / 13)))))))
    turn = where(past_eighth, turn + math.pi / 4, turn)
    turn = where(y > x, math.pi / 2 - turn, turn)
    turn = where(real < 0, math.pi - turn, turn)
    return where(imag < 0, -turn, turn)


@stage
def phasor(turn: Vec) -> tuple[Vec, Vec]:
    """Cosine and sine."""
    t = wrapped(turn) * 0.25
    z = t * t
    cos = 1 - z * (1 / 2 - z * (1 / 24 - z * (1 / 720 - z * (1 / 40320))))
    sin = t * (1 - z * (1 / 6 - z * (1 / 120 - z * (1 / 5040 - z * (1 / 362880)))))
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos, sin
