"""What clutter leaves behind. See `cpu_reference.adaptive.residue`."""

from cpu_reference.adaptive.residue import LIKENESS, QUORUM, SUSPECT

from ...tables import Floats
from ..jit import stage
from ..layout import HH
from ..rows import get, put
from ..simd import Lanes, anywhere, load, where
from . import likeness
from .gates import CLUTTER, POWER, TRUSTED


@stage
def enter(sums: Floats, floor: float, gates: Floats, gate: int) -> None:
    likeness.enter_sums(gates, gate, sums, floor)
    suspect = load(sums, HH) < SUSPECT * get(gates, CLUTTER, gate)
    put(gates, TRUSTED, gate, where(suspect, 0, get(gates, POWER, gate)))


@stage
def residue(gates: Floats, gate: int) -> Lanes:
    own = likeness.entered(gates, gate)
    suspect = get(gates, TRUSTED, gate) < own[3]
    if not anywhere(suspect):
        return suspect
    is_alike = (likeness.votes(own, gates, POWER, gate, 1) + 1) * LIKENESS > QUORUM * own[4]
    return suspect & ~is_alike & (likeness.peers(own[3], gates, TRUSTED, gate, 1) < QUORUM)
