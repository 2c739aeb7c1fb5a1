"""The range weighting of a rectangular pulse, by which adjacent gates share echoes and noise.

A pulse that is L gates long adds the returns of the gate itself and of those just before it, each with the share h_k of
that gate which the pulse covers: 1, 1 and 0.5 for L = 2.5. The receiver's matched filter does the same to the noise.
Gates that lie n apart are then correlated by Σ h_k h_(k+n) / Σ h_k², which is 1 − n / L for a whole L.
"""

from __future__ import annotations

import math

import numpy as np

from .scene import Real, Samples


def weights(pulse_length: float, gates: int) -> Real:
    """(k, gate) the voltage weight of the return from k gates nearer. A uniform echo keeps its power in every gate."""
    delay = np.arange(min(math.ceil(pulse_length), gates))[:, None]
    covered = np.minimum(pulse_length - delay, 1.0)
    exists = np.arange(gates) >= delay
    voltage = covered * exists
    return voltage / np.sqrt(np.sum(voltage**2, axis=0))


def weight_samples(samples: Samples, pulse_length: float) -> Samples:
    """(..., gate, pulse) as received, from the independent returns of each gate."""
    if pulse_length <= 1:
        return samples
    gates = samples.shape[-2]
    received = np.zeros_like(samples)
    for delay, weight in enumerate(weights(pulse_length, gates).astype(np.float32)):
        received[..., delay:, :] += weight[delay:, None] * samples[..., : gates - delay, :]
    return received


def weight_power(power: Real, pulse_length: float) -> Real:
    """(..., gate) the mean power of what `weight_samples` gives, from that of each gate's own return."""
    gates = power.shape[-1]
    received = np.zeros_like(power)
    for delay, weight in enumerate(weights(pulse_length, gates)):
        received[..., delay:] += weight[delay:] ** 2 * power[..., : gates - delay]
    return received
