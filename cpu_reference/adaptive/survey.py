"""A first look at each group of gates. Most hold little but noise, and need no search for bursts or clutter."""

import numpy as np

from ..arrays import Complex, Mask, power, ratio
from ..sums import covariances
from .design import GROUP, Design

# The survey is there to save time. With higher limits, it spares groups that hold faint clutter or bursts.
CORRELATED = 0.4  # sum of the squared correlations in time and from H to V, of rain as strong as the noise
SPIKY, SPIKY_DOUBT = 1.55, 2.6  # mean square of the noise's power over its squared mean; three sigmas of one sample


def in_groups(values: np.ndarray) -> np.ndarray:
    """(gate,): the sum over each gate's group."""
    return np.add.reduceat(1.0 * values, np.arange(0, len(values), GROUP))[np.arange(len(values)) // GROUP]


def calm(samples: Complex, design: Design) -> Mask:
    """(gate,): no gate of its group is correlated, none is strong at zero Doppler, and the pulses are alike."""
    raw, pulses = covariances(samples), samples.shape[-1]
    total, is_lit = raw.h + raw.v, raw.h + raw.v > 0
    correlation = sum(map(power, raw.correlations()))
    parts = np.add.reduceat(samples[:2], design.parts[:-1], axis=-1)
    slow = (power(parts) / np.diff(design.parts)).sum(axis=(0, 2))
    spikiness = ratio((power(samples[:2]).sum(axis=0) ** 2).mean(axis=-1), total**2)
    count = in_groups(is_lit)
    is_even = in_groups(spikiness) <= SPIKY * count + SPIKY_DOUBT * np.sqrt(count / pulses)
    return is_even & (in_groups((correlation > CORRELATED) | (slow > design.slow_limit * total)) == 0)


def sampled(gates: int, stride: int) -> Mask:
    """(gate,): those of every `stride`th group."""
    return np.arange(gates) // GROUP % stride == 0
