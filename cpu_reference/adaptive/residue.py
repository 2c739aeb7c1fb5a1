"""Clutter leaves a residue where it is not quite slow."""

from ..arrays import Mask, Real
from ..sums import Sums
from .likeness import LIKENESS, QUORUM, peers, signature, votes

SUSPECT = 3e-3  # of the power that was removed; with less, residue stays, and with more, showers over clutter go


def residue(left: Sums, clutter: Real, floor: float) -> Mask:
    """(gate,): what is `left` may be clutter, and belongs to no weather around it."""
    own = signature(left.h, left.v, left.cross, floor)
    suspect = left.h < SUSPECT * clutter
    is_alike = (votes(own, own) + 1) * LIKENESS > QUORUM * own.tolerance  # the vaguer, the more match by chance
    return suspect & (own.power > 0) & ~is_alike & (peers(own.power, own.power * ~suspect) < QUORUM)
