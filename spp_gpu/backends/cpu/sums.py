"""The covariances of one block. See `cpu_reference.sums`."""

import math

import numpy as np

from ..tables import Floats, Words
from .jit import inline, stage
from .layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, around, bins_to_visit, is_set, sample, strips
from .maths import angle, exp, log, magnitude, phasor, ratio
from .noise import Noise
from .simd import (
    LANES,
    STRIP,
    Vec,
    item,
    larger,
    load,
    smaller,
    splat,
    store,
    store_strip,
    where,
    zero_strip,
)

# Rows of a block's `sums` (row, lane). The first five are the planes of `cells`.
LAG_REAL, LAG_IMAG, SWING_REAL, SWING_IMAG, TOTAL, SUM_ROWS = range(5, 11)


@inline
def _put(sums: Floats, h: Vec, v: Vec, vh: Vec, cross: tuple[Vec, Vec], lag: tuple[Vec, Vec]) -> None:
    store(sums, HH, h)
    store(sums, VV, v)
    store(sums, VH, vh)
    store(sums, CROSS_REAL, cross[0])
    store(sums, CROSS_IMAG, cross[1])
    store(sums, LAG_REAL, lag[0])
    store(sums, LAG_IMAG, lag[1])


@stage
def _aligned_cross(cells: Floats, mask: Words, gate: int, phasors: Floats, delay: float, mean: Vec) -> tuple[Vec, Vec]:
    """Undo the lag of vv at each bin's alias nearest the `mean` phase step."""
    bins, step = cells.shape[1], 2 * math.pi / cells.shape[1]
    all_r = all_i = far_r = far_i = splat(0)
    for word in range(len(mask)):
        for k in range(*bins_to_visit(mask, gate, word, bins)):
            kept, cos, sin = is_set(mask, gate, k), item(phasors, (k, 2)), item(phasors, (k, 3))
            real, imag = load(cells, (CROSS_REAL, k)), load(cells, (CROSS_IMAG, k))
            real, imag = where(kept, real * cos + imag * sin, 0), where(kept, imag * cos - real * sin, 0)
            offset = mean - step * (k - bins // 2)
            aliased = offset * offset > math.pi**2
            all_r, all_i = all_r + real, all_i + imag
            far_r, far_i = far_r + where(aliased, real, 0), far_i + where(aliased, imag, 0)
    cos, sin = phasor(where(mean > 0, -2 * math.pi * delay, 2 * math.pi * delay))
    return (all_r - far_r) + far_r * cos - far_i * sin, (all_i - far_i) + far_r * sin + far_i * cos


@stage
def masked_sums(
    cells: Floats, mask: Words, gate: int, floor: Floats, noise: Noise, phasors: Floats, delay: float, sums: Floats
) -> None:
    """Sum the masked cells, less `floor` (bin, lane) times the noise. The window still shrinks the lag."""
    bins = cells.shape[1]
    h = v = vh = real = imag = lag_real = lag_imag = white = splat(0)
    bin_h = splat(noise.h / bins)
    for word in range(len(mask)):
        first, stop = bins_to_visit(mask, gate, word, bins)
        for k in range(first, stop):
            kept, under = is_set(mask, gate, k), load(floor, k)
            excess = where(kept, load(cells, (HH, k)) - under * bin_h, 0)
            h, white = h + excess, white + where(kept, under, 0)
            lag_real, lag_imag = lag_real + excess * item(phasors, (k, 0)), lag_imag + excess * item(phasors, (k, 1))
        for k in range(first, stop):  # a loop of its own, for want of registers
            kept = is_set(mask, gate, k)
            v += where(kept, load(cells, (VV, k)), 0)
            real += where(kept, load(cells, (CROSS_REAL, k)), 0)
            imag += where(kept, load(cells, (CROSS_IMAG, k)), 0)
            if len(cells) > VH:
                vh += where(kept, load(cells, (VH, k)), 0)
    if delay:
        real, imag = _aligned_cross(cells, mask, gate, phasors, delay, angle(lag_real, lag_imag))
    white *= 1 / bins
    cross = real - white * noise.cross_real, imag - white * noise.cross_imag
    _put(sums, h, v - white * noise.v, vh - white * noise.vh, cross, (lag_real, lag_imag))


@stage
def covariances(series: Floats, sums: Floats) -> None:
    """The first half of pulse-pair processing, before the noise is known."""
    pulses = series.shape[1] // 2
    each, each_pair = np.float32(1 / pulses), np.float32(1 / max(pulses - 1, 1))
    for lane in range(0, LANES, STRIP):
        h = v = vh = real = imag = lag_real = lag_imag = last_r = last_i = zero_strip()
        for pulse in range(pulses):
            (hr, hi), (vr, vi) = strips(series, 0, pulse, lane), strips(series, 1, pulse, lane)
            h, v = h + hr * hr + hi * hi, v + vr * vr + vi * vi
            real, imag = real + hr * vr + hi * vi, imag + hr * vi - hi * vr
            lag_real, lag_imag = lag_real + last_r * hr + last_i * hi, lag_imag + last_r * hi - last_i * hr
            last_r, last_i = hr, hi
        for pulse in range(pulses if len(series) > 2 else 0):
            vr, vi = strips(series, 2, pulse, lane)
            vh += vr * vr + vi * vi
        for row, total in enumerate((h, v, real, imag, vh, lag_real, lag_imag)):
            store_strip(sums, row, lane, total * (each if row < LAG_REAL else each_pair))


@stage
def pulse_pair(sums: Floats, noise: Noise, delay: float) -> None:
    """The second half, on what `covariances` left in `sums`."""
    h, lag = load(sums, HH) - noise.h, (load(sums, LAG_REAL), load(sums, LAG_IMAG))
    real, imag = load(sums, CROSS_REAL) - noise.cross_real, load(sums, CROSS_IMAG) - noise.cross_imag
    if delay:
        growth = exp(-(delay**2) * log(smaller(larger(ratio(magnitude(lag[0], lag[1]), h), 0.05), 1)))
        cos, sin = phasor(angle(lag[0], lag[1]) * delay)
        real, imag = (real * cos + imag * sin) * growth, (imag * cos - real * sin) * growth
    _put(sums, h, load(sums, VV) - noise.v, load(sums, VH) - noise.vh, (real, imag), lag)


@stage
def swing_of_pairs(series: Floats, stagger: float, sums: Floats) -> None:
    """Add the swing to what `covariances` left in `sums`."""
    real = imag = splat(0)
    firsts = range(int(stagger > 0), series.shape[1] // 2 - 1, 2)
    for pulse in firsts:
        (ar, ai), (br, bi) = sample(series, 0, pulse), sample(series, 0, pulse + 1)
        real, imag = real + ar * br + ai * bi, imag + ar * bi - ai * br
    store(sums, SWING_REAL, real * (1 / len(firsts)) - load(sums, LAG_REAL))
    store(sums, SWING_IMAG, imag * (1 / len(firsts)) - load(sums, LAG_IMAG))


@stage
def swing_of_cells(twins: Floats, mask: Words, gate: int, phasors: Floats, stagger: float, sums: Floats) -> None:
    """The same for `masked_sums`. `twins` is from `spectra.twin_products`."""
    bins, sign = twins.shape[1], math.copysign(1, stagger)
    real = imag = splat(0)
    for k in range(bins):
        twin = around(k + bins // 2, bins)
        weight = where(is_set(mask, gate, twin), 1, where(load(twins, (0, twin)) < load(twins, (0, k)), 2, 0))
        term = where(is_set(mask, gate, k), weight * load(twins, (1, k)), 0)
        real, imag = real + term * item(phasors, (k, 1)), imag - term * item(phasors, (k, 0))
    store(sums, SWING_REAL, real * sign)
    store(sums, SWING_IMAG, imag * sign)
