"""Pulse pairs of one block's cleaned samples. See `cpu_reference.adaptive.pairs`."""

from ...tables import Floats
from ..jit import stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, sample
from ..maths import ratio
from ..noise import Noise
from ..simd import Vec, load, store
from ..sums import LAG_REAL, SWING_IMAG, pulse_pair


@stage
def weigh_ends(series: Floats, sums: Floats) -> None:
    """Once, on what `covariances` left in `sums`."""
    pulses, h = series.shape[1] // 2, load(sums, HH)
    (ar, ai), (br, bi) = sample(series, 0, 0), sample(series, 0, pulses - 1)
    growth = ratio(h * (pulses - 1), h * pulses - (ar * ar + ai * ai + br * br + bi * bi) * 0.5)
    for row in range(LAG_REAL, SWING_IMAG + 1):
        store(sums, row, load(sums, row) * growth)


@stage
def less_noise(sums: Floats, kept: Vec, noise: Noise, delay: float) -> None:
    lost = noise.h, noise.v, noise.vh, noise.cross_real, noise.cross_imag, noise.h
    for each, row in enumerate((HH, VV, VH, CROSS_REAL, CROSS_IMAG, LAG_REAL)):
        store(sums, row, load(sums, row) + (1 - kept) * lost[each])
    pulse_pair(sums, noise, delay)
