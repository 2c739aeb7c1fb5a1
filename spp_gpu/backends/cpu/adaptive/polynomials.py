"""A block's polynomial coefficients, and the way back.

Even orders are symmetric in time and odd ones antisymmetric, so folding the series halves the work.
Coefficients are a series whose channel is the parity: order 2 i + parity is sample i.
"""

import numpy as np

from ...tables import Floats
from .. import matrix
from ..jit import inline, stage
from ..layout import put_sample, put_strips, sample, strips
from ..simd import LANES, STRIP, Vec


def by_parity(basis: Floats) -> Floats:
    """(order, pulse) polynomials as two matrices over the first half of the dwell."""
    half = basis[:, : (basis.shape[1] + 1) // 2]
    return matrix.padded([half[0::2], half[1::2]])


def transposed(tables: Floats) -> Floats:
    return matrix.padded(list(np.swapaxes(tables, 1, 2)))


@inline
def coefficient(coefficients: Floats, order: int) -> tuple[Vec, Vec]:
    return sample(coefficients, order & 1, order >> 1)


@inline
def covariance(coefficients: Floats, order: int) -> tuple[Vec, Vec, Vec, Vec]:
    """|h|², |v|², and the real and imaginary parts of conj(h) · v, from the `coefficients` of both channels."""
    hr, hi = coefficient(coefficients[0], order)
    vr, vi = coefficient(coefficients[1], order)
    return hr * hr + hi * hi, vr * vr + vi * vi, hr * vr + hi * vi, hr * vi - hi * vr


@stage
def analyse(series: Floats, channel: int, tables: Floats, orders: int, folded: Floats, coefficients: Floats) -> None:
    """Fill `coefficients` with the first `orders` of one channel. `tables` is from `by_parity`."""
    pulses, half = series.shape[1] // 2, tables.shape[2]
    for t in range(half):
        (ar, ai), (br, bi) = sample(series, channel, t), sample(series, channel, pulses - 1 - t)
        put_sample(folded, 0, t, ar + br, ai + bi)
        put_sample(folded, 1, t, ar - br, ai - bi)
    if pulses % 2:  # the middle pulse has no partner
        real, imag = sample(series, channel, half - 1)
        put_sample(folded, 0, half - 1, real, imag)
    for parity in range(2):
        for row in range(0, (orders + 1 - parity) // 2, matrix.BATCH):
            for lane in range(0, LANES, STRIP):
                sums = matrix.products(tables, parity, row, half, folded, parity, lane)
                for n in range(matrix.BATCH):
                    put_strips(coefficients, parity, row + n, lane, sums[n][0], sums[n][1])


@stage
def subtract(coefficients: Floats, tables: Floats, orders: int, series: Floats, channel: int) -> None:
    """Take the first `orders` out of one channel. `tables` is from `transposed`."""
    pulses = series.shape[1] // 2
    for row in range(0, (pulses + 1) // 2, matrix.BATCH):
        for lane in range(0, LANES, STRIP):
            even = matrix.products(tables, 0, row, (orders + 1) // 2, coefficients, 0, lane)
            odd = matrix.products(tables, 1, row, orders // 2, coefficients, 1, lane)
            for n in range(matrix.BATCH):
                (er, ei), (fr, fi), t = even[n], odd[n], row + n
                if 2 * t < pulses:
                    (ar, ai), (br, bi) = strips(series, channel, t, lane), strips(series, channel, pulses - 1 - t, lane)
                    put_strips(series, channel, t, lane, ar - (er + fr), ai - (ei + fi))
                    put_strips(series, channel, pulses - 1 - t, lane, br - (er - fr), bi - (ei - fi))
