"""Point targets, and the cells that a spectral line leaks into."""

import numpy as np

from ..arrays import Complex, Mask, Real, from_gate, power
from ..noise import Noise
from ..spectra import bin_phase, smooth
from .design import Design
from .detect import range_correlation
from .likeness import PEER_SPAN, Signature, peers, signature, votes
from .stripes import NOTCH_SKIRT

POINT_OFFSETS = (2, 3, 4)  # gates to compare with; the next may hold the same target, and farther ones other weather
POINT_PEAK = 12.0  # times those; with less, the peaks of rain are points
POINT_CORE = 0.02  # of the peak, that the width is read above; with less, rain beside a point widens it
POINT_QUORUM, POINT_TOLERANCE = 3, 3.0  # like gates that spare a narrow echo; if stricter, small showers go
OVERSAMPLED = 0.45  # noise's correlation along range, past which a point fills twice the gates; less costs showers
LEAK_MARGIN, LEAK_MATTERS = 4.0, 0.3  # times a line's leakage, and the noise; less margin leaves skirts, more cuts rain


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


def is_target(point: Mask, stripe: Mask, gain: Real) -> Mask:
    """(gate,): its `point` cells lie clear of the ground filter's notch. Else they are what it left of clutter."""
    touches_notch = (point & ~stripe & (gain < NOTCH_SKIRT)).any(axis=1, keepdims=True)
    return np.logical_or.reduce(point & ~touches_notch, axis=1)


def covered(snr: Real, lines: Mask, design: Design) -> Mask:
    """(gate, bin): the cells that `lines` and their leakage explain."""
    source = snr * lines
    reach = len(design.skirt) - 1
    leak = np.max(
        [np.roll(source, bins, axis=1) * design.skirt[abs(bins)] for bins in range(-reach, reach + 1)], axis=0
    )
    return (leak > LEAK_MATTERS) & (snr < LEAK_MARGIN * leak)
