"""Ground clutter is projected out of the samples, only in the gates that have it.

The energy of clutter in polynomials of rising order falls steeply, until it meets the floor of
rain or noise. That knee is the order to remove. Rain is nearly all in one polarisation, so in the
other the floor is low, and clutter shows even when it is the weaker.
"""

import numpy as np

from ..arrays import Complex, Index, Mask, Real, power, ratio
from .design import LOOK_AHEAD, PRECISION, PROBES, Design, falls, span_mean
from .likeness import QUORUM, REACH, signature, votes

STILL_FALLING = 5.0  # two bands this far above the next two are over the floor; with more, clutter's skirt stays
RAISED = 1.3  # a last band this far above the floor goes too; with less, notches are wider than they need be
DAMPING = 0.97  # of the energy in the usual polarisation; with less, clutter under rain stays, with more noise decides
FAR_STRIDE = 2  # every second gate votes; if all did, oversampled clutter would vouch for itself


def against_floor(probed: Complex, core: int) -> Real:
    """(gate, probe) energy, with the polarisation of the faster orders damped. Rain has one, and clutter another."""
    h, v, cross = *power(probed), probed[0].conj() * probed[1]
    vote = ratio(1, h + v)[:, core:]
    usual_h, usual_v, usual = ((each[:, core:] * vote).mean(axis=-1, keepdims=True) for each in (h, v, cross))
    return np.maximum(h + v - DAMPING * (h * usual_h + v * usual_v + 2 * (cross * usual.conj()).real), 0)


def find_knee(energy: Real, design: Design) -> tuple[Index, Mask, Real]:
    """Per gate: the band where a narrow peak at zero Doppler ends (or 0), whether it is steady, and its floor."""
    edges, bands = design.probe_edges, np.arange(len(design.edges))
    fall = falls(energy, edges)
    steep = (fall > design.clutter_fall).any(axis=-1)  # from this band on, narrower than twice the clutter
    past_steep = (steep * bands[1:]).max(axis=-1)
    own, here, beyond, floor, next_floor = (
        np.stack([span_mean(energy, edges, band + start, band + stop) for band in range(len(edges))], axis=-1)
        for start, stop in ((0, 1), (0, 2), (2, 4), (0, LOOK_AHEAD), (1, 1 + LOOK_AHEAD))
    )
    level = here <= STILL_FALLING * (beyond + PRECISION * energy.sum(axis=-1, keepdims=True))
    gate, knee = np.arange(len(energy)), (level & (bands >= past_steep[:, None])).argmax(axis=-1)
    last = np.where(past_steep > 0, knee + (own > RAISED * next_floor)[gate, knee], 0)
    return last, np.any(fall[:, 0] > design.steady_fall, axis=-1), floor[gate, knee]


def is_weather(core: Complex, first: Complex, peaked: Mask, floor: Real) -> Mask:
    """(gate,): the slow echo is no peak, or is like firm weather nearby: gates with no peak, or with many like it."""
    h, v = power(core).sum(axis=-1)
    slow = signature(h, v, (core[0].conj() * core[1]).sum(axis=-1), floor)
    shape = ratio(first, np.sqrt(power(first).sum(axis=1, keepdims=True)))
    firm = ~peaked | (votes(slow, slow, FAR_STRIDE, shape=shape) >= REACH)  # half of the voters
    return ~peaked | (votes(slow, slow, voters=firm, shape=shape) >= QUORUM)


def remove(samples: Complex, calm: Mask, design: Design) -> tuple[Complex, Index, Real]:
    """(channel, gate, pulse) samples without their ground clutter.

    Also, per gate, the band below which all orders were removed, and the hh power removed.
    """
    probed = samples[:2] @ design.probes.T * ~calm[:, None]
    knee, steady, floor = find_knee(against_floor(probed, design.core), design)
    first = probed[0, :, :PROBES] * design.snow_resolved  # in a shorter dwell, all still snow looks like copies
    weather = is_weather(probed[..., : design.core], first, knee > 0, floor)
    band = np.where(steady | ~weather, knee, 0)
    weights = (samples @ design.basis.T) * (np.arange(len(design.basis)) < design.edges[band, None])
    return samples - weights @ design.basis, band, power(weights[0]).sum(axis=-1) / samples.shape[-1]
