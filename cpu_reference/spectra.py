"""Range-Doppler spectra. Bin k has the frequency (k - n//2) / (n * prt)."""

import numpy as np

from .arrays import Complex, Real

COSINE_TERMS = {"rect": (1.0,), "hann": (0.5, -0.5), "hamming": (0.54, -0.46), "blackman": (0.42, -0.5, 0.08)}
COSINE_TERMS["blackman_nuttall"] = (0.3635819, -0.4891775, 0.1365995, -0.0106411)  # sidelobes of -98 dB
COSINE_TERMS["nuttall"] = (0.355768, -0.487396, 0.144232, -0.012604)  # of -93 dB, which fall by 18 dB an octave


def window(name: str, pulses: int) -> Real:
    """A periodic window scaled to mean(w²) = 1."""
    if pulses == 1:
        return np.ones(1)
    phase = 2 * np.pi * np.arange(pulses) / pulses
    weights = np.sum([term * np.cos(i * phase) for i, term in enumerate(COSINE_TERMS[name])], axis=0)
    return weights / np.sqrt(np.mean(weights**2))


def lag_one_gain(weights: Real) -> float:
    """The factor by which a window shrinks the autocorrelation at lag one."""
    return float(np.mean(weights * np.roll(weights, 1)))


def bin_phase(pulses: int) -> Real:
    """Each bin's phase step from one pulse to the next, in radians."""
    return 2 * np.pi * (np.arange(pulses) - pulses // 2) / pulses


def blank_missing(ray: Complex) -> Complex:
    """The ray in double precision, with zeros in each gate that has a sample that is not finite."""
    whole = np.isfinite(ray).all(axis=(0, 2), keepdims=True)
    return np.where(whole, ray, 0).astype(np.complex128)


def spectra(samples: Complex, weights: Real) -> Complex:
    """(..., pulse) samples to (..., bin) amplitudes whose powers sum to the mean power."""
    return np.fft.fftshift(np.fft.fft(samples * weights), axes=-1) / len(weights)


def gaussian(sigma: float) -> Real:
    """Smoothing taps, cut at three standard deviations."""
    reach = int(np.ceil(3 * sigma))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) if sigma else np.ones(1)
    return taps / taps.sum()


def smooth(values: np.ndarray, taps: Real) -> np.ndarray:
    """Convolve with centred taps along Doppler, which wraps."""
    total = np.zeros(values.shape, np.result_type(values, taps))
    for i, tap in enumerate(taps):
        total += tap * np.roll(values, len(taps) // 2 - i, axis=-1)
    return total
