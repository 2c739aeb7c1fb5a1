"""No filter: pulse-pair moments of all the samples."""

from dataclasses import replace

import numpy as np

from .arrays import Complex
from .moments import Filtered, Radar, covariances, fields, pulse_pair
from .noise import Noise, estimate, prefer_given
from .spectra import blank_missing, spectra, window


def find_noise(samples: Complex, radar: Radar) -> Noise:
    """The noise of a ray, under a Hann window so that echoes do not leak into it."""
    weights = window("hann", samples.shape[-1])
    found = estimate(spectra(samples, weights), weights)
    return prefer_given(replace(found, cross=0j), radar.noise_h, radar.noise_v)


def run(ray: Complex, radar: Radar) -> Filtered:
    samples = blank_missing(ray)
    noise = find_noise(samples, radar)
    sums = pulse_pair(covariances(samples), noise, radar.delay)
    return Filtered(fields(sums, sums.h, noise, radar), np.ones(samples.shape[1:], bool), noise, {})
