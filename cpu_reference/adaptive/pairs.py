"""Pulse-pair covariances of the cleaned samples."""

from dataclasses import replace

from ..arrays import Complex, Real, power, ratio
from ..noise import Noise
from ..sums import Sums, pulse_pair


def end_correction(hh: Complex) -> Real:
    """(gate,) the factor that makes R1 / R0 what it would be if the first and last pulses counted half in R0.

    They are in only one pair each. Without it, the width of a narrow echo scatters as its power fades in the dwell.
    """
    pulses = hh.shape[-1]
    energy = power(hh).sum(axis=-1)
    paired_energy = energy - (power(hh[:, 0]) + power(hh[:, -1])) / 2
    return ratio(energy / pulses, paired_energy / (pulses - 1))


def less_noise(raw: Sums, correction: Real, profile: Real, kept: Real, noise: Noise, delay: float) -> Sums:
    """The echo's covariances, scaled as if each gate had the ray's noise. `correction` is from `end_correction`.

    The clutter filter left the share `kept` (gate,) of the noise, and gave it a negative correlation at lag 1.
    """
    lost = {"h": noise.h, "v": noise.v, "vh": noise.vh, "cross": noise.cross, "lag_one": noise.h, "swing": 0}
    with_all_noise = {name: getattr(raw, name) / profile + (1 - kept) * each for name, each in lost.items()}
    echo = pulse_pair(Sums(**with_all_noise), noise, delay)
    return replace(echo, lag_one=echo.lag_one * correction, swing=echo.swing * correction)
