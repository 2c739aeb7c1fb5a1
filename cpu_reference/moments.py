"""Radar moments from spectra and a mask, or from the samples themselves."""

from dataclasses import dataclass

import numpy as np

from .arrays import Complex, Mask, Real, power, ratio
from .noise import Noise
from .spectra import bin_phase


@dataclass(frozen=True)
class Radar:
    """What a filter knows of one ray besides its samples."""

    nyquist: float  # m/s
    to_dbz: Real  # (gate,) dB that turn 10 log10(power) into reflectivity
    delay: float = 0.0  # lag of vv and hv, in pulse intervals
    noise_h: float | None = None
    noise_v: float | None = None
    scan_width: float = 0.0  # m/s of spectral width that the antenna's rotation adds
    recorded_h: float = 0.0  # noise powers that the recorder noted, which may be stale
    recorded_v: float = 0.0
    constant: float = 0.0  # `to_dbz` at 1 km


@dataclass(frozen=True)
class Sums:
    """Per-gate covariances, less the noise."""

    h: Real
    v: Real
    vh: Real
    cross: Complex  # conj(hh) * vv
    lag_one: Complex


@dataclass(frozen=True)
class Filtered:
    """One filtered ray. `steps` holds (gate, bin) pictures of the way to `mask`."""

    fields: dict[str, Real]
    mask: Mask
    noise: Noise
    steps: dict[str, Real | Mask]


def masked_sums(spectra: Complex, mask: Mask | Real, noise: Noise, lag_gain: float, delay: float) -> Sums:
    """Sum (channel, gate, bin) spectra over `mask`."""
    pulses = spectra.shape[-1]
    phase = bin_phase(pulses)
    h = mask * (power(spectra[0]) - noise.h / pulses)
    v = mask * (power(spectra[1]) - noise.v / pulses)
    vh = mask * (power(spectra[2]) - noise.vh / pulses) if len(spectra) > 2 else 0 * h
    lag_one = h @ np.exp(1j * phase) / lag_gain
    cross = mask * spectra[0].conj() * spectra[1]
    return Sums(h.sum(-1), v.sum(-1), vh.sum(-1), aligned_sum(cross, lag_one, delay), lag_one)


def aligned_sum(cross: Complex, lag_one: Complex, delay: float) -> Complex:
    """Sum cross-spectra after undoing the lag of vv at each bin's alias nearest the gate's mean."""
    phase = bin_phase(cross.shape[-1])
    nearest = phase + 2 * np.pi * np.round((np.angle(lag_one)[:, None] - phase) / (2 * np.pi))
    return (cross * np.exp(-1j * nearest * delay)).sum(-1)


def covariances(samples: Complex) -> Sums:
    """Of (channel, gate, pulse) samples, with no window, and with the noise still in them."""
    hh, vv = samples[:2]
    h, v, *vh = power(samples[:3]).mean(-1)
    lag_one = (hh[:, 1:] * hh[:, :-1].conj()).sum(-1) / max(hh.shape[-1] - 1, 1)
    return Sums(h, v, vh[0] if vh else 0 * h, (hh.conj() * vv).mean(-1), lag_one)


def pulse_pair(raw: Sums, noise: Noise, delay: float) -> Sums:
    """The classic estimates, from `covariances`."""
    h = raw.h - noise.h
    # A Gaussian spectrum decorrelates over the lag of vv by ρ(1) to the power of delay².
    decay = np.clip(ratio(np.abs(raw.lag_one), h), 0.05, 1) ** (delay**2)
    cross = (raw.cross - noise.cross) * np.exp(-1j * np.angle(raw.lag_one) * delay) / decay
    return Sums(h, raw.v - noise.v, raw.vh - noise.vh, cross, raw.lag_one)


def fields(sums: Sums, total: Real, noise: Noise, radar: Radar) -> dict[str, Real]:
    """The moments of each gate. `total` is the unfiltered hh power less the noise."""
    h, v, vh, total = (np.where(values > 0, values, np.nan) for values in (sums.h, sums.v, sums.vh, total))
    missing = 0 * h
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.log(h / np.abs(sums.lag_one))
        snr = 10 * np.log10(h / noise.h)
    return {
        "DBZH": 10 * np.log10(h) + radar.to_dbz,
        "DBTH": 10 * np.log10(total) + radar.to_dbz,
        "VRADH": -radar.nyquist / np.pi * np.angle(sums.lag_one) + missing,
        "WRADH": radar.nyquist / np.pi * np.sqrt(2 * np.maximum(spread, 0)),
        "ZDR": 10 * np.log10(h / v),
        "RHOHV": np.abs(sums.cross) / np.sqrt(h) / np.sqrt(v),
        "PHIDP": np.degrees(np.angle(sums.cross)) + missing,
        "SNRH": snr,
        "CCORH": 10 * np.log10(h / total),
        "LDR": 10 * np.log10(vh / h),
        "SQIH": np.minimum(np.abs(sums.lag_one) / (h + noise.h), 1),
    }
