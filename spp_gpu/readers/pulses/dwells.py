"""Which pulses make a ray: whole dwells only, on a grid that lost pulses do not shift."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.angles import Degrees, signed
from ...model.waveform import BATCH, STAGGERED, UNIFORM
from .polarisation import Polarisation
from .table import IDLE, SENT_H, SUSPECT, PulseTable
from .timing import PRT_TOLERANCE, UNKNOWN, Seconds, Timing, quantile

Indices = NDArray[np.int64]
IRREGULAR = "a PRT of more than two intervals"
DUAL_RATIO = 1.6  # the PRTs of dual PRF differ by less
BATCH_BLOCKS = 2.2  # a batch has more short pulses for each long one; dual PRF has at most 3 to 2
BATCH_SPAN = 1.6  # degrees; two blocks that span more are rays of their own
OFF_CENTRE = 0.25  # of an azimuth step, by which a dwell at the end of a sweep may miss its angle


@dataclass(frozen=True)
class Rhythm:
    """How a sweep's pulses are spaced, and how many make a ray."""

    kind: str
    dwell: int
    lead: int = 0  # pulses of a batch's first PRT
    late: bool = False  # at a change of PRT, the new one comes before its first pulse, and not after


class Dwells(NamedTuple):
    starts: Indices
    resume: int  # the first pulse that a later ray may need
    centres: Degrees | None = None  # the azimuths that they were centred on


def grid(timing: Timing, skip: int) -> Indices:
    """Each pulse's number had none been lost, where the first ray starts `skip` pulses on."""
    count = np.cumsum(1 + np.maximum(timing.lost, 0)) - 1 - skip
    return count - count[np.maximum.accumulate(np.where(timing.lost == UNKNOWN, np.arange(len(count)), 0))] * (
        np.logical_or.accumulate(timing.lost == UNKNOWN)
    )


def own_intervals(timing: Timing, late: bool) -> Seconds:
    """Each pulse's PRT."""
    if late:
        return timing.interval
    return np.append(timing.interval[1:], timing.interval[-1])


def _differ(intervals: Seconds, lag: int, doubt: float) -> NDArray[np.bool_]:
    """Whether each differs from the one `lag` before."""
    changes = np.zeros(len(intervals), bool)
    changes[lag:] = abs(intervals[lag:] - intervals[:-lag]) > doubt + PRT_TOLERANCE * intervals[lag:]
    return changes


