"""Clutter leaves a residue where it is not quite slow, or where a stripe hid its knee."""

import numpy as np

from ..arrays import Mask, Real
from ..sums import Sums
from .likeness import peers, signature, votes

SUSPECT = 3e-3  # of the power that was removed
QUORUM = 2
VAGUE = 1.0  # an echo that needs more tolerance is too faint to be like anything


def residue(left: Sums, clutter: Real, striped: Mask, noise: float, pulses: int) -> Mask:
    """(gate,): what is `left` may be clutter, and belongs to no weather around it. `noise` is of H and V together."""
    own = signature(left.h, left.v, left.cross, noise / pulses)
    suspect = left.h < np.where(striped & (clutter > 0), clutter + noise, SUSPECT * clutter)
    is_alike = (votes(own, own) >= QUORUM) & (own.tolerance < VAGUE)
    return suspect & (own.power > 0) & ~is_alike & (peers(own.power, own.power * ~suspect) < QUORUM)
