"""Stripes: narrow spectral lines that run along the ray at one velocity, and lack the polarimetry of weather.

The powers of the cells suggest a stripe. Their H-V phases or their LDR, which did not, must confirm it, unless
the dwell is long enough to show that the line is narrower than any weather.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Index, Mask, Real, along_range, from_gate, power, unit
from ..noise import Noise
from ..spectra import smooth
from .design import LINE_CONTRAST, LONGEST_PULSE, SHOULDER, Design
from .likeness import PATCH

NOTCH_SKIRT = 0.99  # the ground filter's gain in the last cells that it touches
SHOULDER_GAIN = 0.5  # a line must stand over shoulders that the ground filter left this much of
STRIPE_SHARE, STRIPE_GATES = 0.12, 12  # of the gates, that show a stripe; with fewer, a row of masts does
SPECKLE_MARGIN = 2.0  # times the lines that speckle makes, that a stripe must add; with fewer, a wide storm has some
THIN_MARGIN = 2.5  # times as many show a line that has only its width against it; with fewer, speckle does
SHARPNESS = 3.5  # times the line contrast, of a stripe over its inner shoulders; with less, insects are stripes
LEAST_SHOULDER = 0.3  # of the noise, that is taken to be left in an inner shoulder once the noise is subtracted
# Mean cosines between the H-V phases of two gates. Rain gives 0.9 or more, and insects 0.2 to 0.7.
WEATHER_LIKENESS = 0.55  # that of a ρhv of 0.84; a sharp line under it is a stripe
INSECT_LIKENESS = 0.15  # that of a ρhv of 0.48; under it, a line need not be sharp
SIGMAS = 1.5  # standard errors of random phases, by which a stripe must fall short of either
DEPOLARISED = 0.2  # an LDR of -7 dB; with less, the melting layer is a stripe
DEPOLARISED_SHARE = 0.4  # of a stripe's cells; noise or an LDR of -12 dB take a quarter of weather's past that
MATTERS = 1 / 300  # of the echo in a gate's other bins; a weaker stripe does less harm than cutting it out


class Evidence(NamedTuple):
    """(bin,) sums over the gates that show a line in each bin."""

    lines: Real
    sharp: Real  # lines that are narrower than weather
    depolarised: Real
    pairs: Real  # of lines that lie LONGEST_PULSE gates apart, and so share no scatterers
    likeness: Real  # the cosines between the H-V phases of those pairs


def shoulders(cells: Real, distance: int) -> tuple[Real, Real]:
    """The cells `distance` bins below and above each one."""
    return np.roll(cells, distance, axis=-1), np.roll(cells, -distance, axis=-1)


def is_line(snr: Real, shoulder: int, contrast: float) -> Mask:
    return snr > contrast * np.maximum(np.maximum(*shoulders(snr, shoulder)), 1)


def may_testify(gain: Real, design: Design) -> Mask:
    """(gate, bin): the cells in which a line is not just ground clutter, or the edge of the notch that removed it.

    `gain` is that of the ground filter. Clutter that was too faint for it lies near, so at zero Doppler only the far
    half of the ray counts.
    """
    gates, bins = gain.shape
    is_untouched = (gain > NOTCH_SKIRT) & (np.minimum(*shoulders(gain, design.shoulder)) > SHOULDER_GAIN)
    is_moving = np.abs(np.arange(bins) - bins // 2) > design.shoulder // 2
    is_far = 2 * np.arange(gates) >= gates
    return is_untouched & (is_moving | is_far[:, None])


def is_sharp(snr: Real, design: Design) -> Mask:
    """(gate, bin): the spectrum falls off as fast as a stripe's. The curvature of its logarithm is the measure.

    For a Gaussian line of width σ, S(k)² / (S(k − d) · S(k + d)) = exp(d² / σ²) wherever k lies on it.
    """
    below, above = (np.maximum(side - 1, LEAST_SHOULDER) for side in shoulders(snr, design.inner_shoulder))
    return snr > SHARPNESS * design.line_contrast * np.sqrt(below * above)


def gather(line: Mask, snr: Real, spectra: Complex, noise: Noise, design: Design) -> Evidence:
    """On the `line` cells (gate, bin), pooled over the bins of a stripe's flanks."""
    phase = unit(spectra[0].conj() * spectra[1]) * line
    is_depolarised = np.zeros_like(line)
    if len(spectra) > 2:
        is_depolarised = power(spectra[2]) - noise.vh / snr.shape[1] > DEPOLARISED * power(spectra[0])

    def total(cells: Real | Mask) -> Real:
        return smooth(cells.sum(axis=0, dtype=float), np.ones(2 * design.flank + 1))

    return Evidence(
        lines=total(line),
        sharp=total(line & is_sharp(snr, design)),
        depolarised=total(line & is_depolarised),
        pairs=total(line & from_gate(line, LONGEST_PULSE)),
        likeness=total((phase * from_gate(phase, LONGEST_PULSE).conj()).real),
    )


