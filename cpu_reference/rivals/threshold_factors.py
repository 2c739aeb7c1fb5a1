"""A fixed ground-clutter high-pass, pulse-pair moments, and the RVP processors' gate tests."""

from functools import lru_cache

import numpy as np
from scipy.signal.windows import dpss

from ..arrays import Complex, Real, power, ratio
from ..moments import Filtered, Radar, covariances, fields, pulse_pair
from ..noise import Noise
from ..spectra import blank_missing, spectra, window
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
    sums = pulse_pair(covariances(samples), Noise(left * noise.h, left * noise.v, left * noise.vh), radar.delay)
    moments = fields(sums, power(raw[0]).mean(axis=-1) - noise.h, noise, radar)

    received = sums.h + left * noise.h
    not_clutter = ~(moments["CCORH"] <= ccor)
    powerful = not_clutter & (received > left * noise.h * 10 ** (log / 10))
    coherent = not_clutter & (ratio(np.abs(sums.lag_one), received) > sqi)
    needs = {"DBTH": True, "VRADH": coherent, "WRADH": coherent & (moments["SNRH"] > sig)}
    moments = {name: np.where(needs.get(name, powerful), values, np.nan) for name, values in moments.items()}

    hann = window("hann", pulses)
    passes = power(spectra(basis + 0j, hann)).sum(axis=0) * pulses < 0.5
    return Filtered(moments, powerful[:, None] & passes, noise, {"cleaned": power(spectra(samples[0], hann))})
