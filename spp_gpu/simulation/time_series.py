"""The parts of an echo's time series: fading with a Gaussian spectrum, a Doppler shift, and polarisation.

The fading is a row of overlapping Gaussian pulses with random amplitudes a_k,

    x(u) = Σ a_k exp(−(u − k·STEP)²),    u = 4π σ t / λ,

whose autocorrelation exp(−Δu² / 2) is that of a Gaussian spectrum of width σ. It can be taken at any times, so it suits
every waveform, and its cost for each sample grows neither with the width nor with the length of the dwell.
"""

from __future__ import annotations

import numpy as np

from .scene import Real, Samples

STEP = 0.8  # in u, between pulses; the mean power then ripples by 0.1 %
OVERLAP = 8  # pulses that are summed for a sample; each of the others is 89 dB down or more


def white(rng: np.random.Generator, *shape: int) -> Samples:
    """Independent complex Gaussian numbers of unit power."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def amplitudes_needed(scaled_time: Real) -> int:
    """How many amplitudes `fading` needs to reach these values of u."""
    return int(scaled_time.max() / STEP) + OVERLAP + 1


def fading(amplitudes: Samples, scaled_time: Real) -> Samples:
    """(channel, gate, pulse) x(u), with the mean power of the `amplitudes` (channel, gate, k).

    `scaled_time` (gate, pulse) is u, which must not be negative.
    """
    channels, gates, count = amplitudes.shape
    steps = scaled_time / STEP
    whole_steps = steps.astype(np.intp)
    past_first_pulse = (steps - whole_steps + (OVERLAP // 2 - 1)).astype(np.float32)
    first_pulse = whole_steps + count * np.arange(gates)[:, None]
    in_one_row = amplitudes.reshape(channels, gates * count)

    series = np.zeros((channels, *scaled_time.shape), np.complex64)
    for k in range(OVERLAP):
        envelope = np.exp(-((STEP * (past_first_pulse - k)) ** 2))
        series += in_one_row.take(first_pulse + k, axis=1) * envelope
    power_gain = np.sqrt(np.pi / 2) / STEP  # Σ exp(−2 (u − k·STEP)²)
    series *= np.float32(power_gain**-0.5)
    return series


def doppler_phasor(velocity: Real, times: Real, wavelength: float) -> Samples:
    """exp(−j 4π v t / λ) for `velocity` in m/s away from the radar and `times` in s, which broadcast together."""
    cycles = -2 * velocity * times / wavelength
    # Without its whole cycles, the phase is exact enough in single precision.
    phase = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    phasor = np.empty(phase.shape, np.complex64)
    phasor.real = np.cos(phase)
    phasor.imag = np.sin(phase)
    return phasor


def polarise(independent: Samples, zdr: Real, rhohv: Real, phidp: Real, ldr: Real) -> Samples:
    """The amplitudes of hh and vv, and of vh and hv if there are four channels.

    Args:
        independent: (channel, ...) uncorrelated amplitudes of equal power.
        zdr, ldr: dB. Like the others, they broadcast to the shape of one channel.
        phidp: Degrees by which vv leads hh.
    """
    amplitudes = independent.copy()
    correlated = rhohv * independent[0] + np.sqrt(1 - rhohv**2) * independent[1]
    amplitudes[1] = correlated * (10 ** (-zdr / 20) * np.exp(1j * np.radians(phidp)))
    amplitudes[2:] = independent[2:3] * 10 ** (ldr / 20)  # reciprocity makes vh and hv one signal
    return amplitudes
