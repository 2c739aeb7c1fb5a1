"""What clutter leaves behind. See `cpu_reference.adaptive.residue`."""

from cpu_reference.adaptive.likeness import REACH
from cpu_reference.adaptive.residue import HIDDEN_QUORUM, QUORUM, SLOW, SUSPECT, VAGUE

from ...tables import Floats
from ..jit import stage
from ..layout import HH
from ..maths import magnitude
from ..rows import get, put
from ..simd import Lanes, anywhere, load, splat, where
from ..sums import LAG_IMAG, LAG_REAL
from . import likeness
from .gates import BRIDGED, CLUTTER, FIRM, HIDDEN, POWER


@stage
def enter(sums: Floats, floor: float, gates: Floats, gate: int) -> None:
    likeness.enter_sums(gates, gate, sums, floor)
    hidden, cluttered = get(gates, HIDDEN, gate) > 0, splat(0)
    for other in range(gate - REACH, gate + REACH + 1 if anywhere(hidden) else gate - REACH):
        cluttered += where(get(gates, CLUTTER, other) > 0, 1, 0)
    real, imag = load(sums, LAG_REAL), load(sums, LAG_IMAG)
    hidden &= (real > SLOW * magnitude(real, imag)) & (cluttered >= QUORUM)
    suspect = hidden | (load(sums, HH) < where(get(gates, BRIDGED, gate) > 0, 1, SUSPECT) * get(gates, CLUTTER, gate))
    put(gates, HIDDEN, gate, where(hidden, 1, 0))
    put(gates, FIRM, gate, where(suspect, 0, get(gates, POWER, gate)))


@stage
def residue(gates: Floats, gate: int) -> Lanes:
    own = likeness.entered(gates, gate)
    suspect = get(gates, FIRM, gate) < own[3]
    if not anywhere(suspect):
        return suspect
    quorum = where(get(gates, HIDDEN, gate) > 0, HIDDEN_QUORUM, QUORUM)
    is_alike = (likeness.votes(own, gates, POWER, gate, 1) >= quorum) & (own[4] < VAGUE)
    return suspect & ~is_alike & (likeness.peers(own[3], gates, FIRM, gate) < QUORUM)
