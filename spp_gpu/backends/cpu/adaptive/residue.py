"""What strong clutter leaves behind. See `cpu_reference.adaptive.residue`."""

from cpu_reference.adaptive.residue import QUORUM, SUSPECT, VAGUE

from ...tables import Floats
from ..jit import stage
from ..layout import HH
from ..simd import Lanes, anywhere, larger, load, where
from . import likeness
from .gates import BRIDGED, CLUTTER, FIRM, POWER, get, put


@stage
def enter(sums: Floats, floor: float, gates: Floats, gate: int) -> None:
    likeness.enter_sums(gates, gate, sums, floor)
    suspect = load(sums, HH) < where(get(gates, BRIDGED, gate) > 0, 1, SUSPECT) * get(gates, CLUTTER, gate)
    put(gates, FIRM, gate, where(suspect, 0, get(gates, POWER, gate)))


@stage
def residue(gates: Floats, gate: int) -> Lanes:
    own = likeness.entered(gates, gate)
    suspect = get(gates, FIRM, gate) < own[3]
    if not anywhere(suspect):
        return suspect
    alike = where(own[4] < VAGUE, likeness.votes(own, gates, POWER, gate, 1), 0)
    return suspect & (larger(alike, likeness.peers(own[3], gates, FIRM, gate)) < QUORUM)
