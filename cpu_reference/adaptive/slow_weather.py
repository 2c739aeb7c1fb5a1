"""Tell slow weather from ground clutter, where both make a narrow peak at zero Doppler.

Weather keeps one polarisation, from each polynomial order to the next and from each gate to the next. Ground does not.
So the H-V covariances of the slow orders are pooled along range, and the measure is their incoherence, 1 − |ρhv|².
Dry gates add nothing to such a pool, so a small shower speaks for itself, while in a field of clutter the many gates
that disagree outweigh the few that agree by chance.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Index, Mask, Real, from_gate, power, ratio, unit
from .design import PROBES, Design
from .likeness import POWER_SPAN, QUORUM, REACH

FEWEST_FAST = 3  # probes that give the floor, even if the peak reaches into them
FLOOR_WEIGHT = 7.0  # an order that is this far over the floor counts half; with less, noise makes weather incoherent
NOISE_MARGIN = 1.5  # times the incoherence that noise is expected to add
MOST_FROM_NOISE = 0.25  # incoherence; a channel that is deeper in noise shows no polarisation, and speaks for nothing
SURE_NEIGHBOURS = 3.0  # independent neighbours from which that margin is given in full
# The most incoherence that a pool may have and be weather. Smooth ground under a duct reaches down to about 0.3, and
# melting snow up to 0.5; but such ground is as narrow as the scan makes it, and all weather is wider.
MOST_IF_NARROW, MOST_IF_WIDE = 0.15, 0.45
PER_NEIGHBOUR = 0.035  # the same for each independent neighbour, twice this if wide; a few gates may agree by chance
WIDE_FACTOR, WIDE_ORDERS = 1.3, 0.2  # an echo is wide past this factor of usual clutter's mean order, plus these
# A gate belongs to a pool if its incoherence against the pool's polarisation is under the first of these, plus the
# second times the pool's own. With less, weather's fades are clutter, and with more, clutter under slow rain stays.
LEAST_TOLERANCE, POOL_TOLERANCE = 0.1, 2.0


class Covariance(NamedTuple):
    """(gate,) sums over some polynomial orders."""

    h: Real
    v: Real
    cross: Complex
    floor: Real  # what noise adds to h, and to v

    def incoherence(self) -> Real:
        return 1 - ratio(power(self.cross), self.h * self.v)

    def noise_incoherence(self) -> Real:
        """What the noise alone would give a pure echo."""
        return np.minimum(self.floor * (ratio(1, self.h) + ratio(1, self.v)), MOST_FROM_NOISE)

    def shifted(self, offset: int) -> "Covariance":
        """That of the gate `offset` further along the ray."""
        return Covariance(*(from_gate(term, offset) for term in self))


class SlowEcho(NamedTuple):
    """(gate,) what the orders of each gate's peak hold. In a gate without a peak, those that clutter would fill."""

    plain: Covariance
    whitened: Covariance  # each order that stands over the floor counts about the same, which gives the most looks
    strongest: Real  # order's energy
    mean_order: Real  # a measure of the spectrum's width
    shape: Complex  # (gate, PROBES) the first whitened coefficients of hh, as a unit vector


def describe(coefficients: Complex, damped: Real, peak_end: Index, design: Design) -> SlowEcho:
    """From the `coefficients` (H and V, gate, probe), their `damped` energy, and the band where each peak ends."""
    h, v = power(coefficients)
    cross = coefficients[0].conj() * coefficients[1]
    energy = h + v
    probe = np.arange(energy.shape[1])
    slow_probes = np.where(peak_end > 0, np.maximum(design.probe_edges[peak_end], 2), design.core + 2)[:, None]
    is_slow = probe < slow_probes
    is_fast = probe >= np.minimum(slow_probes, len(probe) - FEWEST_FAST)

    # The noise is the smaller eigenvalue of the fast orders' covariance, which any rain in them leaves alone.
    fast_probes = is_fast.sum(axis=1)
    fast_h, fast_v, fast_cross = ((term * is_fast).sum(axis=1) / fast_probes for term in (h, v, cross))
    eigenvalue = (fast_h + fast_v) / 2 - np.sqrt((fast_h - fast_v) ** 2 / 4 + power(fast_cross))
    floor = np.maximum(eigenvalue, 0) * fast_probes / (fast_probes - 1)

    # An order that has faded shows a chance polarisation, so its neighbours keep its weight down.
    amplitude = np.pad(np.sqrt(energy), ((0, 0), (1, 1)), mode="reflect")
    expected = energy + amplitude[:, :-2] * amplitude[:, 2:]
    whitening = ratio(is_slow, expected + FLOOR_WEIGHT * (fast_h + fast_v)[:, None])

    def summed(weight: Real | Mask) -> Covariance:
        return Covariance(*((term * weight).sum(axis=1) for term in (h, v, cross, floor[:, None])))

    shape = (coefficients[0] * np.sqrt(whitening))[:, :PROBES]
    return SlowEcho(
        plain=summed(is_slow),
        whitened=summed(whitening),
        strongest=(energy * is_slow).max(axis=1),
        mean_order=ratio((damped * is_slow) @ probe, (damped * is_slow).sum(axis=1)),
        shape=ratio(shape, np.sqrt(power(shape).sum(axis=1, keepdims=True))),
    )


