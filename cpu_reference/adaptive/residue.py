"""Strong clutter leaves a residue where it is not quite slow, or where a burst in it was bridged."""

import numpy as np

from ..arrays import Mask, Real
from ..moments import Sums
from .likeness import peers, signature, votes

SUSPECT = 3e-3  # of the power that was removed
QUORUM = 2
VAGUE = 1.0  # an echo that needs more tolerance is too faint to be like anything


def residue(left: Sums, clutter: Real, bridged: Mask, floor: float) -> Mask:
    """(gate,): what is `left` is faint beside the clutter, and belongs to no weather around it."""
    own, suspect = signature(left.h, left.v, left.cross, floor), left.h < np.where(bridged, 1, SUSPECT) * clutter
    support = np.maximum(votes(own, own) * (own.tolerance < VAGUE), peers(own.power, own.power * ~suspect))
    return suspect & (own.power > 0) & (support < QUORUM)
