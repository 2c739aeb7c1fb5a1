"""Whether an echo belongs to the weather around it. See `cpu_reference.adaptive.likeness`."""

from cpu_reference.adaptive.likeness import LIKENESS, NOISE_ALLOWANCE, PEER_SPAN, POWER_SPAN, REACH

from ...tables import Floats
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV
from ..maths import log, ratio, unit
from ..rows import get, put
from ..simd import Vec, larger, load, splat, where
from .gates import BALANCE, PHASE_IMAG, PHASE_REAL, POWER, TOLERANCE

Signature = tuple[Vec, Vec, Vec, Vec, Vec]  # as the rows from PHASE_REAL to TOLERANCE


@stage
def signature(h: Vec, v: Vec, real: Vec, imag: Vec, floor: Vec) -> Signature:
    h, v, (real, imag) = larger(h, 0), larger(v, 0), unit(real, imag)
    return real, imag, 0.5 * log(larger(ratio(h, v), 1e-30)), h + v, LIKENESS + NOISE_ALLOWANCE * ratio(floor, h + v)


@inline
def enter(gates: Floats, gate: int, own: Signature) -> None:
    for row in range(len(own)):
        put(gates, PHASE_REAL + row, gate, own[row])


@stage
def enter_sums(gates: Floats, gate: int, sums: Floats, floor: float) -> None:
    h, v, real, imag = load(sums, HH), load(sums, VV), load(sums, CROSS_REAL), load(sums, CROSS_IMAG)
    enter(gates, gate, signature(h, v, real, imag, splat(floor)))


@inline
def entered(gates: Floats, gate: int) -> Signature:
    real, imag, balance = get(gates, PHASE_REAL, gate), get(gates, PHASE_IMAG, gate), get(gates, BALANCE, gate)
    return real, imag, balance, get(gates, POWER, gate), get(gates, TOLERANCE, gate)


@stage
def votes(own: Signature, gates: Floats, powers: int, gate: int, stride: int) -> Vec:
    """`powers` is the row of the voters' powers."""
    count = splat(0)
    for other in range(gate - stride * REACH, gate + stride * REACH + 1, stride):
        if other != gate:
            real, imag = own[0] - get(gates, PHASE_REAL, other), own[1] - get(gates, PHASE_IMAG, other)
            balance, theirs = own[2] - get(gates, BALANCE, other), get(gates, powers, other)
            near = real * real + imag * imag + balance * balance < own[4]
            near &= (theirs < POWER_SPAN * own[3]) & (own[3] < POWER_SPAN * theirs)
            count += where(near, 1, 0)
    return count


@stage
def peers(own: Vec, gates: Floats, powers: int, gate: int, stride: int) -> Vec:
    count = splat(0)
    for other in range(gate - stride * REACH, gate + stride * REACH + 1, stride):
        if other != gate:
            theirs = get(gates, powers, other)
            count += where((theirs < PEER_SPAN * own) & (own < PEER_SPAN * theirs), 1, 0)
    return count
