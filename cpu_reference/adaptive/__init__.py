"""The adaptive filter: its stages in order. docs/adaptive.md gives the reason for each."""

from dataclasses import astuple

import numpy as np

from .. import closing, objects
from ..arrays import Complex, Mask, Real, power
from ..products import BURST, DEPOLARISED, GROUND, NON_WEATHER, POINT, SPOKE, STRIPE, Filtered, Products, Radar
from ..spectra import blank_missing, lag_one_gain, spectra, window
from ..sums import Sums, masked_sums
from . import bursts, depolarised, detect, faults, floor, ground, lines, moving, pairs, residue, restore, survey, whiten
from .design import design as make_design
from .likeness import signature

UNTOUCHED_GAIN = 0.9  # cells that the projection leaves this much of show the noise; with less, it reads low
NOTCH_GAIN = 0.25  # cells that it leaves less of count as lost; with less, what remains of clutter is weather
PULSE_PAIR_SNR = 2.0  # uncut gates above this need no mask; with more, weak rain scatters more than the textbook's


def run(ray: Complex, radar: Radar, *, clutter_width: float, false_alarm: float, only_weather: bool) -> Filtered:
    pulses = ray.shape[-1]
    design = make_design(pulses, radar.nyquist, clutter_width, radar.scan_width, false_alarm, radar.stagger)
    sound = faults.undo(blank_missing(ray[:3]), design, radar.sender)
    calm, trips_jump = survey.calm(sound, design), radar.is_coded or radar.stagger != 0
    samples, hit = bursts.repair(sound, ~calm, bursts.wary_pulses(pulses, trips_jump, is_notched=False))
    cleaned, band, clutter = ground.remove(samples, calm, design)
    cleaned, hit = bursts.repair(cleaned, band > 0, bursts.wary_pulses(pulses, trips_jump, is_notched=True), hit)

    usable, kept = design.gain[1, band] > UNTOUCHED_GAIN, 1 - design.edges[band] / pulses
    raw = pairs.raw(cleaned, radar.stagger)
    noise, profile = floor.estimate(cleaned, raw, kept, usable, radar)
    samples, clutter = cleaned / np.sqrt(profile)[:, None], clutter / profile  # now all gates have the same noise
    hann, bare = window("hann", pulses), spectra(samples, np.ones(pulses))
    taper = whiten.cell_snr(bare, noise).max(axis=-1) > whiten.TAPER_ABOVE
    picture = np.where(taper[:, None], spectra(samples, hann), bare)
    gain, snr = design.gain[taper.astype(int), band], whiten.cell_snr(picture, noise)

    plain = pairs.less_noise(raw, profile, kept, noise, radar.delay)
    whole = signature(plain.h, plain.v, plain.cross, (noise.h + noise.v) / pulses)
    stripe = lines.stripes(snr, picture, noise, design)
    point, turbine = lines.points(snr, picture, whole, noise, radar.delay, design)
    cut = lines.covered(snr, stripe | point, design) | lines.hidden_clutter(snr, stripe, band, gain)
    holes = cut | (gain < NOTCH_GAIN)
    level, flags = np.where(holes, 1, snr + 1 - gain), STRIPE * (cut & stripe).any(axis=1)
    if only_weather:
        alien = moving.cells(picture, level, plain, turbine, noise, radar, design.box)
        flags += NON_WEATHER * (alien & (level > moving.LEAST_SNR)).any(axis=1)
        cut, holes, level = cut | alien, holes | alien, np.where(alien, 1, level)

    weak, seeds = detect.candidates(level, design)
    closed = closing.close(weak, 1)
    grown = objects.seeded(objects.label(closed), seeds) & ~holes
    mask = grown & detect.own_echo(level, grown)[:, None]

    # The window only keeps what was cut from leaking. Elsewhere it would throw half of the samples away.
    is_cut = cut.any(axis=1)
    is_plain, taper = mask.any(axis=1) & ~is_cut & (plain.h > PULSE_PAIR_SNR * noise.h), taper & is_cut
    gain, lag_gain = design.gain[taper.astype(int), band], np.where(taper, lag_one_gain(hann), 1 - 1 / pulses)
    seen = masked_sums(np.where(taper[:, None], picture, bare), mask, noise, radar.delay, radar.stagger, gain)
    seen = Sums(*(np.where(is_plain, *pair) for pair in zip(astuple(plain), astuple(seen), strict=True)))
    sums = restore.restore(seen, np.where(holes & ~is_plain[:, None], 1, 1 - gain), np.where(is_plain, 1, lag_gain))

    surface = depolarised.depolarised(sums, mask.sum(axis=1), pulses, noise)
    dropped = surface | residue.residue(sums, clutter, (noise.h + noise.v) / pulses)
    mask &= ~dropped[:, None]
    flags += GROUND * (band > 0) + POINT * point.any(axis=1) + BURST * hit.any(axis=1)
    flags += SPOKE * (noise.cross != 0) + DEPOLARISED * surface
    products = Products.of(sums, power(sound[0]).mean(axis=-1), noise.h * profile, flags, kept)
    steps: dict[str, Real | Mask] = {
        "cleaned": power(picture[0]) * profile[:, None],
        "cut": holes,
        "seeds": seeds,
        "closing": closed,
        "objects": grown,
    }
    return Filtered(products.scaled(profile * ~dropped), mask, noise, steps, cleaned)
