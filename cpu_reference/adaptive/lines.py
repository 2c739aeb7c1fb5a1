"""Narrow spectral lines that are not weather: stripes along range, and point targets."""

import numpy as np

from ..arrays import Complex, Index, Mask, Real, along_range, from_gate, power, unit
from ..noise import Noise
from ..spectra import bin_phase, smooth
from .design import LINE_CONTRAST, SHOULDER, Design
from .detect import range_correlation
from .likeness import PATCH, PEER_SPAN, Signature, peers, signature, votes

STRIPE_SHARE, STRIPE_GATES = 0.15, 12  # of the gates, that show a stripe; with fewer, a row of masts does
STRIPE_LAG = 4  # gates; with fewer, an oversampled stripe keeps its H-V phase, and with more, heavy rain does not
WEATHER_LIKENESS = 0.55  # of that phase; with more, narrow snow is a stripe
DEPOLARISED = 0.2  # an LDR of -7 dB; with less, the melting layer is a stripe
POINT_OFFSETS = (2, 3, 4)  # gates to compare with; the next may hold the same target, and farther ones other weather
POINT_PEAK = 12.0  # times those; with less, the peaks of rain are points
POINT_CORE = 0.02  # of the peak, that the width is read above; with less, rain beside a point widens it
POINT_QUORUM, POINT_TOLERANCE = 3, 3.0  # like gates that spare a narrow echo; if stricter, small showers go
OVERSAMPLED = 0.45  # noise's correlation along range, past which a point fills twice the gates; less costs showers
NOTCH_SKIRT = 0.99  # gain of the last cells of a notch; with less, a stripe's slow copy stays
LEAK_MARGIN, LEAK_MATTERS = 4.0, 0.3  # times a line's leakage, and the noise; less margin leaves skirts, more cuts rain


def is_line(snr: Real, shoulder: int, contrast: float) -> Mask:
    return snr > contrast * np.maximum(np.maximum(np.roll(snr, shoulder, axis=1), np.roll(snr, -shoulder, axis=1)), 1)


def stripes(snr: Real, spectra: Complex, noise: Noise, design: Design) -> Mask:
    """(bin,): a line runs along the ray there, and lacks the polarimetry or the width of weather."""
    line, least = is_line(snr, design.shoulder, design.line_contrast), max(STRIPE_SHARE * len(snr), STRIPE_GATES)
    phase, width = unit(spectra[0].conj() * spectra[1]) * line, np.ones(2 * design.flank + 1)
    vh = power(spectra[2]) - noise.vh / snr.shape[1] if len(spectra) > 2 else 0
    count, pairs, likeness, depolarised = (
        smooth(each.sum(axis=0, dtype=float), width)
        for each in (
            line,
            line & from_gate(line, STRIPE_LAG),
            (phase * from_gate(phase, STRIPE_LAG).conj()).real,
            line & (vh > DEPOLARISED * power(spectra[0])),
        )
    )
    doubt = np.sqrt(2 * pairs) * (design.flank > 0)  # two sigmas, as pooled lines are faint and seldom in pairs
    scrambled = (likeness + doubt < WEATHER_LIKENESS * pairs) & (noise.cross == 0)  # an emitter scrambles rain too
    by_chance = np.minimum(np.roll(count, design.shoulder), np.roll(count, -design.shoulder)) * (design.flank > 0)
    foreign = (scrambled | (2 * depolarised > count - by_chance)) & (count - by_chance >= least)
    thin = design.lines_resolved & (is_line(snr, SHOULDER, LINE_CONTRAST).sum(axis=0) >= least)
    return thin | (smooth(1.0 * foreign, width) > 0)


def hidden_clutter(snr: Real, stripe: Mask, band: Index, gain: Real) -> Mask:
    """(gate, bin): near clutter, the cells in and beside the notch that are weaker than the gate's stripe.

    A stripe leaks into the polynomials. So it hides such clutter from the projection, and leaves a slow copy there.
    """
    bins, is_near = len(stripe), along_range(band > 0, PATCH) > 0
    is_slow = (gain < NOTCH_SKIRT) | (abs(np.arange(bins) - bins // 2) <= 1)
    return is_near[:, None] & is_slow & (snr < (snr * stripe).max(axis=1, keepdims=True))


def points(
    snr: Real, spectra: Complex, whole: Signature, noise: Noise, delay: float, design: Design
) -> tuple[Mask, Mask]:
    """Echoes that tower over the same bins of the gates around, and are unlike the `whole` echoes there.

    Returns the cells (gate, bin) of the narrow ones, and the gates of the wide ones.
    """
    level, stride = (
        smooth(snr, np.full(3, 1 / 3)),
        1 + (design.weather_resolved and range_correlation(snr) > OVERSAMPLED),
    )
    # The second highest neighbour, as the highest may be another target.
    others = [from_gate(level, side * (offset + stride - 1)) for offset in POINT_OFFSETS for side in (-1, 1)]
    around = np.maximum(np.sort(others, axis=0)[-2], 1)
    if not design.weather_resolved:  # then an echo three gates long counts as a shower
        around = np.maximum(around, np.minimum(from_gate(level, -1), from_gate(level, 1)))
    body = level > PEER_SPAN * around
    core = body & (level > POINT_CORE * (level * body).max(axis=1, keepdims=True))
    h, v, cross = ((each * core).sum(axis=1) for each in (*power(spectra[:2]), spectra[0].conj() * spectra[1]))
    lag_one, gate = (snr * core) @ np.exp(1j * bin_phase(snr.shape[1])), np.arange(len(snr))
    own = signature(h, v, cross * np.exp(-1j * np.angle(lag_one) * delay), (noise.h + noise.v) / snr.shape[1])
    # The core may be only the skirt of sheared weather, so it is judged by the whole gate's power as well as its own.
    narrow = np.abs(lag_one) > design.point_coherence * (snr * core).sum(axis=1)
    lenient = own._replace(power=whole.power, tolerance=POINT_TOLERANCE * own.tolerance)
    support = np.maximum(votes(lenient, whole, stride), peers(own.power, whole.power, stride))
    quorum = POINT_QUORUM - (np.minimum(gate, gate[::-1]) < POINT_QUORUM)  # the ends have fewer neighbours
    foreign = (level > POINT_PEAK * around).any(axis=1) & (support < quorum)
    return body & (narrow & foreign)[:, None], foreign & ~narrow


def covered(snr: Real, lines: Mask, design: Design) -> Mask:
    """(gate, bin): the cells that `lines` and their leakage explain."""
    source = snr * lines
    reach = len(design.skirt) - 1
    leak = np.max(
        [np.roll(source, bins, axis=1) * design.skirt[abs(bins)] for bins in range(-reach, reach + 1)], axis=0
    )
    return (leak > LEAK_MATTERS) & (snr < LEAK_MARGIN * leak)
