"""A gate's covariances, from spectra and a mask, or from the samples themselves."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Complex, Mask, Real, power, ratio
from .noise import Noise
from .spectra import bin_phase


@dataclass(frozen=True)
class Sums:
    """(gate,) each, less the noise."""

    h: Real
    v: Real
    vh: Real
    cross: Complex  # conj(hh) * vv
    lag_one: Complex
    swing: Complex  # with staggered PRT, what the correlation over the short interval exceeds `lag_one` by

    def correlations(self) -> tuple[Complex, Complex]:
        """In time, and from H to V."""
        return ratio(self.lag_one, self.h), ratio(self.cross, np.sqrt(self.h * self.v))


def masked_sums(
    spectra: Complex, mask: Mask, noise: Noise, delay: float, stagger: float, floor: Real | float = 1.0
) -> Sums:
    """Sum (channel, gate, bin) spectra over `mask`, less `floor` times the noise. The window still shrinks the lags."""
    pulses = mask.shape[-1]
    white = floor / pulses
    h = mask * (power(spectra[0]) - white * noise.h)
    v = mask * (power(spectra[1]) - white * noise.v)
    vh = mask * (power(spectra[2]) - white * noise.vh) if len(spectra) > 2 else 0 * h
    cross = mask * (spectra[0].conj() * spectra[1] - white * noise.cross)
    lag_one = h @ np.exp(1j * bin_phase(pulses))
    swing = -np.sign(stagger) * even_less_odd(spectra[0], mask) if stagger else 0 * lag_one
    return Sums(h.sum(-1), v.sum(-1), vh.sum(-1), aligned_sum(cross, lag_one, delay), lag_one, swing)


def unshrunk(sums: Sums, lag_gain: Real | float) -> Sums:
    return replace(sums, lag_one=sums.lag_one / lag_gain, swing=sums.swing / lag_gain)


def aligned_sum(cross: Complex, lag_one: Complex, delay: float) -> Complex:
    """Sum cross-spectra after undoing the lag of vv at each bin's alias nearest the gate's mean."""
    phase = bin_phase(cross.shape[-1])
    nearest = phase + 2 * np.pi * np.round((np.angle(lag_one)[:, None] - phase) / (2 * np.pi))
    return (cross * np.exp(-1j * nearest * delay)).sum(-1)


def even_less_odd(hh: Complex, mask: Mask) -> Complex:
    """Half the difference between the lag-one correlations from the even and from the odd pulses.

    Staggering gives each cell a twin half a spectrum away, and the difference lies in their product. A cell stands in
    for a twin that is too faint for the mask, but not for a stronger one, which was cut as clutter.
    """
    twin, has_twin = np.roll(hh, half := hh.shape[-1] // 2, axis=-1), np.roll(mask, half, axis=-1)
    weight = mask * np.where(has_twin, 1, 2 * (power(twin) < power(hh)))
    return 1j * (weight * (twin.conj() * hh).imag) @ np.exp(1j * bin_phase(hh.shape[-1]))


def covariances(samples: Complex, stagger: float = 0.0) -> Sums:
    """Of (channel, gate, pulse) samples, with no window, and with the noise still in them."""
    hh, vv = samples[:2]
    h, v, *vh = power(samples[:3]).mean(-1)
    pairs = hh[:, 1:] * hh[:, :-1].conj()
    lag_one = pairs.sum(-1) / max(pairs.shape[-1], 1)
    swing = pairs[:, int(stagger > 0) :: 2].mean(-1) - lag_one if stagger else 0 * lag_one
    return Sums(h, v, vh[0] if vh else 0 * h, (hh.conj() * vv).mean(-1), lag_one, swing)


def pulse_pair(raw: Sums, noise: Noise, delay: float) -> Sums:
    """The classic estimates, from `covariances`."""
    h = raw.h - noise.h
    # A Gaussian spectrum decorrelates over the lag of vv by ρ(1) to the power of delay².
    decay = np.clip(ratio(np.abs(raw.lag_one), h), 0.05, 1) ** (delay**2)
    cross = (raw.cross - noise.cross) * np.exp(-1j * np.angle(raw.lag_one) * delay) / decay
    return replace(raw, h=h, v=raw.v - noise.v, vh=raw.vh - noise.vh, cross=cross)
