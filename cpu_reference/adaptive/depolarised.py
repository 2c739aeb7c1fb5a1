"""Echoes that depolarise more than any weather, such as the sea. This needs the channel vh."""

import numpy as np

from ..arrays import Index, Mask, along_range
from ..noise import Noise
from ..sums import Sums

LDR_LIMIT = 0.5  # -3 dB; hail and debris stay well below
SIGMAS = 3.0
REACH, QUORUM = 32, 3


def depolarised(sums: Sums, cells: Index, pulses: int, noise: Noise) -> Mask:
    """(gate,). A gate too weak to show its own LDR follows the gates around it that do."""
    doubt = SIGMAS * noise.vh * np.sqrt(2 * cells) / pulses
    high = (cells > 0) & (sums.vh > doubt) & (sums.vh > LDR_LIMIT * sums.h)
    low = (cells > 0) & (sums.vh + doubt < LDR_LIMIT * sums.h)
    highs, lows = along_range(high, REACH), along_range(low, REACH)
    return (cells > 0) & ~low & (highs >= QUORUM) & (high | (highs > lows))
