"""Narrow spectral lines that are not weather: stripes along range, and point targets."""

import numpy as np

from ..arrays import Complex, Mask, Real, from_gate, power, unit
from ..noise import Noise
from ..spectra import bin_phase, smooth
from .design import Design
from .likeness import Signature, peers, signature, votes

SHOULDER = 3  # bins from a line's peak to where the Hann window has let go of it
LINE_SNR, LINE_CONTRAST = 5.0, 5.0
STRIPE_SHARE, STRIPE_GATES = 0.15, 12  # a stripe shows in this share of the gates, and this many
STRIPE_LAG, WEATHER_LIKENESS = 4, 0.55  # weather keeps its H-V phase over this many gates
DEPOLARISED = 0.2  # an LDR of -7 dB
POINT_OFFSETS = (-4, -3, -2, 2, 3, 4)  # the next gate may hold the same target
POINT_PEAK, POINT_BODY = 12.0, 4.0
POINT_CORE = 0.02  # the width is read from the cells above this share of the peak
POINT_QUORUM, POINT_TOLERANCE = 3, 3.0  # like gates that spare a narrow echo, which shows its phase only roughly
LEAK_MARGIN, LEAK_MATTERS = 4.0, 0.3


def stripes(snr: Real, spectra: Complex, noise: Noise, design: Design) -> Mask:
    """(bin,): a line runs along the ray there, and lacks the polarimetry or the width of weather."""
    shoulders = np.maximum(np.roll(snr, SHOULDER, axis=1), np.roll(snr, -SHOULDER, axis=1))
    line = (snr > LINE_SNR) & (snr > LINE_CONTRAST * shoulders)
    count = line.sum(axis=0)
    phase = unit(spectra[0].conj() * spectra[1]) * line
    pairs = (line & from_gate(line, STRIPE_LAG)).sum(axis=0)
    likeness = (phase * from_gate(phase, STRIPE_LAG).conj()).real.sum(axis=0)
    # An emitter scrambles the phase of weather too.
    foreign = ((likeness < WEATHER_LIKENESS * pairs) & (noise.cross == 0)) | design.lines_resolved
    if len(spectra) > 2:
        depolarised = power(spectra[2]) - noise.vh / snr.shape[1] > DEPOLARISED * power(spectra[0])
        foreign |= 2 * (line & depolarised).sum(axis=0) > count
    return foreign & (count >= max(STRIPE_SHARE * len(snr), STRIPE_GATES))


def points(
    snr: Real, spectra: Complex, whole: Signature, noise: Noise, delay: float, design: Design
) -> tuple[Mask, Mask]:
    """Echoes that tower over the same bins of the gates around, and are unlike the `whole` echoes there.

    Returns the cells (gate, bin) of the narrow ones, and the gates of the wide ones.
    """
    level = smooth(snr, np.full(3, 1 / 3))
    # The second highest neighbour, as the highest may be another target.
    around = np.maximum(np.sort([from_gate(level, offset) for offset in POINT_OFFSETS], axis=0)[-2], 1)
    if not design.weather_resolved:  # then an echo three gates long counts as a shower
        around = np.maximum(around, np.minimum(from_gate(level, -1), from_gate(level, 1)))
    body = level > POINT_BODY * around
    core = body & (level > POINT_CORE * (level * body).max(axis=1, keepdims=True))
    h, v, cross = ((each * core).sum(axis=1) for each in (*power(spectra[:2]), spectra[0].conj() * spectra[1]))
    lag_one, gate = (snr * core) @ np.exp(1j * bin_phase(snr.shape[1])), np.arange(len(snr))
    own = signature(h, v, cross * np.exp(-1j * np.angle(lag_one) * delay), (noise.h + noise.v) / snr.shape[1])
    # The core may be only the skirt of sheared weather, so it is judged by the whole gate's power as well as its own.
    alike = votes(own._replace(power=whole.power, tolerance=POINT_TOLERANCE * own.tolerance), whole)
    quorum = POINT_QUORUM - (np.minimum(gate, gate[::-1]) < POINT_QUORUM)  # the ends have fewer neighbours
    foreign = (level > POINT_PEAK * around).any(axis=1) & (np.maximum(alike, peers(own.power, whole.power)) < quorum)
    narrow = np.abs(lag_one) > design.point_coherence * (snr * core).sum(axis=1)
    return body & (narrow & foreign)[:, None], foreign & ~narrow


def covered(snr: Real, lines: Mask, design: Design) -> Mask:
    """(gate, bin): the cells that `lines` and their leakage explain."""
    source = snr * lines
    reach = len(design.skirt) - 1
    leak = np.max(
        [np.roll(source, bins, axis=1) * design.skirt[abs(bins)] for bins in range(-reach, reach + 1)], axis=0
    )
    return (leak > LEAK_MATTERS) & (snr < LEAK_MARGIN * leak)
