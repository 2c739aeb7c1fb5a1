"""Each cell's power in units of the ray's noise, with both receivers combined."""

import numpy as np

from ..arrays import Complex, Real, power, ratio
from ..noise import Noise

TAPER_ABOVE = 16.0  # times the noise, in some cell; with more, leakage is weather, and with less, weak rain is lost


def cell_snr(spectra: Complex, noise: Noise) -> Real:
    """(gate, bin) power measured against the 2 x 2 noise covariance; noise alone gives 1."""
    hh, vv = spectra[:2]
    likeness = ratio(abs(noise.cross) ** 2, noise.h * noise.v)
    shared = ratio(2 * (hh.conj() * vv * np.conj(noise.cross)).real, noise.h * noise.v)
    both = np.maximum(ratio(power(hh), noise.h) + ratio(power(vv), noise.v) - shared, 0)
    return both * hh.shape[-1] / (2 * max(1 - likeness, 1e-4))
