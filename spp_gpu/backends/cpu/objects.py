"""Steps 3 and 4 on a ray's bit mask, by union-find over runs of cells along Doppler."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers

from ..tables import WORD, Words
from .jit import inline, stage
from .simd import item

Unsigned = Words  # unsigned indices spare Numba's test for negative ones
_signed: Any = np.int64
_trailing_zeros: Any = numbers.trailing_zeros


class Runs(NamedTuple):
    """Runs are numbered gate by gate, so an object's lowest run holds its first cell."""

    edges: Unsigned  # (2 * run,) a run's first bin, then the bin after its last
    gate: Unsigned  # (run,)
    root: Unsigned  # (run,)
    size: Unsigned  # (run,) at a root: what the object weighs, and then 1 if it is kept
    spare: Unsigned  # (run,)


def scratch(gates: int, bins: int) -> Runs:
    most = gates * ((bins + 1) // 2) + 1
    return Runs(np.empty(2 * most, np.uint32), *np.empty((4, most), np.uint32))


@inline
def _find(root: Unsigned, run: int) -> int:
    at = np.uint32(run)
    while root[at] != at:
        root[at] = root[root[at]]
        at = root[at]
    return at  # type: ignore[return-value]


@inline
def _unite(root: Unsigned, one: int, other: int) -> None:
    one, other = _find(root, one), _find(root, other)
    root[max(one, other)] = min(one, other)


@inline
def _bounds(edges: Unsigned, run: int) -> tuple[int, int]:
    return _signed(edges[np.uint64(2 * run)]), _signed(edges[np.uint64(2 * run + 1)])


@stage
def label(mask: Words, gates: int, bins: int, runs: Runs) -> int:
    """Fill `edges`, `gate` and `root`; return the number of runs."""
    edges, root = runs.edges, runs.root
    found = before = 0
    for gate in range(gates):
        begin, carry = found // 2, 0
        for word in range(len(mask)):
            bits = _signed(item(mask, (word, gate)))
            changes = (bits ^ (bits << 1 | carry)) & 0xFFFFFFFF
            carry = bits >> 31
            while changes:
                edges[np.uint64(found)] = word * WORD + _trailing_zeros(changes)
                found, changes = found + 1, changes & (changes - 1)
        if carry:
            edges[found], found = bins, found + 1
        end, other = found // 2, before
        for run in range(begin, end):
            start, stop = _bounds(edges, run)
            runs.gate[np.uint64(run)] = gate
            while other < begin and _bounds(edges, other)[1] < start:
                other += 1
            if other < begin and _bounds(edges, other)[0] <= stop:
                root[np.uint64(run)] = root[np.uint64(other)]
                while other + 1 < begin and _bounds(edges, other + 1)[0] <= stop:
                    other += 1
                    _unite(root, run, other)
            else:
                root[np.uint64(run)] = run
        if end > begin:  # join across the Doppler wrap, within the gate and to the one before
            from_start, to_end = edges[2 * begin] == 0, edges[2 * end - 1] == bins
            if from_start and to_end:
                _unite(root, begin, end - 1)
            if from_start and begin > before and edges[2 * begin - 1] == bins:
                _unite(root, begin, begin - 1)
            if to_end and begin > before and edges[2 * before] == 0:
                _unite(root, end - 1, before)
        before = begin
    for run in range(found // 2):
        root[run], runs.size[run] = root[root[run]], 0
    return found // 2


@stage
def _weight_from(areas: Unsigned, least: int, by_area: bool) -> int:
    """How many objects have at least this area, or how many cells they hold."""
    total, bound, one = np.uint32(0), np.uint32(least), np.uint32(1)
    for i in range(len(areas)):
        total = np.uint32(total + ((areas[i] if by_area else one) if areas[i] >= bound else np.uint32(0)))
    return _signed(total)


@stage
def keep_largest(runs: Runs, total: int, objects: int, coverage: float) -> None:
    """Mark the kept objects in `size`. Bisection finds the smallest area kept, so nothing is sorted."""
    root, size, areas = runs.root, runs.size, runs.spare
    for run in range(total):
        start, stop = _bounds(runs.edges, run)
        size[root[run]] += stop - start
    found = cells = high = 0
    for run in range(total):
        areas[np.uint64(found)] = size[run]
        found, cells, high = found + (size[run] > 0), cells + size[run], max(high, size[run])
    by_area, low = coverage >= 0, 0
    need = coverage * cells if by_area else float(objects)
    while low < high:
        middle = (low + high + 1) // 2
        if _weight_from(areas[:found], middle, by_area) >= need:
            low = middle
        else:
            high = middle - 1
    held = _weight_from(areas[:found], low + 1, by_area)
    for run in range(total):
        tied = size[run] == low and held < need
        held += tied * (low if by_area else 1)
        size[run] = tied or size[run] > low


@inline
def _span(word: int, start: int, stop: int) -> int:
    """The bits of one word that a run covers."""
    return (1 << min(stop - word * WORD, WORD)) - (1 << max(start - word * WORD, 0))


@stage
def keep_seeded(runs: Runs, total: int, seeds: Words) -> None:
    """Mark the objects that hold a seed in `size`."""
    for run in range(total):
        start, stop = _bounds(runs.edges, run)
        for word in range(start >> 5, ((stop - 1) >> 5) + 1):
            runs.size[runs.root[run]] |= item(seeds, (word, runs.gate[run])) & _span(word, start, stop) != 0


@stage
def paint(runs: Runs, total: int, min_width: int, mask: Words) -> None:
    """Write the marked objects to `mask`, in the gates where they have `min_width` cells."""
    for word in range(len(mask)):
        for gate in range(mask.shape[1]):
            mask[word, gate] = 0
    root, width, kept, found = runs.root, runs.size, runs.spare, 0
    for run in range(total):
        kept[np.uint64(found)] = run
        found += runs.size[root[run]] != 0
    first = 0
    while first < found:
        gate, last = runs.gate[item(kept, first)], first
        while last < found and runs.gate[item(kept, last)] == gate:
            width[root[item(kept, last)]], last = 0, last + 1
        for i in range(first, last):
            start, stop = _bounds(runs.edges, item(kept, i))
            width[root[item(kept, i)]] += stop - start
        for i in range(first, last):
            start, stop = _bounds(runs.edges, item(kept, i))
            wide = -_signed(width[root[item(kept, i)]] >= min_width)
            for word in range(start >> 5, ((stop - 1) >> 5) + 1):
                mask[np.uint64(word), gate] |= _span(word, start, stop) & wide
        first = last
