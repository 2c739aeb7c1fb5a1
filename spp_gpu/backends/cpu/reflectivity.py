"""One block's spectral reflectivity, for the caller."""

import math

from ..tables import WORD, Floats, Geometry, Words
from .jit import stage
from .layout import bins_to_visit, is_set
from .maths import DECIBEL, MISSING, log
from .simd import LANES, Vec, load, store, where


@stage
def deliver(
    power: Floats, gain: Vec, scale: float, mask: Words, gate: int, geometry: Geometry, out: Floats, spare: Floats
) -> None:
    """Fill the block's rows of `out` (gate, bin) with dBZ, and NaN outside the mask.

    `power` (bin, lane) times `gain` is that of samples which were multiplied by `scale`.
    """
    offset = load(geometry.to_dbz, gate) + DECIBEL * log(gain) - 20 * math.log10(scale)
    for word in range(len(mask)):
        first, stop = bins_to_visit(mask, gate, word, geometry.pulses)
        for k in range(first, stop):
            store(spare, (0, k), where(is_set(mask, gate, k), DECIBEL * log(load(power, k)) + offset, MISSING))
    for lane in range(min(LANES, geometry.gates - gate)):
        for word in range(len(mask)):
            row, column = out[gate + lane, word * WORD : (word + 1) * WORD], spare[0, word * WORD :]
            if mask[word, gate + lane]:
                for k in range(len(row)):
                    row[k] = column[k, lane]
            else:
                for k in range(len(row)):
                    row[k] = MISSING