def find_rhythm(table: PulseTable, timing: Timing, dwell: int, chosen: bool, before: Rhythm | None) -> Rhythm:
    """`dwell` is the recorder's, or else `chosen` by the user. After a rhythm `before`, the pulses start a ray."""
    own = own_intervals(timing, late=False)[: len(table)]
    changes = _differ(own, 1, timing.doubt)
    if np.mean(changes) > 0.6:
        is_staggered = np.mean(_differ(own, 2, timing.doubt)) < 0.2
        return Rhythm(STAGGERED if is_staggered else IRREGULAR, max(dwell // 2 * 2, 2))
    edges = np.flatnonzero(changes)
    if not len(edges):
        return before if before and before.kind in (UNIFORM, BATCH) else Rhythm(UNIFORM, dwell)
    lengths, prts = np.diff([0, *edges, len(own)]), own[np.append(0, edges)]
    inner = slice(1, -1) if len(lengths) > 3 else slice(None)
    is_long = prts > np.sqrt(prts.min() * prts.max())
    usual = [_shortest_whole(lengths[inner][is_long[inner] == long]) for long in (False, True)]
    reshaped = table.gates[1:] != table.gates[:-1]
    if reshaped.any():  # pulses of one PRT have one length
        late = np.sum(np.append(reshaped, False)[edges]) > np.sum(reshaped[edges - 1])
    elif before and before.late:
        late = True
    else:
        whole = usual[int(is_long[0])] if len(lengths) > 3 else 0
        late = lengths[0] + 1 == whole or (lengths[0] != whole and (lengths[0] + 1) % dwell == 0)
    alternate = all(usual) and (is_long[1:] != is_long[:-1]).mean() > 0.8
    if alternate and _is_batch(table, usual[0], usual[1], prts, dwell):
        if len(lengths) <= 3:
            usual[int(is_long[0])], usual[int(is_long[1])] = (
                int(lengths[0] + late),
                int(lengths[1] - late * (len(lengths) == 2)),
            )
        begins_short = not is_long[0] and lengths[0] + late >= usual[0]
        return Rhythm(BATCH, sum(usual), usual[0] if begins_short else usual[1], bool(late))
    if alternate and len(lengths) > 3 and (min(usual) < dwell or (min(usual) < 2 * dwell and not chosen)):
        dwell = min(usual)  # each block is a ray
    return Rhythm(UNIFORM, dwell, late=bool(late))


def _is_batch(table: PulseTable, short: int, long: int, prts: Seconds, dwell: int) -> bool:
    """Whether blocks of so many `short` and `long` pulses make one ray together. `prts` are those of the blocks."""
    if prts.max() > DUAL_RATIO * prts.min():
        return long < min(short - 2, 4 * dwell)
    cycle = min(short + long, len(table) - 1)
    moved = np.hypot(*(signed(angle[cycle:] - angle[:-cycle]) for angle in (table.azimuth, table.elevation)))
    is_narrow = quantile(np.nan_to_num(moved), 0.5) < BATCH_SPAN
    return short > BATCH_BLOCKS * long and (is_narrow or 2 * long < dwell)


def _shortest_whole(lengths: Indices) -> int:
    """Of blocks that differ by a few pulses. Much shorter ones have lost some."""
    return int(lengths[lengths >= 0.8 * np.median(lengths)].min()) if len(lengths) else 0


def _runs(table: PulseTable, timing: Timing, breaks: NDArray[np.bool_]) -> list[tuple[int, int, bool]]:
    """(start, stop, follows a gap of known length) of the stretches of sound pulses with no gap or break in them."""
    gap = timing.lost[: len(table)] != 0
    bad = (table.flags & IDLE > 0) | ((table.flags & SUSPECT > 0) & np.append(gap[1:], False))
    edges = np.flatnonzero(gap | breaks | bad | np.append(True, bad[:-1])).tolist()
    counted = (timing.lost[: len(table)] > 0).tolist() if len(edges) > 1 else [False]
    return [(start, stop, counted[start]) for start, stop in pairwise([*edges, len(table)]) if not bad[start]]


def cycle_breaks(table: PulseTable, polarisation: Polarisation) -> NDArray[np.bool_]:
    """The pulses at which H and V stop taking turns."""
    sent, half, breaks = table.flags & SENT_H > 0, len(polarisation.sent) // 2, np.zeros(len(table), bool)
    if polarisation.sent[0] is not None:
        breaks[half:] = sent[half:] == sent[:-half]
    return breaks


def _stretches(table: PulseTable, timing: Timing, rhythm: Rhythm) -> list[tuple[int, int, bool]]:
    own = own_intervals(timing, rhythm.late)[: len(table)]
    if rhythm.kind == STAGGERED:  # the interval across a gap, or after the last pulse, is not the waveform's
        unknown = np.append(timing.lost[1 : len(table)] != 0, True)
        breaks = _differ(own, 2, timing.doubt) & ~unknown & ~np.roll(unknown, 2)
    else:
        own = np.append(own[:-1], own[-2:][0]) if not rhythm.late else own
        breaks = _differ(own, 1, timing.doubt)
    return _runs(table, timing, breaks | cycle_breaks(table, table.setup[0].layout.polarisation))


def _on_cycle(table: PulseTable, start: int, stop: int) -> int:
    """The first pulse from `start` on that begins the cycle of H and V."""
    sent = table.setup[0].layout.polarisation.sent
    if sent[0] is None:
        return start
    flags = (table.flags[start : start + 2 * len(sent)] & SENT_H > 0).tolist()
    return start + next((at for at in range(len(sent)) if tuple(flags[at : at + len(sent)]) == sent), stop)


def in_turn(table: PulseTable, timing: Timing, rhythm: Rhythm, numbers: Indices, limit: int) -> Dwells:
    """Rays that follow one another and end by `limit`. `numbers` is from `grid`."""
    stretches, dwell = _stretches(table, timing, rhythm), rhythm.dwell
    if rhythm.kind == BATCH:
        starts = [
            middle - rhythm.lead
            for (start, middle, _), (again, stop, _) in pairwise(stretches)
            if again == middle and not timing.lost[middle] and _fit(rhythm, middle - start, stop - middle)
        ]
    else:
        starts, origin, last = [], 0, 0
        for start, stop, counted in stretches:
            if start and not (counted and not (table.flags[last:start] & IDLE).any()):
                origin = int(numbers[start])
            starts += range(
                _on_cycle(table, start + (origin - int(numbers[start])) % dwell, stop), stop - dwell + 1, dwell
            )
            last = stop
    found = np.array(starts, np.int64)
    later, found = found[found + dwell > limit], found[found + dwell <= limit]
    return Dwells(found, int(later[0]) if len(later) else -1)


def _fit(rhythm: Rhythm, before: int, after: int) -> bool:
    """Whether two blocks of a batch are those of one ray, and not the end of one and the start of the next."""
    rest = rhythm.dwell - rhythm.lead
    return before >= rhythm.lead and after >= rest and (before < after) == (rhythm.lead < rest)


def centred(table: PulseTable, timing: Timing, rhythm: Rhythm, azimuth: Degrees, step: float, limit: int) -> Dwells:
    """Rays around each whole multiple of `step` that start before `limit`. They may overlap, or leave pulses out."""
    dwell, direction = rhythm.dwell, 1 if azimuth[len(table) - 1] >= azimuth[0] else -1
    progress, starts, centres = np.maximum.accumulate(direction * azimuth[: len(table)]), list[int](), list[float]()
    for start, stop, _ in _stretches(table, timing, rhythm):
        if stop - start < dwell:
            continue
        middles = (
            progress[start + (dwell - 1) // 2 : stop - dwell // 2]
            + progress[start + dwell // 2 : stop - (dwell - 1) // 2]
        ) / 2
        for turn in range(int(middles[0] // 360), int(middles[-1] // 360) + 2):  # a step need not divide a turn
            wanted = np.sort(direction * np.arange(0, 360 - 1e-9, step) % 360) + 360 * turn
            wanted = wanted[(wanted >= middles[0] - OFF_CENTRE * step) & (wanted <= middles[-1] + OFF_CENTRE * step)]
            nearest = np.rint(np.interp(wanted, middles, np.arange(len(middles)))).astype(int) + start
            for at, centre in zip(nearest.tolist(), wanted.tolist(), strict=True):
                at = _on_cycle(table, at, stop)
                if at + dwell <= stop and at < limit and centre not in centres[-1:]:
                    starts.append(at)
                    centres.append(centre)
    return Dwells(np.array(starts, np.int64), max(limit - 1, 0), np.round(direction * np.array(centres), 9) % 360)


def ray_prts(own: Seconds, rhythm: Rhythm, known: list[float], doubt: float) -> Seconds:
    """(ray, pulse) PRTs from each pulse's `own`, free of jitter. `known` gathers those of the sweep, so they recur."""
    parts = {STAGGERED: (np.s_[0:-1:2], np.s_[1:-1:2]), BATCH: (np.s_[: rhythm.lead], np.s_[rhythm.lead : -1])}
    wholes = {STAGGERED: (np.s_[0::2], np.s_[1::2]), BATCH: (np.s_[: rhythm.lead], np.s_[rhythm.lead :])}
    prts = np.empty(own.shape)
    uniform = (np.s_[1:] if rhythm.late else np.s_[:-1],) if rhythm.dwell > 1 else (np.s_[:],)
    for part, whole in zip(parts.get(rhythm.kind, uniform), wholes.get(rhythm.kind, (np.s_[:],)), strict=True):
        means = own[:, part].mean(axis=1) if own[:, part].size else own[:, 0].copy()
        pending = np.ones(len(means), bool)
        while pending.any():
            lead = means[pending.argmax()]
            alike = pending & (abs(means - lead) <= (tolerance := PRT_TOLERANCE / 2 * lead + doubt / 4))
            if (prt := next((each for each in known if abs(each - lead) <= tolerance), None)) is None:
                known[:] = [*known[-15:], prt := float(means[alike].mean())]
            prts[alike, whole], pending = prt, pending & ~alike
    return prts


def keeping(rhythm: Rhythm, before: Rhythm | None) -> Rhythm:
    """A sweep's rays keep their length for as long as the pulses allow."""
    same = before and before.kind == rhythm.kind and before.dwell <= rhythm.dwell
    return replace(before, late=rhythm.late) if before and same and before.lead <= rhythm.lead else rhythm
