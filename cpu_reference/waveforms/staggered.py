"""Staggered PRT. The whole series gives the velocity, from its correlations over each of the two intervals.

The pulses that the long interval follows also see the far gates. Only they hear a second trip, so where there is one,
the near gate's power and polarimetry come from the other pulses.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Complex, Mask, Real, along_range, ratio
from ..products import NO_DOPPLER, REMOVALS, SECOND_TRIP, Products
from .overlay import SPOILS
from .trips import Trips, is_guess, powers_of

REACH = 3  # gates either way whose velocities outvote an outlier
BEARABLE = 4.0  # times a gate's power; a second trip only adds to the scatter of its velocity, until it is this strong


def wrapped(angle: Real) -> Real:
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def folds(short: Complex, rough: Complex, counts: Mask, steps: float) -> Real:
    """The turns that bring the phase of `short` nearest that of `rough` times `steps`, averaged along range.

    The rough phase magnifies the errors of its two parts. A second round takes the mean of the unfolded phases.
    """
    for _ in range(2):
        guide = steps * np.angle(along_range(rough * counts, REACH))
        phase = guide + wrapped(np.angle(short) - guide)
        rough = np.exp(1j * phase / steps)
    if steps == round(steps):  # then velocities repeat at the extended Nyquist velocity
        phase = steps * wrapped(phase / steps)
    return np.round((phase - np.angle(short)) / (2 * np.pi))


def merge(whole: Products, near: Products, far: Products, pairs: int, steps: float, trips: Trips) -> Products:
    """All on the result's gates. `steps` is the short interval over the difference of the two."""
    is_far = whole.total == 0
    beyond = powers_of(np.maximum(far.h, 0) * is_far, trips.seen[1]) if len(trips.seen) > 1 else 0 * far.h
    is_spoilt = beyond > SPOILS * np.maximum(near.h, 0)
    own = whole.where(is_spoilt, near.flagged(whole.flags & REMOVALS))
    short, long = whole.lag_one + whole.swing, whole.lag_one - whole.swing
    is_overlaid = is_spoilt & (beyond > BEARABLE * near.h)
    moves = (own.h > 0) & (whole.h > 0) & ~is_overlaid & ~is_guess(whole.h, short, pairs)
    rough = ratio(ratio(short.conj(), whole.h + whole.noise) * long, whole.h + whole.noise)
    own = replace(own, lag_one=short, folds=folds(short, rough, moves, steps).astype(int))
    return own.flagged(NO_DOPPLER * ~moves | SECOND_TRIP * is_overlaid).where(is_far, far.flagged(NO_DOPPLER))
