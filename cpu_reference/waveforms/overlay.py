"""Short pulses hear several trips at once. Surveillance powers, from long pulses, show whose moments they measured."""

from dataclasses import replace

import numpy as np

from ..arrays import Real, ratio
from ..products import NO_DOPPLER, REMOVALS, SECOND_TRIP, Products
from .trips import Trips, placed, powers_of

BIAS = 3.5  # m/s, that the other trips may pull a velocity by at worst
LEAST_DOMINANT = 2.0  # the surveillance's powers scatter too much to tell closer ones apart
SPOILS = 0.1  # other trips with this share of the power bias the polarimetry


def dominance(nyquist: float) -> float:
    """See `Trips.dominant`. It is 4 dB at a Nyquist velocity of 27 m/s, and 5 dB at 34."""
    return max(1 / float(np.sin(min(np.pi * BIAS / nyquist, np.pi / 2))), LEAST_DOMINANT)


def assign(short: Products, surveillance: Real, long: Products, trips: Trips) -> Products:
    """The result's gates. They start as `long`, which is blank in a split cut, and has no velocities in a batch."""
    gates = len(short.h)
    powers = powers_of(surveillance, trips.seen[:, :gates])
    winner, strongest, total = powers.argmax(axis=0), powers.max(axis=0), powers.sum(axis=0)
    is_clear, is_pure = strongest >= trips.dominant * (total - strongest), total - strongest <= SPOILS * strongest
    heard, each_trip = short.scaled(np.where(total > 0, ratio(strongest, total), 1)), []
    heard = replace(heard, lag_one=short.lag_one)  # the other trips' correlations point elsewhere
    for trip, lands in enumerate(trips.lands[:, :gates]):
        before, wins = long.at(lands), (winner == trip) & is_clear
        if trip == 0:
            before = before.where(before.total == 0, short.scaled(np.zeros(gates))).flagged(short.flags & REMOVALS)
            own, takes_all, is_lost = heard, wins & is_pure, (total > powers[0]) & (short.h > 0)
        else:
            own = replace(heard, total=heard.h + heard.noise, flags=short.flags & ~REMOVALS)
            takes_all, is_lost = wins & is_pure & (short.h > 0), powers[trip] > 0
        wins &= short.h > 0
        flags = before.flags & ~NO_DOPPLER | short.flags & NO_DOPPLER
        moving = replace(before, lag_one=ratio(short.lag_one * before.h, short.h), folds=short.folds, flags=flags)
        result = before.flagged(SECOND_TRIP * is_lost).where(wins, moving)
        each_trip.append(result.where(takes_all | (wins & (before.h <= 0)), own))
    return placed(long, each_trip, short.total > 0, trips.lands)
