"""Where the trips of each gate lie. See `cpu_reference.waveforms.trips`."""

from cpu_reference.waveforms.trips import CHANCE

from ...tables import Floats, Ints
from ..jit import inline, stage
from ..simd import LANES, store
from ..sums import TOTAL


@inline
def power_of(surveillance: Floats, seen: Ints, trip: int, gate: int) -> float:
    return surveillance[seen[trip, gate]] if seen[trip, gate] >= 0 else 0.0


@stage
def later_powers(surveillance: Floats, seen: Ints, stop: int, later: Floats) -> None:
    """Fill `later` (gate,) with the sum over the trips from the second up to `stop`."""
    for gate in range(seen.shape[1]):
        later[gate] = 0
    for trip in range(1, stop):
        for gate in range(seen.shape[1]):
            later[gate] += power_of(surveillance, seen, trip, gate)


@inline
def landing(first: Floats, lands: Ints, trip: int, gate: int) -> int:
    """The gate of the result; -1 if there is none, or if the `first` trip was recorded there."""
    at = lands[trip, gate]
    return -1 if trip and at >= 0 and first[TOTAL, at] > 0 else at


@inline
def least_coherence(pairs: int) -> float:
    """Under it, a velocity is a guess."""
    return CHANCE / pairs**0.5  # type: ignore[no-any-return]


@stage
def clear(own: Floats) -> None:
    for row in range(len(own)):
        for gate in range(0, own.shape[1], LANES):
            store(own, (row, gate), 0)
