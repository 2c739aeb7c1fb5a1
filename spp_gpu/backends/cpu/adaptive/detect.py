"""Seeds and weak regions, and the test of each gate's own echo. See `cpu_reference.adaptive.detect`."""

import math

from cpu_reference.adaptive import NOTCH_GAIN
from cpu_reference.adaptive.detect import (
    NEIGHBOUR_SHARE,
    NEIGHBOUR_SIGMAS,
    NOISE_DOUBT,
    OWN_SIGMAS,
    QUIET,
    REACH,
)
from cpu_reference.adaptive.lines import LEAK_MARGIN, LEAK_MATTERS
from cpu_reference.adaptive.stripes import NOTCH_SKIRT

from ...tables import Design, Floats, Ints, Words
from ..jit import stage
from ..layout import around, bins_to_visit, is_set, push
from ..rows import get, put
from ..simd import (
    LANES,
    Lanes,
    Vec,
    anywhere,
    first_lanes,
    lane_sum,
    larger,
    load,
    slide,
    smaller,
    splat,
    sqrt,
    store,
    where,
)
from .gates import CELLS, EXCESS


@stage
def cut_holes(
    level: Floats, leak: Floats, hidden: Vec, gain: Floats, stripes: Ints, holes: Words, gate: int
) -> tuple[Lanes, Lanes]:
    """Fill a block's `holes`, and turn its SNR into its `level`. Returns the gates cut for a line, and for a stripe."""
    cut = striped = first_lanes(0)
    for k in range(len(level)):
        value, leaked, share = load(level, k), load(leak, k), load(gain, k)
        covered = (leaked > LEAK_MATTERS) & (value < LEAK_MARGIN * leaked)
        if anywhere(value < hidden):
            covered |= (value < hidden) & (share < (2.0 if abs(k - len(level) // 2) <= 1 else NOTCH_SKIRT))
        hole = covered | (share < NOTCH_GAIN)
        push(holes, gate, k, hole)
        store(level, k, where(hole, 1, value + (1 - share)))
        cut |= covered
        if stripes[k]:
            striped |= covered
    return cut, striped


@stage
def range_correlation(level: Floats, stride: int) -> float:
    bins, alike, unlike = level.shape[1], splat(0), splat(0)
    for row in range(1, len(level) - 1, stride):
        own = load(level, (row, bins - 1))
        beside = slide(own, load(level, (row + 1, bins - 1)), 1)
        for following in range(bins):
            after = load(level, (row, following))
            beside_after = slide(after, load(level, (row + 1, following)), 1)
            quiet = larger(larger(own, after), larger(beside, beside_after)) < QUIET
            product = where(quiet, (after - own) * (beside_after - beside), 0)
            alike, unlike = alike + where(product > 0, 1, 0), unlike + where(product < 0, 1, 0)
            own, beside = after, beside_after
    return math.sin(math.pi / 2 * max(lane_sum(alike - unlike), 0.0) / max(lane_sum(alike + unlike), 1.0))


@stage
def _exceeded_by_noise(sigmas: float, box: int, correlation: float) -> float:
    gates, inflation = 2 * REACH + 1, 1.0
    for lag in range(1, gates):
        inflation += 2 * (1 - lag / gates) * correlation**lag
    variance = inflation / (9 * 2 * box * gates)
    return NOISE_DOUBT * (1 - variance + sigmas * math.sqrt(variance)) ** 3


@stage
def _excess(level: Floats, box: int, cap: float, inside: Lanes, excess: Floats) -> None:
    """A running sum would lose weak cells beside strong ones, so each is first cut to what fills the box."""
    bins, most, total = len(level), splat(box * (cap + 1)), splat(0)
    for k in range(-(box // 2), box // 2):
        total += smaller(load(level, around(k, bins)), most)
    for k in range(bins):
        total += smaller(load(level, around(k + box // 2, bins)), most)
        store(excess, k, where(inside, smaller(total * (1 / box) - 1, cap), 0))
        total -= smaller(load(level, around(k - box // 2, bins)), most)


@stage
def candidates(level: Floats, gates: int, design: Design, excess: Floats, weak: Words, seeds: Words) -> None:
    """`level` and the scratch `excess` are range-Doppler spectra."""
    correlation = range_correlation(level, design.sample_stride)
    seed = _exceeded_by_noise(design.seed_sigmas, design.box, correlation) - 1
    grow = _exceeded_by_noise(design.grow_sigmas, design.box, correlation) - 1
    for row in range(len(level) - 1):  # one block ahead, as the mean reads both neighbours
        gate = (row - 1) * LANES
        if row + 2 < len(level):
            _excess(level[row + 1], design.box, (REACH + 1) * seed, first_lanes(gates - gate - LANES), excess[row + 1])
        for k in range(level.shape[1] if row else 0):
            before, own, after = load(excess, (row - 1, k)), load(excess, (row, k)), load(excess, (row + 1, k))
            mean = (
                slide(before, own, 14) + slide(before, own, 15) + own + slide(own, after, 1) + slide(own, after, 2)
            ) * 0.2
            push(weak, gate, k, mean > grow)
            push(seeds, gate, k, mean > seed)


@stage
def measure_echo(level: Floats, mask: Words, gates: Floats, gate: int) -> None:
    excess = cells = splat(0)
    for word in range(len(mask)):
        for k in range(*bins_to_visit(mask, gate, word, len(level))):
            kept = is_set(mask, gate, k)
            excess, cells = excess + where(kept, load(level, k) - 1, 0), cells + where(kept, 1, 0)
    put(gates, EXCESS, gate, excess)
    put(gates, CELLS, gate, cells)


@stage
def own_echo(gates: Floats, gate: int) -> Lanes:
    strongest, spread = splat(0), sqrt(get(gates, CELLS, gate) * 0.5)
    for offset in range(1, REACH + 1):
        strongest = larger(strongest, larger(get(gates, EXCESS, gate - offset), get(gates, EXCESS, gate + offset)))
    return get(gates, EXCESS, gate) > smaller(
        larger(NEIGHBOUR_SHARE * (strongest - NEIGHBOUR_SIGMAS * spread), 0), OWN_SIGMAS * spread
    )
