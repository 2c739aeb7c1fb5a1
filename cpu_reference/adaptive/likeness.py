"""Whether an echo belongs to the weather around it: that changes slowly along range, and clutter does not."""

from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Index, Real, from_gate, power, ratio, unit

LIKENESS = 0.25  # squared radians and nepers between like echoes; less loses rain over clutter, more keeps residue
NOISE_ALLOWANCE = 8.0  # times the variance that noise adds to that; with less, weak weather is unlike itself
POWER_SPAN = 30.0  # between the powers of like echoes; with more, faint rain vouches for strong clutter
PEER_SPAN = 4.0  # between echoes that are as strong; with less, hail has no peers, and with more aircraft have
REACH = 6  # gates each way; with fewer, chance decides, and with more, small showers are outvoted
QUORUM = 2  # like gates that vouch for an echo; one does by chance, and the edge of weather has few more
PATCH = 32  # gates each way that ground or sea may go on for; with fewer, their faint parts stay


class Signature(NamedTuple):
    """(gate,) of one echo in each gate. A gate without one has no power."""

    phase: Complex  # from H to V
    balance: Real  # nepers of H over V
    power: Real
    tolerance: Real


def signature(h: Real, v: Real, cross: Complex, floor: Real | float) -> Signature:
    """From an echo's covariances. `floor` is the noise power of one of the terms that were summed."""
    h, v = np.maximum(h, 0), np.maximum(v, 0)
    balance = 0.5 * np.log(np.maximum(ratio(h, v), 1e-30))
    return Signature(unit(cross), balance, h + v, LIKENESS + NOISE_ALLOWANCE * ratio(floor, h + v))


def votes(own: Signature, around: Signature, stride: int = 1) -> Index:
    """(gate,): how many gates nearby hold an echo like `own`."""
    count = np.zeros(len(own.power), int)
    for offset in (stride * step for step in range(-REACH, REACH + 1) if step):
        phase, balance, other = (from_gate(each, offset) for each in around[:3])
        near = power(own.phase - phase) + (own.balance - balance) ** 2 < own.tolerance
        count += near & (other < POWER_SPAN * own.power) & (own.power < POWER_SPAN * other)
    return count


def peers(own: Real, around: Real, stride: int = 1) -> Index:
    """(gate,): how many gates nearby hold an echo as strong as `own`, whatever its polarimetry."""
    others = np.array([from_gate(around, stride * offset) for offset in range(-REACH, REACH + 1) if offset])
    return np.sum((others < PEER_SPAN * own) & (own < PEER_SPAN * others), axis=0)
