"""The intervals between pulses, and the pulses that were lost, from three witnesses that may each lie.

The clock wins over the headers' PRT and the counter, as far as its own jitter lets it tell.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .table import AFTER_GAP, PulseTable

Seconds = NDArray[np.float64]
UNKNOWN = -1  # pulses were lost, but not how many
PRT_TOLERANCE = 0.01  # intervals that differ by less are one PRT
FINE_CLOCK = 0.05  # of an interval; a clock that errs by more cannot time single pulses
LATE = 1.4  # times the longest interval nearby. A pulse lost from a 2/3 stagger makes 5/3.
CLOCK_TICKS = (10**9, 10**7, 10**6)  # ns, of coarse clocks


class Timing(NamedTuple):
    interval: Seconds  # since the pulse before; across a gap, the one before that. 0 if nothing tells.
    lost: NDArray[np.int64]  # pulses missing before each, or UNKNOWN
    doubt: float  # s by which equal intervals may differ


def quantile(values: NDArray[np.number], share: float) -> float:
    """Sorting is faster than partitioning here, as most values are equal."""
    return float(np.sort(values)[int(share * len(values))]) if len(values) else 0.0


def _jitter(intervals: Seconds) -> float:
    """A bound on their scatter. A waveform repeats its intervals after a few pulses, most of the time."""
    scatter = quantile(abs(intervals[2:] - intervals[:-2]), 0.55)
    for lag in (3, 4, 5) if scatter and len(intervals) > 20 else ():
        if (periodic := quantile(abs(intervals[lag:] - intervals[:-lag]), 0.55)) < scatter / 4:
            scatter = periodic
    return 6 * scatter


def _clock_doubt(time: NDArray[np.int64], seen: Seconds, told: Seconds) -> float:
    """s by which the clock may be wrong about one interval."""
    doubt = min(_jitter(seen), 3.5 * quantile(abs(seen - told), 0.9))
    if np.mean(abs(seen) < 0.2 * quantile(told if told.any() else abs(seen), 0.9) / 4) > 0.1:  # stamped in bursts
        doubt = max(doubt, quantile(seen, 0.99))
    for tick in CLOCK_TICKS:
        ticks = told * (1e9 / tick)
        if not (time[:64] % tick).any() and (abs(ticks - np.rint(ticks)).max() > 1e-3 or not seen.all()):
            return max(doubt, 1.01e-9 * tick)
    return doubt + 1.1e-6


def _beside(values: Seconds) -> Seconds:
    """(4, pulse): the values two and one before, and one and two after. Mirrored at the ends, which keeps a stagger."""
    padded = np.pad(values, 2, "reflect")
    return np.array([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]])


def _second_longest(values: Seconds) -> Seconds:
    a, b, c, d = _beside(values)
    return np.maximum(np.minimum(np.maximum(a, b), np.maximum(c, d)), np.maximum(np.minimum(a, b), np.minimum(c, d)))


def _without_glitches(seen: Seconds, told: Seconds, doubt: float) -> Seconds:
    """A single wrong time stamp lengthens one interval and shortens the next."""
    error = seen - told
    wrong = np.concatenate([[False], abs(error) > doubt + PRT_TOLERANCE * told, [False]])
    lone = wrong[1:-2] & wrong[2:-1] & ~wrong[:-3] & ~wrong[3:]
    lone &= abs(error[:-1] + error[1:]) <= doubt + PRT_TOLERANCE * told[1:]
    return np.where(np.append(lone, False) | np.append(False, lone), told, seen)


def _averaged(seen: Seconds, told: Seconds, gap: NDArray[np.bool_], doubt: float) -> Seconds:
    """Under a coarse clock, the headers stand unless the means of the even and the odd intervals say otherwise."""
    interval, edges = told.copy(), [-1, *np.flatnonzero(gap).tolist(), len(seen)]
    for run in map(slice, np.add(edges[:-1], 1), edges[1:]):
        own, count = seen[run], run.stop - run.start
        if count < 4 or own.sum() < 4 * doubt:
            continue
        means, said = (np.array([each[0::2].mean(), each[1::2].mean()]) for each in (own, told[run]))
        swing = abs(np.ptp(means)) > 4 * doubt / np.sqrt(count) and abs(np.ptp(said)) < PRT_TOLERANCE * said.mean()
        if abs(own.mean() - told[run].mean()) > PRT_TOLERANCE * own.mean() + doubt / count:
            interval[run] = np.resize(means, count) if swing else own.mean()
    return interval


def measure(table: PulseTable) -> Timing:
    if len(table) < 2:
        return Timing(table.prt, np.zeros(len(table), np.int64), 0.0)
    seen, told = np.diff(table.time) * 1e-9, np.where((table.prt[1:] > 0) & (table.prt[1:] < 100), table.prt[1:], 0)
    doubt, step = _clock_doubt(table.time, seen, told), np.diff(table.counter)
    is_fine = doubt < FINE_CLOCK * quantile(seen, 0.5)
    seen = _without_glitches(seen, told, doubt)
    longest = np.maximum(_second_longest(seen) * is_fine, _second_longest(told))
    longest = longest if longest.any() else np.full(len(seen), quantile(seen, 0.9) or np.inf)

    usual_step = int(quantile(step, 0.5))
    counted = np.where(step > usual_step, step // usual_step if usual_step > 0 else 0, 0)
    gap = ((seen > LATE * longest + doubt) & (longest > 0)) | (seen < -doubt)
    mean = float(seen[~gap].mean()) if is_fine or not told.any() else float(told.mean())
    confirmed = (
        (counted > 1) & (abs(seen - counted * mean) <= doubt + longest + 0.1 * seen) & (seen + doubt > 1.2 * mean)
    )
    gap |= confirmed | (table.flags[1:] & AFTER_GAP > 0)
    if is_fine:
        interval = np.where(abs(seen - told) <= doubt + PRT_TOLERANCE / 5 * seen, told, seen)
    else:
        interval = _averaged(seen, told, gap, doubt)
    spread = _jitter(interval)
    if is_fine and len(seen) > 8:  # an interval that nothing around it repeats
        beside = _beside(interval)
        odd = np.logical_and.reduce(abs(beside - interval) > spread + PRT_TOLERANCE * interval)
        gap[2:-2] |= odd[2:-2] & (np.mean(odd) < 0.2)
    timed = np.rint(np.clip(seen / (mean or 1), 0, 2**40)).astype(np.int64) - 1
    lost = np.where(confirmed, counted - 1, np.where(timed > 0, timed, UNKNOWN)) * gap
    interval = np.maximum(interval[np.maximum.accumulate(np.where(gap, gap.argmin(), np.arange(len(gap))))], 0)
    return Timing(np.append(interval[0], interval), np.append(0, lost), spread)
