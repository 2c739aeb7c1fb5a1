"""Pulse pairs of one block's cleaned samples. See `cpu_reference.adaptive.pairs`."""

from ...tables import Floats
from ..jit import stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, sample
from ..maths import ratio
from ..noise import Noise
from ..simd import Vec, load, store
from ..sums import LAG_REAL, SWING_IMAG, pulse_pair


@stage
def end_correction(series: Floats, sums: Floats) -> Vec:
    """`sums` holds the covariances of `series`."""
    pulses, h = series.shape[1] // 2, load(sums, HH)
    first_real, first_imag = sample(series, 0, 0)
    last_real, last_imag = sample(series, 0, pulses - 1)
    ends = first_real * first_real + first_imag * first_imag + last_real * last_real + last_imag * last_imag
    return ratio(h * (pulses - 1), h * pulses - ends * 0.5)


@stage
def less_noise(sums: Floats, correction: Vec, kept: Vec, noise: Noise, delay: float) -> None:
    lost = noise.h, noise.v, noise.vh, noise.cross_real, noise.cross_imag, noise.h
    for term, row in enumerate((HH, VV, VH, CROSS_REAL, CROSS_IMAG, LAG_REAL)):
        store(sums, row, load(sums, row) + (1 - kept) * lost[term])
    pulse_pair(sums, noise, delay)
    for row in range(LAG_REAL, SWING_IMAG + 1):
        store(sums, row, load(sums, row) * correction)
