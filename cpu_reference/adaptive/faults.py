"""Faults of the radar are common to all gates of a ray, so they are measured once for the ray, and undone."""

import numpy as np

from ..arrays import Complex, Mask, power, ratio
from .design import GROUP, Design
from .survey import sampled

PASSES = 3  # of least squares; with fewer, some jitter stays, and lowers RHOHV
LEAST_VARYING = 1e-5  # of a gate's power; with less, one steady mast sets the offset
OFFSET_AGREES = 14.0  # gates' worth of agreement; random phases reach it once in a million rays, and less more often
DOMINANT = 0.95  # lag-one correlation at zero Doppler, of a gate that can show the transmitter; with less, rain does
GAIN_AGREES = 5.0  # gates' worth, on average over the pulses; with less, oversampled gates agree by chance
TRIAL_GROUPS, WITNESS_GROUPS = 8, 24  # of gates, that notice a fault and that measure it; more only cost time
PRECISION = 1e-10  # of an energy; with less, a gate's rounding errors set its weight


def offset(series: Complex) -> complex:
    """The receiver's DC offset in one channel (gate, pulse), or 0. Gates with echoes count for little."""
    mean, total = series.mean(axis=-1), power(series).mean(axis=-1)
    varying, found = np.maximum(total - power(mean), LEAST_VARYING * total), 0j
    for _ in range(PASSES):
        weight = ratio(total > 0, varying + power(mean - found))
        found = ratio(weight @ mean, weight.sum())
    return complex(found) if power(weight @ mean) > OFFSET_AGREES * power(weight * mean).sum() else 0j


def find_witnesses(hh: Complex, most_groups: int) -> Mask:
    """(gate,): some of those that ground clutter dominates."""
    strength = power(hh[:, 1:]).sum(axis=-1) + power(hh[:, :-1]).sum(axis=-1)
    dominated = 2 * (hh[:, 1:] * hh[:, :-1].conj()).real.sum(axis=-1) > DOMINANT * strength
    groups = len(np.unique(np.flatnonzero(dominated) // GROUP))
    return dominated & sampled(len(hh), max(-(-groups // most_groups), 1))


def steady_gain(witnesses: Complex, design: Design, passes: int) -> tuple[Complex, bool]:
    """(pulse,) factors that undo the jitter and hum in one channel (gate, pulse), and whether the gates agree on them.

    Ground clutter is slow, so what is fast in it, and alike in many gates, came from the radar. Each pass is a step
    of weighted least squares. The weights stay those of the first, so that no gate's rain is taken for a fault.
    """
    basis, factor = design.basis[: design.slow_orders], np.ones(witnesses.shape[-1], complex)
    for step in range(passes):
        slow = (witnesses * factor) @ basis.T @ basis
        fast = witnesses * factor - slow
        if step == 0:
            weight = ratio(1, power(fast).sum(axis=-1) + PRECISION * power(slow).sum(axis=-1))[:, None]
        evidence = weight * slow.conj() * fast
        factor *= 1 - ratio(evidence.sum(axis=0), (weight * power(slow)).sum(axis=0))
    return factor, bool(power(evidence.sum(axis=0)).sum() > GAIN_AGREES * power(evidence).sum())


def undo(samples: Complex, design: Design, sender: int) -> Complex:
    """The samples (channel, gate, pulse) as a sound radar would give them."""
    is_lit = power(samples).sum(axis=(0, 2))[:, None] > 0
    samples = np.array([series - is_lit * offset(series) for series in samples])
    if steady_gain(samples[0, find_witnesses(samples[0], TRIAL_GROUPS)], design, passes=1)[1]:
        witnesses = samples[:2, find_witnesses(samples[0], WITNESS_GROUPS)]
        gains = np.array([steady_gain(each, design, PASSES)[0] for each in witnesses])  # H and V may alternate
        samples *= gains[[0, 1, sender][: len(samples)], None]
    return samples
