"""Velocities past the Nyquist velocity, from two PRTs. Dual PRF and staggered PRT share this."""

from __future__ import annotations

import numpy as np

from ..waveforms.plan import Field, box_sum, or_zero, wrapped

REACH = 2  # gates either way whose velocities outvote an outlier
RATIO_DOUBT = 0.02  # of the step between two PRTs, by which they may miss a ratio such as 3/4


def extended_nyquist(wavelength: float, short: float, long: float) -> float:
    return wavelength / (4 * (long - short))


def is_whole_ratio(short: float, long: float) -> bool:
    """Whether the PRTs are as n to n + 1, so that velocities repeat at the extended Nyquist velocity."""
    steps = short / (long - short)
    return bool(steps > 1.5 and abs(steps - round(steps)) < RATIO_DOUBT * steps)


def phasors(velocity: Field, limit: float) -> Field:
    """(cosine and sine, ray, gate) of velocities that repeat at ±`limit`; zeros where they are missing."""
    angle = velocity * np.float32(np.pi / limit)
    return or_zero(np.array([np.cos(angle), np.sin(angle)]))


def unfold(folded: Field, nyquist: float | Field, rough: Field, limit: float, rays: int) -> Field:
    """Each velocity's alias nearest a mean of the `rough` phasors around it; missing where there are none.

    A rough velocity magnifies the errors of its two parts, and the outliers of that are what the mean removes.
    It reaches over `rays` neighbours either way. A second round takes the mean of the unfolded velocities.
    """
    for _ in range(2):
        cos, sin = box_sum(box_sum(rough, REACH), rays, axis=1)
        guide = np.arctan2(sin, cos) * np.float32(limit / np.pi)
        np.putmask(guide, (cos == 0) & (sin == 0), np.nan)
        unfolded = guide + wrapped(folded - guide, nyquist)
        rough = phasors(unfolded, limit)
    return unfolded
