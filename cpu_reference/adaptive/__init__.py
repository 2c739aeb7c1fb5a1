"""The adaptive filter: its stages in order. docs/adaptive.md gives the reason for each."""

from dataclasses import astuple, replace

import numpy as np

from .. import closing, objects
from ..arrays import Complex, Mask, Real, power, ratio
from ..moments import Filtered, Radar, Sums, aligned_sum, fields, pulse_pair
from ..noise import Noise, estimate, prefer_given
from ..spectra import bin_phase, blank_missing, lag_one_gain, spectra, window
from . import bursts, depolarised, detect, ground, lines, restore, whiten
from .design import design as make_design

GROUND, STRIPE, POINT, BURST, SPOKE, DEPOLARISED = 1, 2, 4, 8, 16, 32  # bits of the field REMOVED
UNTOUCHED_GAIN = 0.9  # cells that the projection leaves this much of still show the noise
NOTCH_GAIN = 0.25  # cells that it leaves less of count as lost
PULSE_PAIR_SNR = 10.0  # clean gates above this need no mask, and no window either


def run(ray: Complex, radar: Radar, *, clutter_width: float, false_alarm: float) -> Filtered:
    raw = blank_missing(ray[:3])
    pulses = raw.shape[-1]
    design = make_design(pulses, radar.nyquist, clutter_width, radar.scan_width, false_alarm)
    samples, hit = bursts.repair(raw)
    samples, band, clutter = ground.remove(samples, design)

    hann = window("hann", pulses)
    tapered = spectra(samples, hann)
    found = estimate(tapered, hann, design.gain[1, band] > UNTOUCHED_GAIN)
    noise = whiten.with_emitter(prefer_given(found, radar.noise_h, radar.noise_v), radar.delay)
    taper = whiten.cell_snr(tapered, noise).max(axis=-1) > whiten.TAPER_ABOVE
    picture = np.where(taper[:, None], tapered, spectra(samples, np.ones(pulses)))
    gain = design.gain[taper.astype(int), band]
    snr = whiten.cell_snr(picture, noise)
    pedestal = whiten.pedestal(snr, gain, ratio(clutter, noise.h), hit.mean(axis=1))

    stripe, point = lines.stripes(snr, picture, noise, design), lines.points(snr, design)
    holes = lines.covered(snr, stripe | point, design) | (gain < NOTCH_GAIN)
    level = np.where(holes, 1, snr / (1 + whiten.PEDESTAL_MARGIN * pedestal[:, None]) + 1 - gain)
    weak, seeds = detect.candidates(level, design)
    closed = closing.close(weak, 1)
    grown = objects.seeded(objects.label(closed), seeds) & ~holes
    mask = grown & detect.own_echo(level, grown)[:, None]

    seen = sum_cells(picture, mask, gain * (1 + pedestal[:, None]), noise, radar.delay)
    sums = restore.restore(seen, np.where(holes, 1, 1 - gain), np.where(taper, lag_one_gain(hann), 1 - 1 / pulses))
    plain = pulse_pair(samples, noise, radar.delay)
    clean = mask.any(axis=1) & ~holes.any(axis=1) & (band == 0) & (plain.h > PULSE_PAIR_SNR * noise.h)
    sums = Sums(*(np.where(clean, *pair) for pair in zip(astuple(plain), astuple(sums), strict=True)))

    surface = depolarised.depolarised(sums, mask.sum(axis=1), pulses, noise)
    mask &= ~surface[:, None]
    sums = replace(sums, h=np.where(surface, 0, sums.h))

    moments = fields(sums, power(raw[0]).mean(axis=-1) - noise.h, noise, radar)
    moments["REMOVED"] = (
        GROUND * (band > 0)
        + STRIPE * (holes & stripe).any(axis=1)
        + POINT * point.any(axis=1)
        + BURST * hit.any(axis=1)
        + SPOKE * (noise.cross != 0)
        + DEPOLARISED * surface
    )
    steps: dict[str, Real | Mask] = {
        "cleaned": power(picture[0]),
        "cut": holes,
        "seeds": seeds,
        "closing": closed,
        "objects": grown,
    }
    return Filtered(moments, mask, noise, steps)


def sum_cells(picture: Complex, mask: Mask, floor: Real, noise: Noise, delay: float) -> Sums:
    """Sums over `mask`, less the `floor` (gate, bin) under each cell, in units of the noise."""
    pulses = mask.shape[-1]
    white = floor / pulses
    h = mask * (power(picture[0]) - white * noise.h)
    v = mask * (power(picture[1]) - white * noise.v)
    vh = mask * (power(picture[2]) - white * noise.vh) if len(picture) > 2 else 0 * h
    cross = mask * (picture[0].conj() * picture[1] - white * noise.cross)
    lag_one = h @ np.exp(1j * bin_phase(pulses))
    return Sums(h.sum(-1), v.sum(-1), vh.sum(-1), aligned_sum(cross, lag_one, delay), lag_one)
