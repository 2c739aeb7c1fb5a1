"""From a block's transformed series to its spectral products, in Doppler order."""

import math

from ..tables import Floats, Ints
from .jit import inline, stage
from .layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, around, sample
from .simd import Lanes, Vec, item, store, where

HANN = math.sqrt(2 / 3)  # the Hann window is the taps (-1/2, 1, -1/2) times this, along Doppler


@inline
def _put_products(cells: Floats, k: int, hr: Vec, hi: Vec, vr: Vec, vi: Vec) -> None:
    store(cells, (HH, k), hr * hr + hi * hi)
    store(cells, (VV, k), vr * vr + vi * vi)
    store(cells, (CROSS_REAL, k), hr * vr + hi * vi)
    store(cells, (CROSS_IMAG, k), hr * vi - hi * vr)


@stage
def products(series: Floats, position: Ints, cells: Floats) -> None:
    for k in range(len(position)):
        at = item(position, k)
        (hr, hi), (vr, vi) = sample(series, 0, at), sample(series, 1, at)
        _put_products(cells, k, hr, hi, vr, vi)
        if len(series) > 2:
            real, imag = sample(series, 2, at)
            store(cells, (VH, k), real * real + imag * imag)


@inline
def taps(taper: Lanes, bins: int) -> tuple[Vec, Vec]:
    """What gives a series that was transformed with no window or scale a Hann window, in the lanes of `taper`."""
    return where(taper, HANN / bins, 1 / bins), where(taper, -HANN / 2 / bins, 0)


@inline
def amplitude(series: Floats, channel: int, position: Ints, k: int, taps: tuple[Vec, Vec]) -> tuple[Vec, Vec]:
    bins, (own, beside) = len(position), taps
    ar, ai = sample(series, channel, item(position, around(k - 1, bins)))
    br, bi = sample(series, channel, item(position, k))
    cr, ci = sample(series, channel, item(position, around(k + 1, bins)))
    return own * br + beside * (ar + cr), own * bi + beside * (ai + ci)


@stage
def twin_products(series: Floats, position: Ints, window: tuple[Vec, Vec], twins: Floats) -> None:
    """Fill `twins` (2, bin, lane) with the power of hh, and the imaginary part of its product with each cell's twin."""
    half = len(position) // 2
    for k in range(half):
        (ar, ai), (br, bi) = amplitude(series, 0, position, k, window), amplitude(series, 0, position, k + half, window)
        store(twins, (0, k), ar * ar + ai * ai)
        store(twins, (0, k + half), br * br + bi * bi)
        store(twins, (1, k), br * ai - bi * ar)
        store(twins, (1, k + half), bi * ar - br * ai)


@stage
def tapered_products(series: Floats, position: Ints, taper: Lanes, first: int, stop: int, cells: Floats) -> None:
    """The bins from `first` up to `stop`."""
    window = taps(taper, len(position))
    for k in range(first, stop):
        (hr, hi), (vr, vi) = amplitude(series, 0, position, k, window), amplitude(series, 1, position, k, window)
        _put_products(cells, k, hr, hi, vr, vi)
        if len(series) > 2:
            real, imag = amplitude(series, 2, position, k, window)
            store(cells, (VH, k), real * real + imag * imag)
