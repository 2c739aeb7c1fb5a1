"""What the stages know of each gate: rows of an array (row, MARGIN + gate + MARGIN), zero in the margins."""

from ...tables import Floats
from ..jit import inline, stage
from ..simd import Vec, load, splat, store

MARGIN = 32  # the furthest that any stage looks along range
(
    WITNESS,  # 1 where clutter dominates
    WEIGHT,  # of a witness, and later of a gate of pure noise
    BRIDGED,  # share of the pulses
    KNEE,  # the band that clutter would be removed below
    STEADY,
    PHASE_REAL,  # the signature of the slow echo, then of the whole echo, and then of what is left
    PHASE_IMAG,
    BALANCE,
    POWER,
    TOLERANCE,
    FIRM,  # that power, where the echo is surely weather
    BAND,  # the band that clutter was removed below
    KEPT,  # the share of the orders that are left
    CLUTTER,  # the hh power removed
    LEVEL,
    PROFILE,  # the gate's noise over the ray's
    TAPER,
    HIGHEST,  # cell
    TURBINE,
    FLAGS,
    HIDDEN,  # 1 under a stripe, and later only where that may have hidden clutter
    CUT,  # 1 where the gate has holes
    EXCESS,  # over the noise, in the mask
    CELLS,
    HIGH_LDR,
    LOW_LDR,
    SPARE,  # six rows, for a stage's own use
) = range(27)
ROWS = SPARE + 6


@inline
def get(gates: Floats, row: int, gate: int) -> Vec:
    return load(gates, (row, MARGIN + gate))


@inline
def put(gates: Floats, row: int, gate: int, values: Vec) -> None:
    store(gates, (row, MARGIN + gate), values)


@stage
def along_range(gates: Floats, row: int, gate: int, reach: int) -> Vec:
    total = splat(0)
    for other in range(gate - reach, gate + reach + 1):
        total += get(gates, row, other)
    return total
