"""Textbook formulas (Doviak and Zrnić), written without the simulator's help, and what they are compared with."""

import numpy as np

from spp_gpu.simulation.scene import Radar

WAVELENGTH, PRT, PULSES = 0.1, 1e-3, 16

# A covariance from N independent gates has a standard error of 1 / √N of the power. The bound is 4.5 of those, which a
# complex Gaussian error passes once in 10⁹ times.
RAYS, GATES = 8, 1000
COVARIANCE_ERROR = 4.5 / np.sqrt(RAYS * GATES)

RADARS = {
    "uniform": Radar(PULSES, PRT, WAVELENGTH, 100.0),
    "staggered": Radar(PULSES, PRT, WAVELENGTH, 100.0, waveform="staggered", stretch=1.5),
    "alternating": Radar(PULSES, PRT, WAVELENGTH, 100.0, alternating=True),
}
EVEN_TIMES = PRT * np.arange(PULSES)
STAGGERED_TIMES = PRT * (2.5 * (np.arange(PULSES) // 2) + np.arange(PULSES) % 2)
# Seconds at which H and V are sent.
SEND_TIMES = {
    "uniform": (EVEN_TIMES, EVEN_TIMES),
    "staggered": (STAGGERED_TIMES, STAGGERED_TIMES),
    "alternating": (EVEN_TIMES, EVEN_TIMES + PRT / 2),
}


def gaussian_correlation(first_times, second_times, velocity, width):
    """(m, n) the mean of x*(first_times[m]) x(second_times[n]), for a Gaussian spectrum of unit power."""
    lag = second_times - first_times[:, None]
    return np.exp(-8 * (np.pi * width * lag / WAVELENGTH) ** 2 - 4j * np.pi * velocity * lag / WAVELENGTH)


def scan_width(beam_width, rate, elevation):
    """m/s, of the spectrum of fixed scatterers under a turning Gaussian beam."""
    return abs(rate) * WAVELENGTH * np.cos(np.radians(elevation)) * np.sqrt(np.log(2)) / (2 * np.pi * beam_width)


def covariance(first, second):
    """(m, n) the mean of first*[m] second[n] over all rays and gates."""
    first, second = (samples.reshape(-1, samples.shape[-1]).astype(complex) for samples in (first, second))
    return first.conj().T @ second / len(first)


def power(samples, axis=None):
    return np.mean(np.abs(samples.astype(complex)) ** 2, axis=axis)


def assert_covariance(measured, expected):
    np.testing.assert_allclose(measured, expected, rtol=0, atol=COVARIANCE_ERROR)
