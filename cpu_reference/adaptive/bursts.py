"""Interference that hits single pulses is found and bridged in time, before it can spread in Doppler."""

import numpy as np

from ..arrays import Complex, Mask, Real, power, ratio, unit
from .survey import in_groups

LEVEL_PASSES = 4  # with fewer, the stronger bursts hide the fainter
LEVEL_CUT = 3.0  # times the mean; with less, rain over clutter is bridged, and with more a busy emitter stays
ALONE = 30.0  # times the usual jump; with less, the fades of narrow rain are bridged
TOGETHER = 2.5  # the same, on average over a group; with more, faint bursts become weather


def doppler_step(samples: Complex) -> Complex:
    """(gate,) phasor of the dominant echo's step per pulse. Each pulse has one vote, however strong."""
    return unit(unit((samples[:2, :, 1:] * samples[:2, :, :-1].conj()).sum(axis=0)).sum(axis=-1))


def usual(values: Real) -> Real:
    """(gate, 1) mean along the pulses, without the outliers."""
    level = values.mean(axis=-1, keepdims=True)
    for _ in range(LEVEL_PASSES):
        calm = values <= LEVEL_CUT * level
        level = (values * calm).sum(axis=-1, keepdims=True) / calm.sum(axis=-1, keepdims=True)
    return level


def find(steps: Real, bends: Real, strength: Real, wary: int) -> Mask:
    """(gate, pulse): samples that jump away from both neighbours, alone or with the rest of their group.

    A burst adds as much to a sample's own power. The pulse between two bursts does not. And it bends the
    series as sharply, which a tower that sweeps into the beam does not.
    """
    padded, mean = np.pad(steps, ((0, 0), (1, 1)), mode="edge"), strength.mean(axis=-1, keepdims=True)
    jump = np.minimum(np.minimum(padded[:, :-1], padded[:, 1:]), strength)
    level = usual(jump) + 1e-10 * mean  # the rounding errors of a noise-free tone are no jumps
    jump = ratio(np.minimum(jump, np.pad(bends, ((0, 0), (1, 1)), mode="edge")), level)
    time = np.arange(strength.shape[-1])
    jump *= (strength > 2 * mean) | (np.minimum(time, time[::-1]) >= wary)
    together = ratio(in_groups(np.minimum(jump, 2 * TOGETHER)), in_groups(strength > 0))
    return (jump > ALONE) | ((together > TOGETHER) & (strength > 0))


def wary_pulses(pulses: int, trips_jump: bool, is_notched: bool) -> int:
    """A code or a stagger makes a later trip jump in the same pulses of every gate. A notch does so at the ends."""
    return pulses if trips_jump else (1 + pulses // 8) * is_notched


def repair(samples: Complex, searched: Mask, wary: int, known: Mask | bool = False) -> tuple[Complex, Mask]:
    """The samples with each burst interpolated along the echo's phase, and where bursts were.

    Only the `searched` gates are changed. `known` bursts are bridged again. In the `wary` pulses at each end, a burst
    must stand out in power too.
    """
    turn = doppler_step(samples)
    first = samples[:2, :, 1:] - turn[:, None] * samples[:2, :, :-1]
    second = first[..., 1:] - turn[:, None] * first[..., :-1]
    strength, steps, bends = (power(each).sum(axis=0) for each in (samples[:2], first, second))
    hit = (find(steps, bends, strength, wary) | known) & searched[:, None]
    repaired, time = samples.copy(), np.arange(samples.shape[-1])
    for gate in np.flatnonzero(hit.any(axis=1) & ~hit.all(axis=1)):
        carrier, good = np.exp(1j * np.angle(turn[gate]) * time), ~hit[gate]
        pairs, calm_power = good[1:] & good[:-1], strength[gate, good].mean()
        # Noise cannot be interpolated, and trying would colour it: trust the neighbours as far as they correlate.
        rho = max(1 - ratio(steps[gate, pairs].sum(), 2 * calm_power * pairs.sum()), 0) * pairs.any()
        for series in repaired[:, gate]:
            bridge = np.interp(time, time[good], (series / carrier)[good]) * carrier
            series[~good] = 2 * rho / (1 + rho**2) * bridge[~good]
        repaired[:, gate] *= np.sqrt(ratio(calm_power, power(repaired[:2, gate]).sum(axis=0).mean()))
    return repaired, hit | known
