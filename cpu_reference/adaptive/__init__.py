"""The adaptive filter: its stages in order. docs/adaptive.md gives the reason for each."""

from dataclasses import astuple, replace

import numpy as np

from .. import closing, objects
from ..arrays import Complex, Mask, Real, power
from ..moments import Filtered, Radar, Sums, aligned_sum, covariances, fields, pulse_pair
from ..noise import Noise
from ..spectra import bin_phase, blank_missing, lag_one_gain, spectra, window
from . import bursts, depolarised, detect, faults, floor, ground, lines, moving, residue, restore, survey, whiten
from .design import design as make_design
from .likeness import signature

GROUND, STRIPE, POINT, BURST, SPOKE, DEPOLARISED, NON_WEATHER = 1, 2, 4, 8, 16, 32, 64  # bits of the field REMOVED
UNTOUCHED_GAIN = 0.9  # cells that the projection leaves this much of still show the noise
NOTCH_GAIN = 0.25  # cells that it leaves less of count as lost
PULSE_PAIR_SNR = 10.0  # clean gates above this need no mask, and no window either


def run(ray: Complex, radar: Radar, *, clutter_width: float, false_alarm: float, only_weather: bool) -> Filtered:
    pulses = ray.shape[-1]
    design = make_design(pulses, radar.nyquist, clutter_width, radar.scan_width, false_alarm)
    sound = faults.undo(blank_missing(ray[:3]), design)
    calm = survey.calm(sound, design)
    samples, hit = bursts.repair(sound, calm)
    samples, band, clutter = ground.remove(samples, calm, design)

    usable = design.gain[1, band] > UNTOUCHED_GAIN
    noise, profile = floor.estimate(samples, 1 - design.edges[band] / pulses, usable, radar)
    samples, clutter = samples / np.sqrt(profile)[:, None], clutter / profile  # now all gates have the same noise
    hann, picture = window("hann", pulses), spectra(samples, np.ones(pulses))
    taper = whiten.cell_snr(picture, noise).max(axis=-1) > whiten.TAPER_ABOVE
    picture = np.where(taper[:, None], spectra(samples, hann), picture)
    gain, snr = design.gain[taper.astype(int), band], whiten.cell_snr(picture, noise)

    plain = pulse_pair(covariances(samples), noise, radar.delay)
    whole = signature(plain.h, plain.v, plain.cross, (noise.h + noise.v) / pulses)
    stripe = lines.stripes(snr, picture, noise, design)
    point, turbine = lines.points(snr, picture, whole, noise, radar.delay, design)
    holes = lines.covered(snr, stripe | point, design) | (gain < NOTCH_GAIN)
    level, flags = np.where(holes, 1, snr + 1 - gain), STRIPE * (holes & stripe).any(axis=1)
    if only_weather:
        alien = moving.cells(picture, level, plain, turbine, noise, radar, design.box)
        flags += NON_WEATHER * (alien & (level > moving.LEAST_SNR)).any(axis=1)
        holes, level = holes | alien, np.where(alien, 1, level)

    weak, seeds = detect.candidates(level, design)
    closed = closing.close(weak, 1)
    grown = objects.seeded(objects.label(closed), seeds) & ~holes
    mask = grown & detect.own_echo(level, grown)[:, None]

    seen = sum_cells(picture, mask, gain, noise, radar.delay)
    sums = restore.restore(seen, np.where(holes, 1, 1 - gain), np.where(taper, lag_one_gain(hann), 1 - 1 / pulses))
    clean = mask.any(axis=1) & ~holes.any(axis=1) & (band == 0) & (plain.h > PULSE_PAIR_SNR * noise.h)
    sums = Sums(*(np.where(clean, *pair) for pair in zip(astuple(plain), astuple(sums), strict=True)))

    surface = depolarised.depolarised(sums, mask.sum(axis=1), pulses, noise)
    dropped = surface | residue.residue(
        sums, clutter, hit.sum(axis=1) > 0, flags & STRIPE > 0, (noise.h + noise.v) / pulses
    )
    mask &= ~dropped[:, None]
    sums, total = replace(sums, h=np.where(dropped, 0, sums.h)), power(sound[0]).mean(axis=-1) / profile - noise.h
    moments = fields(sums, total, noise, replace(radar, to_dbz=radar.to_dbz + 10 * np.log10(profile)))
    moments["REMOVED"] = (
        flags
        + GROUND * (band > 0)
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
