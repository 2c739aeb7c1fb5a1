"""What IDRA's layout leaves open, from the moments that its operator made of the same beat signal."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_reference.arrays import Complex, Mask, Real, power
from cpu_reference.spectra import bin_phase, window

from ....model.beat import Beat
from ...pulses.table import UNKNOWN_GAIN
from ...sources.source import Notes
from ..variables import text
from .file import DWELL, File

PROBED_RAYS, FEWEST_GATES = 6, 20
CLEARLY = 3.0  # dB by which one side must be the stronger, and within which the gates must agree on an offset
LEAST_SNR = 4.0
QUIET_SHARE = 0.2  # of a spectrum's cells, that are taken for noise


class Found(NamedTuple):
    """None for what the file shows too little echo to tell."""

    beat_side: int | None
    doppler_sign: int | None
    radar_constant: float | None
    zdr_offset: float | None


class _Echoes(NamedTuple):
    """(ray, gate) each."""

    total: Real  # dB, with the noise
    level: Real  # dB without it
    lag_one: Complex
    is_clean: Mask  # well over the noise, and with little ground clutter


def _echoes(beats: list[Beat], side: int) -> _Echoes:
    from scipy.fft import fft, fftshift

    samples = np.concatenate([replace(beat, side=side).decode() for beat in beats])
    pulses = samples.shape[-1]
    cells = power(fftshift(fft(samples * (window("hann", pulses) / pulses).astype(np.float32)), axes=-1))
    floor = np.quantile(cells, QUIET_SHARE, axis=-1) / -np.log1p(-QUIET_SHARE)
    excess, still = cells - floor[..., None], abs(np.arange(pulses) - pulses // 2) <= max(pulses // 128, 1)
    echo, ground = excess.sum(axis=-1), excess[..., still].sum(axis=-1)
    is_clean = (echo > LEAST_SNR * pulses * floor) & (ground < echo / 4)
    plain = power(samples).mean(axis=-1)  # scatters less than the spectrum's sum, whose median in dB is low
    decibels = (10 * np.log10(np.maximum(each, 1e-30)) for each in (plain, plain - pulses * floor))
    return _Echoes(next(decibels), next(decibels), excess @ np.exp(1j * bin_phase(pulses)), is_clean)


def _agreed(decibels: Real) -> float | None:
    if len(decibels := decibels[np.isfinite(decibels)]) < FEWEST_GATES:
        return None
    middle = float(np.median(decibels))
    return round(middle, 2) if np.median(abs(decibels - middle)) < CLEARLY else None


def _side(difference: Real, is_wet: Mask) -> int | None:
    """The echoes make their side the stronger. Without them, the noise may, as the receiver passes only that side."""
    lead = difference[is_wet] if is_wet.sum() >= FEWEST_GATES else difference.ravel()
    lead = lead[np.isfinite(lead)]
    return int(np.sign(np.median(lead))) if len(lead) and abs(np.median(lead)) > CLEARLY else None


def _sign(ours: Real, theirs: Real) -> int | None:
    """From phase steps. Their sines are blind to folding, and say nothing near zero and the Nyquist velocity."""
    telling = abs(np.sin(theirs)) > 0.1
    agreement = np.sign(np.sin(ours) * np.sin(theirs))[telling]
    return int(np.sign(agreement.mean())) if len(agreement) >= FEWEST_GATES and abs(agreement.mean()) > 0.6 else None


def _find(
    ray: Callable[[str, int], Beat], moments: Mapping[str, Real], metres: Real, nyquist: float, side: int | None
) -> Found:
    """`ray` reads a channel for one row of the `moments` (ray, gate): DBZH, VRADH and ZDR, NaN where there is none."""
    wet_gates = np.isfinite(moments["DBZH"]).sum(axis=1)
    rays = np.argsort(-wet_gates, kind="stable")[:PROBED_RAYS].tolist()
    dbz, velocity, zdr = (moments[name][rays] for name in ("DBZH", "VRADH", "ZDR"))
    hh = [ray("hh", each) for each in rays]
    with np.errstate(all="ignore"):  # damaged numbers are left out as not finite
        sides = {each: _echoes(hh, each) for each in ([side] if side else [1, -1])}
        side = side or _side(sides[1].total - sides[-1].total, np.isfinite(dbz))
        seen, zdr_offset = sides[side or 1], None
        constant = _agreed((dbz - seen.level - 20 * np.log10(metres / 1000))[seen.is_clean])
        sign = _sign(np.angle(seen.lag_one)[seen.is_clean], -np.pi / nyquist * velocity[seen.is_clean])
        if np.isfinite(zdr).any():
            vv = _echoes([ray("vv", each) for each in rays], side or 1)
            zdr_offset = _agreed((zdr - seen.level + vv.level)[seen.is_clean & vv.is_clean])
    return Found(side, sign, constant, zdr_offset)


def settled(file: File, bins: range, metres: Real, nyquist: float, notes: Notes) -> tuple[dict[str, object], int, int]:
    """The calibration as arguments of `Sweep`, the side and the sign. Settings win over what the file shows."""
    options, moments = file.options, {}
    for name in ("DBZH", "VRADH", "ZDR"):
        if (values := file.values(name)) is not None and values.dtype.kind in "iuf" and values.size % len(bins) == 0:
            moments[name] = np.where(values == -999, np.nan, values).reshape(-1, len(bins))
    rays = max((len(each) for each in moments.values()), default=max(file.sweeps // DWELL, 1))
    blank, dwell = np.full((rays, len(bins)), np.nan), min(max(file.sweeps // rays, 1), DWELL)
    moments = {
        name: each if len(each := moments.get(name, blank)) == rays else blank for name in ("DBZH", "VRADH", "ZDR")
    }
    if "toward" in text(file.attrs("VRADH").get("standard_name", "")):
        moments["VRADH"] = -moments["VRADH"]

    def ray(channel: str, number: int) -> Beat:
        return file.beat(channel, min(number * file.sweeps // rays, file.sweeps - dwell), 1, dwell, bins)

    found = _find(ray, moments, metres, nyquist, options.beat_side)._asdict()
    told = [name for name, value in found.items() if value is not None and name not in options.stated]
    found |= {name: value for name, value in options.stated.items() if name in found}
    defaults = {"beat_side": 1, "doppler_sign": 1, "radar_constant": 0.0}
    if untold := [name for name in defaults if found[name] is None]:
        taken = ", ".join(f"{name} = {defaults[name]:g}" for name in untold)
        notes.warn(f"it shows too little echo to be calibrated by its own moments, so it was read with {taken}")
        found |= {name: defaults[name] for name in untold}
    side, sign = found.pop("beat_side"), found.pop("doppler_sign")
    attrs = {"spp_beat_side": side, "spp_doppler_sign": sign, "spp_found_in_file": " ".join(told) or "nothing"}
    return {**found, **UNKNOWN_GAIN, "attrs": attrs | {"spp_calibrated": int(not untold)}}, side, sign
