"""Random and SZ phase coding. Each trip is correlated from pulse to pulse only when it is cohered to.

The most correlated trip is notched out, and the others are sought in what is left. Evidence is pooled along range, and
a gate is taken from the first trip only on evidence of another, so no wide rain is lost to a trip that is not there.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Index, Mask, Real, along_range, power, ratio, unit
from ..noise import Noise
from ..products import BURST, NO_SQI, NO_VELOCITY, NO_WIDTH, REMOVALS, SECOND_TRIP, Products
from ..sums import Sums, covariances
from .trips import Trips, is_guess, placed, powers_of

# The fourth difference. Its notch is as round as a Gaussian spectrum, and half of another trip stays coherent.
OUTER, INNER, MIDDLE = (tap / 70**0.5 for tap in (1, -4, 6))
NOTCH = (OUTER, INNER, MIDDLE, INNER, OUTER)
HALF = 2  # taps either side of the middle
MOST_TRIPS = 4
ALIKE = 0.9  # trips whose phase steps agree more than this cannot be told apart
REACH = 3  # gates each way whose evidence is pooled
SURE, EXPECTED = 16.0, 8.0  # squared sigmas that show a trip; the second where surveillance saw one
SKIRTS = 1.6  # times as many show a weak trip, as the strong one's skirts are coloured, and so scatter more
OWN_SIGMAS = 1.0  # by which a gate must agree with those around it
SCATTER = 4.0  # times its share of the surveillance's power, that a weak trip may seem to have
LEAST_SHARE = 0.5  # of a weak trip's power, that the strong one must have left
SLOW = 0.95  # cosine of the phase step of a weak first trip that may be clutter
LEAST_SNR = 2.0  # in weaker echoes, the noise hides the correlation


class Code(NamedTuple):
    """The tables of a ray, or with a first axis of several. They leave out the pulses whose forerunners are unknown."""

    phasors: Complex  # (trip, pulse) that cohere the first trip's samples to each
    weights: Complex  # (trip, pair) that make each trip's correlation from the products of successive samples
    sigmas: Real  # (trip,) one over the scatter of that correlation, in white noise of unit power


def code(degrees: Real, trips: int) -> Code:
    """From the phases (..., pulse) that were sent.

    In a short dwell, one trip's correlation shows in the others by chance, and alike in every gate, so that no pooling
    helps. Least squares take that out.
    """
    sent, pulses = np.exp(1j * np.radians(degrees)), degrees.shape[-1]
    phasors = np.stack(
        [sent[..., trips - 1 :] * sent[..., trips - 1 - t : pulses - t].conj() for t in range(trips)], -2
    )
    steps = (phasors[..., :-1] * phasors[..., 1:].conj())[..., HALF:-HALF]
    overlap = steps.conj() @ steps.swapaxes(-1, -2) / steps.shape[-1]
    distinct = ~np.tril(np.abs(overlap) > ALIKE, -1).any(axis=-1)
    overlap = overlap * (distinct[..., None] & distinct[..., None, :]) + 1e-6 * np.eye(trips)
    weights = np.linalg.inv(overlap) @ (steps.conj() * distinct[..., None]) / steps.shape[-1]
    return Code(phasors, weights, ratio(1, np.sqrt(power(weights).sum(axis=-1))))


@dataclass(frozen=True)
class Separated:
    """What the samples of each gate show. The sums have the noise in them."""

    strong: Index  # the most correlated trip
    whole: Sums
    rest: Sums  # with that trip notched out
    lags: Complex  # (trip, gate) of the whole
    rest_lags: Complex


def separate(samples: Complex, tables: Code) -> Separated:
    """Of (channel, gate, pulse) samples that are cohered to the first trip."""

    def lags(hh: Complex) -> Complex:
        return tables.weights @ (hh[:, :-1].conj() * hh[:, 1:]).T

    samples = samples[:2, :, -tables.phasors.shape[1] :]
    middle = samples[..., HALF:-HALF]
    direct = lags(middle[0])
    strong = power(direct).argmax(axis=0)
    step, cohered = unit(direct[strong, np.arange(len(strong))])[:, None], samples * tables.phasors[strong]
    taps = (
        tap * step ** (HALF - at) if at <= HALF else tap * step.conj() ** (at - HALF) for at, tap in enumerate(NOTCH)
    )
    rest = np.sum([tap * cohered[..., at : at + middle.shape[-1]] for at, tap in enumerate(taps)], axis=0)
    rest *= tables.phasors[strong, HALF:-HALF].conj()
    return Separated(strong, covariances(middle), covariances(rest), direct, lags(rest[0]))


def evidence(own: Products, found: Separated, sigmas: Real) -> tuple[Complex, Complex]:
    """(trip, gate): each trip's correlation, and the same in units of its scatter."""
    is_direct = np.arange(len(sigmas))[:, None] == found.strong
    is_direct[0] |= own.kept < 1  # a clutter notch leaves a slow copy of the other trips in the first
    direct = found.lags.copy()
    direct[0] += (1 - own.kept) * found.whole.h * (found.strong > 0)
    lags = np.where(is_direct, direct, found.rest_lags)
    return lags, ratio(lags, np.where(is_direct, found.whole.h, found.rest.h)) * sigmas[:, None] * (own.h > 0)


