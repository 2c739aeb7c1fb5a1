"""Interference that hits single pulses is found and bridged in time, before it can spread in Doppler."""

import numpy as np

from ..arrays import Complex, Mask, Real, power, ratio, unit
from .survey import in_groups

LEVEL_PASSES, LEVEL_CUT = 4, 3.0
ALONE = 30.0  # a jump this many times the usual step is a burst on its own
VOTE, QUORUM = 4.0, 6  # so is a pulse in which 6 gates of a group jump by 4
SUSPECT = 1.5  # in such a pulse, smaller jumps than this are left alone


def doppler_step(samples: Complex) -> Complex:
    """(gate,) phasor of the dominant echo's step per pulse. Each pulse has one vote, however strong."""
    return unit(unit((samples[:2, :, 1:] * samples[:2, :, :-1].conj()).sum(axis=0)).sum(axis=-1))


def usual(steps: Real) -> Real:
    """(gate, 1) mean of the steps without their outliers."""
    level = steps.mean(axis=-1, keepdims=True)
    for _ in range(LEVEL_PASSES):
        calm = steps <= LEVEL_CUT * level
        level = (steps * calm).sum(axis=-1, keepdims=True) / calm.sum(axis=-1, keepdims=True)
    return level


def find(steps: Real, strength: Real, is_coded: bool) -> Mask:
    """(gate, pulse): samples that jump away from both neighbours."""
    # The second term keeps rounding errors of a noise-free tone from counting as jumps.
    level = usual(steps) + 1e-10 * strength.mean(axis=-1, keepdims=True)
    padded = np.pad(steps, ((0, 0), (1, 1)), mode="edge")
    jump = ratio(np.minimum(padded[:, :-1], padded[:, 1:]), level)
    votes, beside = jump > VOTE, np.pad(strength, ((0, 0), (1, 1)), mode="reflect")
    if is_coded:  # a later trip jumps with the code, in the same pulses of every gate, but its power does not
        votes &= strength > beside[:, :-2] + beside[:, 2:]
    return (jump > ALONE) | ((jump > SUSPECT) & (in_groups(votes) >= QUORUM))


def repair(samples: Complex, calm: Mask, is_coded: bool) -> tuple[Complex, Mask]:
    """The samples with each burst interpolated along the echo's phase, and where bursts were."""
    turn = doppler_step(samples)
    steps = power(samples[:2, :, 1:] - turn[:, None] * samples[:2, :, :-1]).sum(axis=0)
    strength = power(samples[:2]).sum(axis=0)
    hit = find(steps, strength, is_coded) & ~calm[:, None]
    repaired, time = samples.copy(), np.arange(samples.shape[-1])
    for gate in np.flatnonzero(hit.any(axis=1) & ~hit.all(axis=1)):
        carrier, good = np.exp(1j * np.angle(turn[gate]) * time), ~hit[gate]
        pairs, calm_power = good[1:] & good[:-1], strength[gate, good].mean()
        # Noise cannot be interpolated, and trying would colour it: trust the neighbours as far as they correlate.
        rho = max(1 - ratio(steps[gate, pairs].sum(), 2 * calm_power * pairs.sum()), 0)
        for series in repaired[:, gate]:
            bridge = np.interp(time, time[good], (series / carrier)[good]) * carrier
            series[~good] = 2 * rho / (1 + rho**2) * bridge[~good]
        repaired[:, gate] *= np.sqrt(ratio(calm_power, power(repaired[:2, gate]).sum(axis=0).mean()))
    return repaired, hit