def is_as_strong(echo: SlowEcho, offset: int) -> Mask:
    """(gate,): the slow echo `offset` gates away may be the same weather."""
    other = from_gate(echo.strongest, offset)
    return (other < POWER_SPAN * echo.strongest) & (echo.strongest < POWER_SPAN * other)


def independence(echo: SlowEcho, offset: int) -> Real:
    """(gate,) from 0, if the echo `offset` gates away is a copy, to 1, if half of its series is its own.

    Range oversampling and the sidelobes of pulse compression make copies, and a copy cannot vouch for its source.
    """
    in_common = power((echo.shape * from_gate(echo.shape, offset).conj()).sum(axis=1))
    noise_share = ratio(2 * echo.whitened.floor, echo.whitened.h + echo.whitened.v)
    own_part = 1 - in_common - noise_share - from_gate(noise_share, offset)
    return np.clip(2 * own_part, 0, 1)


def pool(echo: SlowEcho, design: Design) -> tuple[Covariance, Mask]:
    """Each gate's whitened covariance summed with those around it that are as strong, and whether that is weather."""
    pooled = echo.whitened
    weight = echo.whitened.h + echo.whitened.v
    order_sum = echo.mean_order * weight
    neighbours = np.zeros(len(weight))
    for offset in (*range(-REACH, 0), *range(1, REACH + 1)):
        is_member = is_as_strong(echo, offset)
        terms = zip(pooled, echo.whitened.shifted(offset), strict=True)
        pooled = Covariance(*(total + is_member * term for total, term in terms))
        order_sum = order_sum + is_member * from_gate(echo.mean_order * weight, offset)
        neighbours += is_member * independence(echo, offset)

    is_wide = ratio(order_sum, pooled.h + pooled.v) > WIDE_FACTOR * design.clutter_order + WIDE_ORDERS
    if not design.meets_ground:  # then sidelobes bring the only clutter, and that is never smooth
        is_wide[:] = True
    most_if_wide = np.minimum(2 * PER_NEIGHBOUR * neighbours, MOST_IF_WIDE)
    most_if_narrow = np.minimum(PER_NEIGHBOUR * neighbours, MOST_IF_NARROW)
    for_noise = NOISE_MARGIN * pooled.noise_incoherence() * np.minimum(neighbours / SURE_NEIGHBOURS, 1)
    return pooled, pooled.incoherence() < np.where(is_wide, most_if_wide, most_if_narrow) + for_noise


def belongs(own: Covariance, pooled: Covariance) -> Mask:
    """(gate,): the gate's `own` echo has the polarisation of the `pooled` ones, as closely as they have it themselves.

    With the pool's H-V phase φ and amplitude ratio b = √(h / v), the gate's incoherence against it is

        2 · (1 − 2 · Re(cross · exp(−jφ)) / (h / b + v · b)).
    """
    balance = np.sqrt(ratio(pooled.h, pooled.v))
    in_phase = (own.cross * unit(pooled.cross).conj()).real
    against_pool = 2 * (1 - ratio(2 * in_phase, ratio(own.h, balance) + own.v * balance))
    return against_pool < LEAST_TOLERANCE + POOL_TOLERANCE * np.maximum(pooled.incoherence(), own.noise_incoherence())


def is_weather(coefficients: Complex, damped: Real, peak_end: Index, design: Design) -> Mask:
    """(gate,): its slow echo belongs to at least QUORUM pools of weather, among its own and those of the gates around.

    Those of the gates around decide at the edge of clutter, which spoils the gate's own.
    """
    echo = describe(coefficients, damped, peak_end, design)
    pooled, is_coherent = pool(echo, design)
    pools = np.zeros(len(peak_end), int)
    for offset in range(-REACH, REACH + 1):
        is_weather_nearby = from_gate(is_coherent, offset) & is_as_strong(echo, offset)
        pools += is_weather_nearby & belongs(echo.plain, pooled.shifted(offset))
    return pools >= QUORUM