def pooled(scores: Complex, lit: Mask) -> tuple[Complex, Real]:
    """(trip, gate): the sum along range in units of its scatter, and the squared sigmas that speak for each gate."""
    around = along_range(scores.T, REACH).T / np.sqrt(np.maximum(along_range(1.0 * lit, REACH), 1))
    agrees = (scores * unit(around).conj()).real > OWN_SIGMAS
    return around, np.maximum(power(scores), agrees * power(around))


def echo(own: Products, sums: Sums, lag_one: Complex) -> Products:
    """`own` with another echo in it."""
    return replace(own, h=sums.h, v=sums.v, vh=0 * sums.h, cross=sums.cross, lag_one=lag_one)


def less(sums: Sums | Products, other: Sums | Noise, share: Real | Mask | float) -> Sums:
    h, v, cross = (getattr(sums, name) - share * getattr(other, name) for name in ("h", "v", "cross"))
    return Sums(h, v, sums.vh, cross, sums.lag_one, sums.swing)


def recover(
    own: Products, found: Separated, tables: Code, noise: Noise, surveillance: Real | None, trips: Trips, gates: int
) -> Products:
    """The result's `gates`, from what the filter made of the first trip."""
    lags, scores = evidence(own, found, tables.sigmas)
    around, proof = pooled(scores, own.h > 0)
    trip, gate, needed = np.arange(len(lags))[:, None], np.arange(len(own.h)), SURE
    powers: Real = np.zeros(lags.shape)
    if surveillance is not None:
        powers, needed = powers_of(surveillance, trips.seen), EXPECTED
        proof = proof * ((powers > 0) | (powers.sum(axis=0) == 0) & (trip == 0))
        # The rest may be mostly another trip, or the skirts of the strong one.
        is_explained = found.rest.h - own.noise < SCATTER * found.whole.h * ratio(powers, powers.sum(axis=0))
        proof = proof * (is_explained | (trip == found.strong))
    # A weak first trip may be clutter that the strong one hid from the filter, or the bridge over a burst.
    proof[0] *= (found.strong == 0) | ((around[0].real < SLOW * np.abs(around[0])) & (own.flags & BURST == 0))
    weak = np.where(trip == found.strong, -1, proof).argmax(axis=0)
    has_strong, has_weak = proof[found.strong, gate] > needed, proof[weak, gate] > SKIRTS * needed
    is_shared = has_strong & has_weak
    is_overlaid = (has_strong & (found.strong > 0)) | (has_weak & (weak > 0))
    is_overlaid |= ~has_strong & ~has_weak & (powers[1:].sum(axis=0) > powers[0]) & (own.h > 0)

    floor = Noise(noise.h, noise.v)
    whole, rest = (
        less(each, floor, share * ratio(own.noise, noise.h))
        for each, share in ((found.whole, own.kept), (found.rest, 1))
    )
    each_trip = []
    for number, lag_one in enumerate(lags):
        is_strong, is_weak = has_strong & (found.strong == number), has_weak & (weak == number)
        strong = echo(own, less(whole, rest, is_shared), lag_one / own.kept).scaled(1 / own.kept)
        if number == 0:
            strong = replace(own, **vars(less(own, rest, is_shared)))
        is_strong &= strong.h > LEAST_SHARE * rest.h * is_shared
        faint = echo(own, rest, around[number]).where(~has_strong, echo(own, whole, around[number]))
        result = strong.scaled(is_strong).where(is_weak, faint.flagged(NO_WIDTH | NO_SQI))
        if number == 0:
            unsure = own.flagged(NO_VELOCITY * is_guess(own.h, own.lag_one, tables.phasors.shape[1]))
            result = unsure.where(is_overlaid, result.flagged(SECOND_TRIP))
        else:
            is_lost = (result.h <= 0) & (powers[number] > 0)
            total, flags = (result.h + own.noise) * (result.h > 0), result.flags & ~REMOVALS | SECOND_TRIP * is_lost
            result = replace(result, total=total, flags=flags)
        each_trip.append(result)
    return placed(own.at(np.full(gates, -1)), each_trip, own.total > 0, trips.lands)


def drop_white(own: Products, pulses: int) -> Products:
    """Where the earlier pulses' phases are unknown, a later trip shows only as an echo without correlation."""
    is_judged = own.h > LEAST_SNR * own.noise
    scores = (ratio(own.lag_one, own.h) + 1 - own.kept) * np.sqrt(pulses) * is_judged
    is_white = is_judged & (pooled(scores[None], is_judged)[1][0] < SURE)
    return own.scaled(~is_white).flagged(SECOND_TRIP * is_white)
