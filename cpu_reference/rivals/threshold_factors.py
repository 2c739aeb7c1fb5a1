"""A fixed ground-clutter high-pass, pulse-pair moments, and the RVP processors' gate tests."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.signal.windows import dpss

from ..arrays import Complex, Mask, Real, power, ratio
from ..noise import Noise
from ..products import NO_POWER, NO_SQI, NO_VELOCITY, NO_WIDTH, Filtered, Products, Radar
from ..spectra import blank_missing, spectra, window
from ..sums import covariances, pulse_pair
from ..unfiltered import find_noise

REJECTION = 1e-4  # the high-pass takes every Slepian sequence with more than this in the stop band


@lru_cache(maxsize=8)
def stop_basis(pulses: int, bins: float) -> Real:
    """(order, pulse): the subspace of signals within `bins` of zero. Projecting it out has no transient."""
    if bins == 0:
        return np.zeros((0, pulses))
    bins = min(bins, pulses / 4)
    sequences, inside = dpss(pulses, bins, min(int(2 * bins) + 8, pulses // 2), norm=2, return_ratios=True)
    return sequences[inside > REJECTION]


def run(ray: Complex, radar: Radar, *, stop_band: float, log: float, sqi: float, ccor: float, sig: float) -> Filtered:
    raw = blank_missing(ray)
    pulses = raw.shape[-1]
    basis = stop_basis(pulses, stop_band * pulses / (2 * radar.nyquist))
    samples = raw - raw @ basis.T @ basis
    noise = find_noise(raw, radar)
    left = 1 - len(basis) / pulses
    floor = Noise(left * noise.h, left * noise.v, left * noise.vh)
    sums, total = pulse_pair(covariances(samples, radar.stagger), floor, radar.delay), power(raw[0]).mean(axis=-1)

    received = sums.h + floor.h
    not_clutter = (sums.h <= 0) | (sums.h > (total - noise.h) * 10 ** (ccor / 10))
    powerful = not_clutter & (received > floor.h * 10 ** (log / 10))
    coherent = not_clutter & (ratio(np.abs(sums.lag_one + sums.swing), received) > sqi)
    significant = coherent & (sums.h > noise.h * 10 ** (sig / 10))
    flags = (NO_POWER | NO_SQI) * ~powerful | NO_VELOCITY * ~coherent | NO_WIDTH * ~significant
    products = Products.of(replace(sums, h=sums.h * (powerful | coherent)), total, noise.h, flags, left)

    hann = window("hann", pulses)
    passes = power(spectra(basis + 0j, hann)).sum(axis=0) * pulses < 0.5
    steps: dict[str, Real | Mask] = {"cleaned": power(spectra(samples[0], hann))}
    return Filtered(products, powerful[:, None] & passes, noise, steps, samples)
