"""No filter: pulse-pair moments of all the samples."""

from dataclasses import replace

import numpy as np

from .arrays import Complex
from .noise import Noise, estimate, prefer_given
from .products import Filtered, Products, Radar
from .spectra import blank_missing, spectra, window
from .sums import covariances, pulse_pair


def find_noise(samples: Complex, radar: Radar) -> Noise:
    """The noise of a ray, under a Hann window so that echoes do not leak into it."""
    weights = window("hann", samples.shape[-1])
    found = estimate(spectra(samples, weights), weights)
    return prefer_given(replace(found, cross=0j), radar.noise_h, radar.noise_v, radar.sender)


def run(ray: Complex, radar: Radar) -> Filtered:
    samples = blank_missing(ray)
    noise = find_noise(samples, radar)
    raw = covariances(samples, radar.stagger)
    return Filtered(
        Products.of(pulse_pair(raw, noise, radar.delay), raw.h, noise.h), np.ones(samples.shape[1:], bool), noise, {}
    )
