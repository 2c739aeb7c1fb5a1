"""Step 1: the spectral polarimetric parameters and their thresholds."""

import numpy as np

from .arrays import Complex, Mask, Real, power
from .spectra import bin_phase, gaussian, smooth


def spectral_rhohv(spectra: Complex, sigma: float, delay: float) -> Real:
    """sρhv (gate, bin), NaN where undefined. `delay` is the lag of vv in pulse intervals."""
    hh, vv = spectra[0], spectra[1] * np.exp(-1j * bin_phase(spectra.shape[-1]) * delay)
    taps = gaussian(sigma)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (
            np.abs(smooth(hh * vv.conj(), taps)) / np.sqrt(smooth(power(hh), taps)) / np.sqrt(smooth(power(vv), taps))
        )


def spectral_ldr(spectra: Complex, sigma: float, sender: int) -> Real:
    """The larger of the two sLDRs (gate, bin) in dB, or the one that there is. NaN where any is undefined."""
    powers = smooth(power(spectra), gaussian(sigma))
    with np.errstate(invalid="ignore", divide="ignore"):
        return 10 * np.log10((powers[2:] / powers[sender : sender + len(powers) - 2]).max(axis=0))


def outside_notch(pulses: int, notch: int) -> Mask:
    """False in the `notch` bins centred on zero Doppler."""
    return 2 * np.abs(np.arange(pulses) - pulses // 2) >= notch
