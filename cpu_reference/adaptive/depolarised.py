"""Echoes that depolarise more than any weather, such as the sea. This needs the channel vh."""

import numpy as np

from ..arrays import Index, Mask, along_range
from ..noise import Noise
from ..sums import Sums
from .likeness import PATCH

LDR_LIMIT = 0.5  # -3 dB; with less, hail and debris go, and with more the sea stays
SIGMAS = 3.0  # with fewer, the noise of vh condemns weak rain
QUORUM = 3  # gates of a patch; with fewer, one bird condemns the weak rain around it


def depolarised(sums: Sums, cells: Index, pulses: int, noise: Noise) -> Mask:
    """(gate,). A gate too weak to show its own LDR follows the gates around it that do."""
    doubt = SIGMAS * noise.vh * np.sqrt(2 * cells) / pulses
    high = (cells > 0) & (sums.vh > doubt) & (sums.vh > LDR_LIMIT * sums.h)
    low = (cells > 0) & (sums.vh + doubt < LDR_LIMIT * sums.h)
    highs, lows = along_range(high, PATCH), along_range(low, PATCH)
    return (cells > 0) & ~low & (highs >= QUORUM) & (high | (highs > lows))
