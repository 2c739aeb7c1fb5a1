"""What the stages know of each gate: rows of an array (row, MARGIN + gate + MARGIN), zero in the margins."""

from ...tables import Floats
from ..jit import inline
from ..simd import Vec, load, store

MARGIN = 32  # the furthest that any stage looks along range
(
    BRIDGED,  # share of the pulses
    KNEE,  # the band that clutter would be removed below
    STEADY,
    PHASE_REAL,  # H-V phase, balance and power of the slow echo
    PHASE_IMAG,
    BALANCE,
    SLOW_POWER,
    TOLERANCE,
    FIRM,
    BAND,  # the band that it was removed below
    CLUTTER,  # the hh power removed
    TAPER,
    PEDESTAL,
    FLAGS,
    CUT,  # 1 where the gate has holes
    EXCESS,  # over the noise, in the mask
    CELLS,
    HIGH_LDR,
    LOW_LDR,
) = range(ROWS := 19)


@inline
def get(gates: Floats, row: int, gate: int) -> Vec:
    return load(gates, (row, MARGIN + gate))


@inline
def put(gates: Floats, row: int, gate: int, values: Vec) -> None:
    store(gates, (row, MARGIN + gate), values)
