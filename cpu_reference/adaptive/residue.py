"""Clutter leaves a residue where it is not quite slow, where a burst in it was bridged, or where a stripe hid it."""

import numpy as np

from ..arrays import Mask, Real, along_range
from ..sums import Sums
from .likeness import REACH, peers, signature, votes

SUSPECT = 3e-3  # of the power that was removed
SLOW = 0.8  # cosine of the phase step of an echo that may be clutter
QUORUM, HIDDEN_QUORUM = 2, 3  # under a stripe, many gates on end hold a residue, and agree by chance
VAGUE = 1.0  # an echo that needs more tolerance is too faint to be like anything


def residue(left: Sums, clutter: Real, bridged: Mask, striped: Mask, floor: float) -> Mask:
    """(gate,): what is `left` may be clutter, and belongs to no weather around it."""
    own, is_slow = signature(left.h, left.v, left.cross, floor), left.lag_one.real > SLOW * abs(left.lag_one)
    hidden = striped & is_slow & (along_range(1.0 * (clutter > 0), REACH) >= QUORUM)  # among other clutter
    suspect = hidden | (left.h < np.where(bridged, 1, SUSPECT) * clutter)
    is_alike = (votes(own, own) >= np.where(hidden, HIDDEN_QUORUM, QUORUM)) & (own.tolerance < VAGUE)
    return suspect & (own.power > 0) & ~is_alike & (peers(own.power, own.power * ~suspect) < QUORUM)
