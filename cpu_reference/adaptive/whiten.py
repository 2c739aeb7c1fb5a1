"""Each cell's power in units of the ray's noise, with both receivers combined."""

from dataclasses import replace

import numpy as np

from ..arrays import Complex, Real, power, ratio, unit
from ..noise import Noise
from ..spectra import bin_phase

EMITTER_COHERENCE = 0.25  # noise more alike than this in H and V comes from an emitter
TAPER_ABOVE = 16.0  # gates with no cell this far above the noise have nothing to leak
PHASE_NOISE_LIMIT = 1e-3  # a transmitter spreads at most this share of the clutter over all bins
REPAIR_LIMIT = 3.0  # a bridged sample errs by at most this many times the mean power
PEDESTAL_SIGMAS = 3.5
PEDESTAL_MARGIN = 3.0  # detection allows for this many times the pedestal, a rough estimate


def with_emitter(noise: Noise, delay: float) -> Noise:
    """`noise`, with its H-V covariance only where that shows an emitter."""
    if delay or abs(noise.cross) ** 2 <= EMITTER_COHERENCE**2 * noise.h * noise.v:
        return replace(noise, cross=0j)
    return noise


def cell_snr(spectra: Complex, noise: Noise) -> Real:
    """(gate, bin) power measured against the 2 x 2 noise covariance; noise alone gives 1."""
    hh, vv = spectra[:2]
    likeness = ratio(abs(noise.cross) ** 2, noise.h * noise.v)
    shared = ratio(2 * (hh.conj() * vv * np.conj(noise.cross)).real, noise.h * noise.v)
    both = np.maximum(ratio(power(hh), noise.h) + ratio(power(vv), noise.v) - shared, 0)
    return both * hh.shape[-1] / (2 * max(1 - likeness, 1e-4))


def pedestal(snr: Real, gain: Real, cnr: Real, bridged: Real) -> Real:
    """(gate,) white floor, in units of the noise, that phase noise and repairs leave behind.

    It is read opposite the gate's echo, and bounded by what could have caused it: the
    clutter-to-noise ratio `cnr`, and the share of pulses that were `bridged`.
    """
    pulses = snr.shape[-1]
    phasor = np.exp(1j * bin_phase(pulses))
    mean = ratio(snr.sum(axis=-1), gain.sum(axis=-1))
    direction = unit((snr + (1 - gain) * mean[:, None]) @ phasor)
    away = np.maximum(-(phasor * direction[:, None].conj()).real, 0) ** 2
    excess = ratio((away * snr).sum(axis=-1), (away * gain).sum(axis=-1)) - 1
    limit = PHASE_NOISE_LIMIT * cnr + (bridged > 0) + REPAIR_LIMIT * bridged * mean
    return np.where(excess > PEDESTAL_SIGMAS / np.sqrt(pulses), np.minimum(excess, limit), 0)
