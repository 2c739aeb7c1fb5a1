"""Batch: a few long pulses that see far, and many short ones that measure velocity.

The first long pulse still hears the later trips of the short pulses before it, so it is a series of its own.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Mask, Real, along_range, unit
from ..products import GROUND, NO_DOPPLER, Products
from . import overlay
from .trips import Trips, powers_of

REACH, FAINT_REACH = 2, 8  # gates either way over which the long pulses' power is averaged
SIGMAS, FAINT_SIGMAS = 5.0, 3.0  # by which that stands out from the noise; an echo that is reported needs the first
FAINT = 3.0  # times the noise; no gate counts for more in the wider mean, or strong echoes would spread
OWN_SHARE, OWN_SIGMAS = 0.1, 6.0  # a gate with less of that mean, and less than this, lies beside the echo
LIKE_REACH, ALIKE = 3, 0.55  # gates either way, and their mean cosine, which random phases pass 3 times in 100
SCATTER = 2.0  # times what the few long pulses saw, that the short ones may hear of the same echo


def mean_echo(level: Real, noise: Real, pulses: int, reach: int = REACH, sigmas: float = SIGMAS) -> Real:
    """(gate,) the mean of `level` along range, where that is more than noise."""
    mean = along_range(level, reach) / (2 * reach + 1)
    return np.where(mean > sigmas * noise / np.sqrt((2 * reach + 1) * pulses), mean, 0)


def with_first_pulse(long: Products, first: Products, pulses: int, trips: Trips) -> Products:
    """The mean of both, in the gates where the first pulse heard nothing else. `long` has so many `pulses`."""
    is_clean = powers_of(mean_echo(long.h, long.noise, pulses), trips.seen[1:]).sum(axis=0) == 0
    share, names = is_clean * (first.total > 0) / (pulses + 1), ("h", "v", "vh", "cross", "total")
    return replace(long, **{name: (1 - share) * getattr(long, name) + share * getattr(first, name) for name in names})


def is_like_around(long: Products) -> Mask:
    """(gate,): its H-V phase is that of the gates around. Clutter's is not."""
    phase = unit(long.cross)
    return (phase.conj() * (along_range(phase, LIKE_REACH) - phase)).real > ALIKE * 2 * LIKE_REACH


def merge(short: Products, long: Products, first: Products | None, pulses: int, trips: Trips) -> Products:
    """If the long `pulses` were too few to filter, the `first` of them comes too."""
    near, noise = short.at(np.arange(len(long.h))), long.noise
    if first:
        long = with_first_pulse(long, first, pulses, trips)
        may_be_clutter = (near.flags & GROUND > 0) | ~is_like_around(long)
        is_hidden = (near.total > 0) & may_be_clutter & (mean_echo(long.h, noise, pulses) > 0)
        level = long.h * ~is_hidden
    else:  # an echo that was too faint for the filter may still be heard by the many short pulses
        is_hidden = (near.total > 0) & (long.h <= 0) & (long.flags > 0)
        level = np.where((long.h <= 0) & (long.flags == 0), long.total - noise, np.maximum(long.h, 0))
    powers = mean_echo(level, noise, pulses)
    if first:
        long = long.scaled((powers > 0) & (level > np.minimum(OWN_SHARE * powers, OWN_SIGMAS * noise / pulses**0.5)))
    faint = mean_echo(np.minimum(level, FAINT * noise), noise, pulses, FAINT_REACH, FAINT_SIGMAS)
    powers = np.where(powers > 0, powers, faint)
    # Where clutter hides the first trip from the long pulses, it is what else the short ones hear.
    heard = along_range(np.maximum(near.h, 0), REACH) / (2 * REACH + 1)
    unexplained = np.maximum(heard / SCATTER - powers_of(powers, trips.seen[1:]).sum(axis=0), 0)
    return overlay.assign(short, np.where(is_hidden, unexplained, powers), long.flagged(NO_DOPPLER), trips)
