"""What the samples of one block show of each trip. See `cpu_reference.waveforms.coded.separate`."""

import numpy as np
from numpy.typing import NDArray

from cpu_reference.waveforms.coded import HALF, INNER, MIDDLE, MOST_TRIPS, OUTER

from ...tables import Code, Floats
from ..jit import inline, stage
from ..layout import put_sample, sample
from ..maths import magnitude, unit
from ..rows import put
from ..simd import Vec, splat, where

# Rows of what is found. Sums take four: h, v and the cross term. Lags take two for each trip.
STRONG, WHOLE, REST, LAGS, REST_LAGS = 0, 1, 5, 9, 9 + 2 * MOST_TRIPS
ROWS = REST_LAGS + 2 * MOST_TRIPS
PAIRS, TURNS, NOTCHED = 0, 1, 2  # channels of the scratch, which is a series; the last has two


@inline
def _times(a: tuple[Vec, Vec], b: tuple[Vec, Vec]) -> tuple[Vec, Vec]:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@stage
def _measure(
    series: Floats, h: int, first: int, weights: NDArray[np.complex64], spare: Floats
) -> tuple[Vec, Vec, Vec, Vec]:
    """The covariances of the channel `h` and the next, from the pulse `first` on. It also enters the pairs of h."""
    hh = vv = real = imag = last_r = last_i = splat(0)
    pulses = weights.shape[1] + 1
    for k in range(pulses):
        (hr, hi), (vr, vi) = sample(series, h, first + k), sample(series, h + 1, first + k)
        hh, vv = hh + hr * hr + hi * hi, vv + vr * vr + vi * vi
        real, imag = real + hr * vr + hi * vi, imag + hr * vi - hi * vr
        put_sample(spare, PAIRS, k, last_r * hr + last_i * hi, last_r * hi - last_i * hr)
        last_r, last_i = hr, hi
    return hh * (1 / pulses), vv * (1 / pulses), real * (1 / pulses), imag * (1 / pulses)


@stage
def _lag(spare: Floats, weights: NDArray[np.complex64], trip: int) -> tuple[Vec, Vec]:
    rr = ii = ri = ir = splat(0)
    for k in range(weights.shape[1]):
        (real, imag), weight = sample(spare, PAIRS, k + 1), weights[np.uint64(trip), np.uint64(k)]
        rr, ii = rr + real * weight.real, ii + imag * weight.imag
        ri, ir = ri + real * weight.imag, ir + imag * weight.real
    return rr - ii, ri + ir


@stage
def _notch(series: Floats, phasors: NDArray[np.complex64], strong: Vec, step: tuple[Vec, Vec], spare: Floats) -> None:
    """Bring the strong trip to rest, take the fourth difference, and turn back. The result starts HALF pulses on."""
    (trips, pulses), turn = phasors.shape, (splat(1), splat(0))
    for k in range(pulses):
        real, imag = splat(1), splat(0)
        for trip in range(1, trips):
            own = phasors[np.uint64(trip), np.uint64(k)]
            real, imag = where(strong == trip, own.real, real), where(strong == trip, own.imag, imag)
        both, turn = _times((real, imag), turn), _times(turn, (step[0], -step[1]))
        put_sample(spare, TURNS, k, both[0], both[1])
        for channel in range(2):
            real, imag = _times(sample(series, channel, trips - 1 + k), both)
            put_sample(spare, NOTCHED + channel, k, real, imag)
    for channel in range(NOTCHED, NOTCHED + 2):
        for k in range(pulses - 2 * HALF):
            a, b, c = sample(spare, channel, k), sample(spare, channel, k + 1), sample(spare, channel, k + 2)
            d, e = sample(spare, channel, k + 3), sample(spare, channel, k + 4)
            real = OUTER * (a[0] + e[0]) + INNER * (b[0] + d[0]) + MIDDLE * c[0]
            imag = OUTER * (a[1] + e[1]) + INNER * (b[1] + d[1]) + MIDDLE * c[1]
            cos, sin = sample(spare, TURNS, k + HALF)
            put_sample(spare, channel, k, real * cos + imag * sin, imag * cos - real * sin)


@stage
def separate(series: Floats, code: Code, ray: int, spare: Floats, found: Floats, gate: int) -> None:
    weights, strong, best, step = code.weights[ray], splat(0), splat(-1), (splat(0), splat(0))
    for row, value in enumerate(_measure(series, 0, len(weights) - 1 + HALF, weights, spare)):
        put(found, WHOLE + row, gate, value)
    for trip in range(len(weights)):
        real, imag = _lag(spare, weights, trip)
        put(found, LAGS + 2 * trip, gate, real)
        put(found, LAGS + 2 * trip + 1, gate, imag)
        size = magnitude(real, imag)
        leads = size > best
        strong, best = where(leads, trip, strong), where(leads, size, best)
        step = where(leads, real, step[0]), where(leads, imag, step[1])
    put(found, STRONG, gate, strong)
    _notch(series, code.phasors[ray], strong, unit(step[0], step[1]), spare)
    for row, value in enumerate(_measure(spare, NOTCHED, 0, weights, spare)):
        put(found, REST + row, gate, value)
    for trip in range(len(weights)):
        real, imag = _lag(spare, weights, trip)
        put(found, REST_LAGS + 2 * trip, gate, real)
        put(found, REST_LAGS + 2 * trip + 1, gate, imag)
