"""H and V on alternate pulses. See `cpu_reference.waveforms.alternating`."""

import cmath

from cpu_reference.waveforms.alternating import AGREEING, GROUP

from ...tables import Floats
from ..jit import entry, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV
from ..products import FOLDS, NOISE, cross_of
from ..sums import LAG_IMAG


@stage
def _votes(own: Floats, first: int, gates: int) -> tuple[complex, float]:
    """The sum of a group's doubled phases, and that of their squared weights."""
    doubled, chance = 0j, 0.0
    for gate in range(first, min(first + GROUP, gates)):
        h, v, cross = float(own[HH, gate]), float(own[VV, gate]), cross_of(own, gate)
        size = cross.real**2 + cross.imag**2
        if h > 0 and v > 0 and size > 0:
            weight = min(size / (h * v), 1) ** 2 * h / max(h, own[NOISE, gate])
            doubled, chance = doubled + cross * cross * (weight / size), chance + weight**2
    return doubled, chance


@entry
def unfold(products: Floats, gates: int, offset: complex) -> None:
    """`offset` is the phasor of that of PHIDP."""
    for ray in range(len(products)):
        own, guide = products[ray], offset.conjugate()
        before, here = (0j, 0.0), _votes(own, 0, gates)
        for first in range(0, gates, GROUP):
            after = _votes(own, first + GROUP, gates)
            doubled, chance = before[0] + here[0] + after[0], before[1] + here[1] + after[1]
            if doubled.real**2 + doubled.imag**2 > AGREEING * chance:
                mean = cmath.sqrt(doubled)
                guide = -mean if (mean * guide.conjugate()).real < 0 else mean
            for gate in range(first, min(first + GROUP, gates)):
                if (cross_of(own, gate) * guide.conjugate()).real < 0:
                    own[CROSS_REAL, gate], own[CROSS_IMAG, gate] = -own[CROSS_REAL, gate], -own[CROSS_IMAG, gate]
                    own[FOLDS, gate] = 1 if own[LAG_IMAG, gate] < 0 else -1
            before, here = here, after
