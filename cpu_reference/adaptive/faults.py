"""Faults of the radar are common to all gates of a ray, so they are measured once for the ray, and undone."""

import numpy as np

from ..arrays import Complex, Mask, power, ratio
from .design import GROUP, Design
from .survey import sampled

OFFSET_PASSES, LEAST_VARYING = 3, 1e-5
OFFSET_AGREES = 14.0  # gates' worth of agreement, which random phases reach once in a million rays
DOMINANT = 0.95  # lag-one correlation at zero Doppler, of a gate that can show the transmitter
GAIN_AGREES = 5.0  # gates' worth, on average over the pulses; oversampled gates give 2 or 3 by chance
GAIN_PASSES, WITNESS_GROUPS = 3, 8
PRECISION = 1e-10  # of an energy in single precision


def offset(series: Complex) -> complex:
    """The receiver's DC offset in one channel (gate, pulse), or 0. Gates with echoes count for little."""
    mean, total = series.mean(axis=-1), power(series).mean(axis=-1)
    varying, found = np.maximum(total - power(mean), LEAST_VARYING * total), 0j
    for _ in range(OFFSET_PASSES):
        weight = ratio(total > 0, varying + power(mean - found))
        found = ratio(weight @ mean, weight.sum())
    return complex(found) if power(weight @ mean) > OFFSET_AGREES * power(weight * mean).sum() else 0j


def find_witnesses(hh: Complex) -> Mask:
    """(gate,): some of those that ground clutter dominates."""
    strength = power(hh[:, 1:]).sum(axis=-1) + power(hh[:, :-1]).sum(axis=-1)
    dominated = 2 * (hh[:, 1:] * hh[:, :-1].conj()).real.sum(axis=-1) > DOMINANT * strength
    groups = len(np.unique(np.flatnonzero(dominated) // GROUP))
    return dominated & sampled(len(hh), max(-(-groups // WITNESS_GROUPS), 1))


def steady_gain(witnesses: Complex, design: Design) -> Complex:
    """(pulse,) factors that undo the jitter and hum in one channel (gate, pulse); ones if it shows none.

    Ground clutter is slow, so what is fast in it, and alike in many gates, came from the radar. Each pass is a step
    of weighted least squares. The weights stay those of the first, so that no gate's rain is taken for a fault.
    """
    basis, factor = design.basis[: design.slow_orders], np.ones(witnesses.shape[-1], complex)
    for step in range(GAIN_PASSES):
        slow = (witnesses * factor) @ basis.T @ basis
        fast = witnesses * factor - slow
        if step == 0:
            weight = ratio(1, power(fast).sum(axis=-1) + PRECISION * power(slow).sum(axis=-1))[:, None]
        evidence = weight * slow.conj() * fast
        if step == 0 and not power(evidence.sum(axis=0)).sum() > GAIN_AGREES * power(evidence).sum():
            break
        factor *= 1 - ratio(evidence.sum(axis=0), (weight * power(slow)).sum(axis=0))
    return factor


def undo(samples: Complex, design: Design) -> Complex:
    """The samples (channel, gate, pulse) as a sound radar would give them."""
    is_lit = samples.any(axis=(0, 2))[:, None]
    samples = np.array([series - is_lit * offset(series) for series in samples])
    witnesses = samples[:2, find_witnesses(samples[0])]
    if ((factor := steady_gain(witnesses[0], design)) != 1).any():
        samples[0::2] *= factor  # vh comes from the pulses of hh, and vv may not
        samples[1] *= steady_gain(witnesses[1], design)
    return samples
