"""H and V on alternate pulses.

One channel folds at half the pulses' Nyquist velocity, and each fold turns PHIDP by 180°. PHIDP changes slowly along
range, so following it from the start of the ray, where it lies within ±90° of zero, shows the folds.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Complex, Real, along_range, power, ratio, unit
from ..products import Products

GROUP = 4  # gates; PHIDP is followed in overlapping means of three groups
AGREEING = 6.5  # gates that such a mean must be worth; the random phases of clutter pass once in 700 times


def followed(phase: Complex, weight: Real) -> Complex:
    """(gate,) a smooth phasor, from one that is known but for its sign."""
    starts = np.arange(0, len(phase), GROUP)
    doubled, chance = (along_range(np.add.reduceat(each, starts), 1) for each in (phase**2 * weight, weight**2))
    guides = [1 + 0j]
    for mean, is_firm in zip(np.sqrt(doubled), power(doubled) > AGREEING * chance, strict=True):
        guides.append(mean * np.copysign(1, (mean * np.conj(guides[-1])).real) if is_firm else guides[-1])
    return np.repeat(guides[1:], GROUP)[: len(phase)]


def unfold(own: Products, phidp_offset: float) -> Products:
    """`phidp_offset` is in degrees."""
    h, phase = np.maximum(own.h, 0), unit(own.cross) * np.exp(1j * np.radians(phidp_offset))
    purity = np.minimum(ratio(power(own.cross), h * np.maximum(own.v, 0)), 1)
    weight = purity**2 * ratio(h, np.maximum(h, own.noise))
    folded = (phase * followed(phase, weight).conj()).real < 0
    folds = folded * np.where(own.lag_one.imag < 0, 1, -1)
    return replace(own, cross=np.where(folded, -own.cross, own.cross), folds=folds)
