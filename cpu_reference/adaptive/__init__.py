"""The adaptive filter: its stages in order. docs/adaptive.md gives the reason for each."""

from dataclasses import astuple

import numpy as np

from .. import closing, objects
from ..arrays import Complex, Mask, Real, power
from ..products import BURST, DEPOLARISED, GROUND, NON_WEATHER, POINT, SPOKE, STRIPE, Filtered, Products, Radar
from ..spectra import blank_missing, lag_one_gain, spectra, window
from ..sums import Sums, covariances, masked_sums
from . import (
    bursts,
    depolarised,
    detect,
    faults,
    floor,
    ground,
    lines,
    moving,
    multilag,
    pairs,
    residue,
    restore,
    stripes,
    survey,
    whiten,
)
from .design import design as make_design
from .likeness import signature

UNTOUCHED_GAIN = 0.9  # cells that the ground filter leaves this much of show the noise; with less, it reads low
NOTCH_GAIN = 0.25  # cells that it leaves less of count as lost; with less, what remains of clutter is weather
PULSE_PAIR_SNR = 2.0  # uncut gates above this need no mask; with more, weak rain scatters more than the textbook's


def run(ray: Complex, radar: Radar, *, clutter_width: float, false_alarm: float, only_weather: bool) -> Filtered:
    """Filter one ray (channel, gate, pulse). The parameters are those of `spp_gpu.Adaptive`."""
    pulses = ray.shape[-1]
    design = make_design(
        pulses, radar.nyquist, clutter_width, radar.scan_width, false_alarm, radar.stagger, radar.meets_ground
    )

    # Clean the time series.
    corrected = faults.undo(blank_missing(ray[:3]), design, radar.sender)
    calm = survey.calm(corrected, design)
    bridged, hit = bursts.repair(corrected, ~calm, design, radar.is_uniform)
    filtered, band, clutter_power = ground.remove(bridged, calm, design)
    is_filtered = band > 0
    cleaned, hit = bursts.repair(filtered, is_filtered, design, radar.is_uniform, known=hit)

    # Find the noise, and scale the gates so that all have the same.
    kept = 1 - design.edges[band] / pulses
    raw = covariances(cleaned, radar.stagger)
    noise, profile = floor.estimate(cleaned, raw, kept, design.gain[1, band] > UNTOUCHED_GAIN, radar)
    levelled = cleaned / np.sqrt(profile)[:, None]
    cell_noise = (noise.h + noise.v) / pulses
    pulse_pairs = pairs.less_noise(raw, pairs.end_correction(cleaned[0]), profile, kept, noise, radar.delay)

    # The range-Doppler spectrum, under a Hann window only in the gates with a strong cell.
    hann = window("hann", pulses)
    bare_spectra = spectra(levelled, np.ones(pulses))
    is_tapered = whiten.cell_snr(bare_spectra, noise).max(axis=-1) > whiten.TAPER_ABOVE
    cells = np.where(is_tapered[:, None], spectra(levelled, hann), bare_spectra)
    gain = design.gain[is_tapered.astype(int), band]
    snr = whiten.cell_snr(cells, noise)

    # Cut the lines, and on request the non-meteorological echo.
    whole_echo = signature(pulse_pairs.h, pulse_pairs.v, pulse_pairs.cross, cell_noise)
    stripe = stripes.find(snr, cells, gain, noise, design)
    point, turbine = lines.points(snr, cells, whole_echo, noise, radar.delay, design)
    cut = lines.covered(snr, stripe | point, design) | stripes.hidden_clutter(snr, stripe, band, gain)
    holes = cut | (gain < NOTCH_GAIN)
    level = np.where(holes, 1, snr + 1 - gain)
    flags = GROUND * is_filtered + BURST * hit.any(axis=1) + SPOKE * (noise.cross != 0)
    flags += STRIPE * (cut & stripe).any(axis=1) + POINT * lines.is_target(point, stripe, gain)
    if only_weather:
        foreign = moving.cells(cells, level, pulse_pairs, turbine, noise, radar, design.box)
        flags += NON_WEATHER * (foreign & (level > moving.LEAST_SNR)).any(axis=1)
        cut = cut | foreign
        holes = holes | foreign
        level = np.where(foreign, 1, level)

    # The weather mask.
    weak, seeds = detect.candidates(level, design)
    closed = closing.close(weak, 1)
    grown = objects.seeded(objects.label(closed), seeds) & ~holes
    mask = grown & detect.own_echo(level, grown)[:, None]

    # The covariances. The window only keeps what was cut from leaking; elsewhere it would waste half of the samples.
    is_cut = cut.any(axis=1)
    is_strong = pulse_pairs.h > PULSE_PAIR_SNR * noise.h
    takes_pairs = mask.any(axis=1) & ~is_cut & is_strong
    needs_taper = is_tapered & is_cut
    summed_gain = design.gain[needs_taper.astype(int), band]
    summed_cells = np.where(needs_taper[:, None], cells, bare_spectra)
    in_mask = masked_sums(summed_cells, mask, noise, radar.delay, radar.stagger, summed_gain)
    seen = Sums(*(np.where(takes_pairs, *pair) for pair in zip(astuple(pulse_pairs), astuple(in_mask), strict=True)))
    lost = np.where(holes & ~takes_pairs[:, None], 1, 1 - summed_gain)
    lag_gain = np.where(needs_taper, lag_one_gain(hann), 1 - 1 / pulses)
    sums = restore.restore(seen, lost, np.where(takes_pairs, 1, lag_gain))
    if radar.is_uniform:
        correlations = multilag.correlations(cleaned)
        fits = multilag.is_gaussian(pulse_pairs, correlations, is_strong & ~is_filtered, noise, pulses)
        sums = multilag.refine(sums, correlations, takes_pairs & ~is_filtered & fits, noise, radar.delay)

    # Drop the gates whose remaining echo is no weather.
    is_depolarised = depolarised.depolarised(sums, mask.sum(axis=1), pulses, noise)
    dropped = is_depolarised | residue.residue(sums, clutter_power / profile, cell_noise)
    mask &= ~dropped[:, None]
    flags += DEPOLARISED * is_depolarised

    products = Products.of(sums, power(corrected[0]).mean(axis=-1), noise.h * profile, flags, kept)
    steps: dict[str, Real | Mask] = {
        "cleaned": power(cells[0]) * profile[:, None],
        "cut": holes,
        "seeds": seeds,
        "closing": closed,
        "objects": grown,
    }
    return Filtered(products.scaled(profile * ~dropped), mask, noise, steps, cleaned)
