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
def _tapered(series: Floats, channel: int, at: tuple[int, int, int], own: Vec, beside: Vec) -> tuple[Vec, Vec]:
    (ar, ai), (br, bi), (cr, ci) = (
        sample(series, channel, at[0]),
        sample(series, channel, at[1]),
        sample(series, channel, at[2]),
    )
    return own * br + beside * (ar + cr), own * bi + beside * (ai + ci)


@stage
def tapered_products(series: Floats, position: Ints, taper: Lanes, cells: Floats) -> None:
    """Products of a series transformed with no window or scale, as if lanes in `taper` had had a Hann window."""
    bins = len(position)
    own, beside = where(taper, HANN / bins, 1 / bins), where(taper, -HANN / 2 / bins, 0)
    for k in range(bins):
        at = item(position, around(k - 1, bins)), item(position, k), item(position, around(k + 1, bins))
        (hr, hi), (vr, vi) = _tapered(series, 0, at, own, beside), _tapered(series, 1, at, own, beside)
        _put_products(cells, k, hr, hi, vr, vi)
        if len(series) > 2:
            real, imag = _tapered(series, 2, at, own, beside)
            store(cells, (VH, k), real * real + imag * imag)
