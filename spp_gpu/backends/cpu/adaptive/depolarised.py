"""Echoes that depolarise more than any weather. See `cpu_reference.adaptive.depolarised`."""

from cpu_reference.adaptive.depolarised import LDR_LIMIT, PATCH, QUORUM, SIGMAS

from ...tables import Floats
from ..jit import stage
from ..layout import HH, VH
from ..noise import Noise
from ..rows import along_range, get, put
from ..simd import Lanes, load, sqrt, where
from .gates import CELLS, HIGH_LDR, LOW_LDR


@stage
def vote(sums: Floats, pulses: int, noise: Noise, gates: Floats, gate: int) -> None:
    cells, vh, limit = get(gates, CELLS, gate), load(sums, VH), LDR_LIMIT * load(sums, HH)
    doubt = sqrt(2 * cells) * (SIGMAS * noise.vh / pulses)
    put(gates, HIGH_LDR, gate, where((cells > 0) & (vh > doubt) & (vh > limit), 1, 0))
    put(gates, LOW_LDR, gate, where((cells > 0) & (vh + doubt < limit), 1, 0))


@stage
def depolarised(gates: Floats, gate: int) -> Lanes:
    highs, lows = along_range(gates, HIGH_LDR, gate, PATCH), along_range(gates, LOW_LDR, gate, PATCH)
    doubtful = (get(gates, CELLS, gate) > 0) & (get(gates, LOW_LDR, gate) == 0)
    return doubtful & (highs >= QUORUM) & ((get(gates, HIGH_LDR, gate) > 0) | (highs > lows))