def widened(bins: Mask, reach: int) -> Mask:
    return smooth(1.0 * bins, np.ones(2 * reach + 1)) > 0


def judge(evidence: Evidence, fewest_lines: float, noise: Noise, design: Design) -> Mask:
    """(bin,): enough lines lie there, and their polarimetry is not that of weather. Insects are told by their width."""
    by_chance = np.zeros_like(evidence.lines)
    if design.flank:  # such faint lines are also made by speckle, and as often at the shoulders
        by_chance = np.minimum(*shoulders(evidence.lines, design.shoulder))
    lines = evidence.lines - by_chance
    has_enough = lines >= np.maximum(fewest_lines, SPECKLE_MARGIN * by_chance)
    most_likeness: Real = evidence.likeness + SIGMAS * np.sqrt(evidence.pairs / 2)
    if noise.cross != 0:  # an emitter makes rain incoherent too
        most_likeness = evidence.pairs
    is_depolarised = evidence.depolarised > DEPOLARISED_SHARE * lines
    is_foreign = has_enough & (is_depolarised | (most_likeness < WEATHER_LIKENESS * evidence.pairs))
    # Most lines must be sharp, by two standard errors, unless their polarimetry alone leaves no doubt.
    is_mostly_sharp = evidence.sharp > evidence.lines / 2 + np.sqrt(evidence.lines)
    is_unrelated = most_likeness < INSECT_LIKENESS * evidence.pairs
    is_mostly_depolarised = evidence.depolarised > evidence.lines / 2
    is_peak = is_foreign & (is_mostly_sharp | is_unrelated | is_mostly_depolarised)
    # The bins beside a peak are less sharp, and go with it.
    return widened(is_foreign & widened(is_peak, 1), design.flank)


def usual_power(snr: Real, lines: Mask) -> float:
    """The stripes' typical power in one gate, in units of the noise, from the cells `lines` (gate, bin) that show them.

    The mean is geometric, because a storm at the same velocity adds a few cells that are far stronger.
    """
    if not lines.any():
        return 0.0
    bins = lines.sum() / lines.sum(axis=0).max()
    return float(bins * np.exp(np.log(snr[lines]).mean()))


def find(snr: Real, spectra: Complex, gain: Real, noise: Noise, design: Design) -> Mask:
    """(gate, bin): the cells of stripes, in the gates where they matter.

    Args:
        snr: (gate, bin) powers in units of the noise.
        spectra: (channel, gate, bin) amplitudes.
        gain: (gate, bin) of the ground filter.
    """
    fewest_lines = max(STRIPE_SHARE * len(snr), STRIPE_GATES)
    is_clear_of_ground = may_testify(gain, design)
    line = is_clear_of_ground & is_line(snr, design.shoulder, design.line_contrast)
    stripe = judge(gather(line, snr, spectra, noise, design), fewest_lines, noise, design)
    if design.lines_resolved:
        thin_lines = np.sum(is_clear_of_ground & is_line(snr, SHOULDER, LINE_CONTRAST), axis=0)
        stripe |= thin_lines >= THIN_MARGIN * fewest_lines

    # A gate's cells in the stripe's bins may be mostly weather, so the stripe has no more there than is usual for it.
    stripe_power = np.minimum(np.sum(snr * stripe, axis=1), usual_power(snr, line & stripe))
    echo_power = np.sum((snr - 1) * ~stripe, axis=1)
    return stripe & (stripe_power > MATTERS * echo_power)[:, None]


def hidden_clutter(snr: Real, stripe: Mask, band: Index, gain: Real) -> Mask:
    """(gate, bin): near clutter, the cells in and beside the notch that are weaker than the gate's `stripe` cells.

    A stripe leaks into the polynomials. So it hides such clutter from the ground filter, and leaves a slow copy there.
    """
    bins = snr.shape[1]
    is_near_clutter = along_range(band > 0, PATCH) > 0
    is_slow = (gain < NOTCH_SKIRT) | (abs(np.arange(bins) - bins // 2) <= 1)
    return is_near_clutter[:, None] & is_slow & (snr < (snr * stripe).max(axis=1, keepdims=True))
