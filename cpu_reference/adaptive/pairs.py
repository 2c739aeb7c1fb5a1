"""Pulse pairs of the cleaned samples."""

from dataclasses import replace

from ..arrays import Complex, Real, power, ratio
from ..noise import Noise
from ..sums import Sums, covariances, pulse_pair


def raw(samples: Complex, stagger: float) -> Sums:
    """The end pulses are in one pair each. Unless they count half in the power too, narrow widths scatter widely."""
    found, pulses = covariances(samples, stagger), samples.shape[-1]
    paired = (pulses * found.h - (power(samples[0, :, 0]) + power(samples[0, :, -1])) / 2) / (pulses - 1)
    return replace(found, lag_one=found.lag_one * ratio(found.h, paired), swing=found.swing * ratio(found.h, paired))


def less_noise(found: Sums, profile: Real, kept: Real, noise: Noise, delay: float) -> Sums:
    """In units of the ray's noise. The notch left the share `kept` (gate,) of it, with a negative correlation."""
    lost = {"h": noise.h, "v": noise.v, "vh": noise.vh, "cross": noise.cross, "lag_one": noise.h, "swing": 0}
    whole = {name: getattr(found, name) / profile + (1 - kept) * each for name, each in lost.items()}
    return pulse_pair(Sums(**whole), noise, delay)
