"""Rain that was cut out with the clutter is put back from a Gaussian fitted to the rest."""

import numpy as np

from ..arrays import Real, ratio
from ..spectra import bin_phase
from ..sums import Sums, unshrunk

PASSES = 8  # with fewer, still rain under a notch reads low
MOST_GAIN = 10.0  # times the power that was seen; with more, a residue beside the notch grows into weather


def restore(seen: Sums, lost: Real, lag_gain: Real) -> Sums:
    """Add the share `lost` (gate, bin) of each gate's Gaussian, refitting as it grows.

    `seen.lag_one` is still shrunk by the window's `lag_gain` (gate,). The polarimetric
    ratios stay those of what was seen.
    """
    pulses = lost.shape[-1]
    phase = bin_phase(pulses)
    h, lag_one = seen.h, seen.lag_one
    for _ in range(PASSES):
        variance = np.maximum(-2 * np.log(np.clip(ratio(np.abs(lag_one), h), 0.1, 1)), (2 * np.pi / pulses) ** 2)
        offset = (phase - np.angle(lag_one)[:, None] + np.pi) % (2 * np.pi) - np.pi
        shape = np.exp(-0.5 * offset**2 / variance[:, None]) * (np.sqrt(2 * np.pi / variance) / pulses)[:, None]
        filled = lost * shape
        # The power at which the model, less what is lost, equals what was seen.
        h = seen.h / np.maximum(1 - filled.sum(axis=-1), 1 / MOST_GAIN)
        lag_one = seen.lag_one + ratio(h - seen.h, filled.sum(axis=-1)) * (filled @ np.exp(1j * phase))
    growth = ratio(h, seen.h)
    whole = Sums(h, seen.v * growth, seen.vh * growth, seen.cross * growth, lag_one, seen.swing * growth)
    return unshrunk(whole, lag_gain)
