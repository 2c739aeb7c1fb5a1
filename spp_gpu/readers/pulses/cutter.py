"""Cuts windows of pulses into sweeps, and remembers what one window must tell the next."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ...model.angles import signed
from ...model.sweep import RHI_MODES
from ..options import OptionsFor, ReadOptions
from ..sources.source import Source
from . import dwells, scans, timing
from .rays import OpenSweep
from .series import Piece, SweepEnd
from .table import DEFAULT_DWELL, ENDS, IDLE, STARTS, PulseTable

MARKED, STREAM_ENDS = "marked", "stream ends"  # what closes a window
LOOK_AHEAD = 1 / 16  # of a window, that is left to the next
LONGEST_PAUSE = 60 * 10**9  # ns; after a longer one, a new sweep begins
LONGEST_CLIMB = 30 * 10**9  # ns; pulses that are left out for longer are reported


def _with_given_angles(window: PulseTable, options: ReadOptions) -> PulseTable:
    names = options.overrides.keys() & {"azimuth", "elevation"}
    return replace(window, **{name: np.full(len(window), options.overrides[name]) for name in names})


def _settled(end: scans.End, count: int, closed: str, sweep: OpenSweep) -> tuple[scans.End, int]:
    """The end as far as a window of `count` pulses can tell, and the pulse by which its rays must end."""
    if closed or (end.cause and end.stop <= count * 3 // 4):
        return end, end.stop
    if end.cause:  # it is judged again from nearer, with more of what follows it in view
        return scans.End(count, ""), max(min(end.stop, count - count // 8) - sweep.dwell, count // 2)
    return end, count - max(int(LOOK_AHEAD * count), 1)


class Cutter:
    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        self.source, self.notes, self.options_for = source, source.notes, options_for
        self.sweep: OpenSweep | None = None
        self.last: scans.Scan | None = None
        self.sweeps, self.trusts_notices = 0, True
        self.unsettled_since: int | None = None
        self.first_is_partial = False

    def cut(self, window: PulseTable, closed: str) -> Generator[Piece | SweepEnd, None, int]:
        """Yield what the window settles, and return how many pulses are done with. No sweep outlasts a `closed` one."""
        options = self.options_for(window.setup[0].radar)
        window, closed = self.before_pause(_with_given_angles(window, options), closed)
        if self.sweep is None and (skipped := self.begin(window, closed, options)):
            return skipped
        sweep = self.sweep
        assert sweep
        path, times = scans.trace(window.azimuth, window.elevation, sweep.scan), timing.measure(window)
        numbers = dwells.grid(times, sweep.skip)
        end, limit = _settled(self.find_end(sweep, window, path, numbers, closed, options), len(window), closed, sweep)
        stop = max(end.stop, int(not sweep.pulses))
        found = sweep.find_dwells(window[:stop], times, path, numbers, limit, options) if stop else None
        if ends := bool(end.cause or closed):
            used = stop
        else:
            used = found.resume if found and 0 < found.resume < limit else limit
        sweep.report_gaps(window, times, used - ends)
        if found:
            yield from sweep.pieces(window, times, path, found, options)
        sweep.advance(path, numbers, found, used)
        if ends:
            yield from self.finish(sweep, end, is_whole=sweep.marked and bool(window.flags[used - 1] & ENDS))
        return used

    def before_pause(self, window: PulseTable, closed: str) -> tuple[PulseTable, str]:
        """A long pause closes a window. One stray time stamp does not."""
        for at in (np.flatnonzero(abs(np.diff(window.time[:-1])) > LONGEST_PAUSE) + 1).tolist():
            before, after = window.time[max(at - 2, 0) : at], window.time[at : at + 2]
            if abs(np.subtract.outer(after, before)).min() > LONGEST_PAUSE:
                seconds, moved = (int(after[0]) - int(before[-1])) / 1e9, window.azimuth[at] - window.azimuth[at - 1]
                goes_on = window.counter[at] - window.counter[at - 1] in (0, 1) and abs(signed(moved)) < 1
                if seconds < 0 or goes_on:
                    where = f"at byte {window.position[at]:,}"
                    self.notes.warn_once(f"the clock jumps by {seconds:+,.0f} s {where}, so a new sweep begins there")
                return window[:at], MARKED
        return window, closed

    def begin(self, window: PulseTable, closed: str, options: ReadOptions) -> int:
        """Begin a sweep, or return how many pulses come before it."""
        if idle := scans.first(window.flags & IDLE == 0):
            return idle
        early = window[: max(len(window) // 4, 1)]
        dwell = options.pulses or int(timing.quantile(early.dwell, 0.5)) or DEFAULT_DWELL
        cycle = len(window.setup[0].layout.polarisation.sent)
        dwell, path = max(dwell // cycle, 1) * cycle, scans.trace(window.azimuth, window.elevation)
        probe = min(2 * dwell, len(window) - 1)  # metadata may come a little late
        mode, target = window.setup[probe].mode, float(window.fixed_angle[probe])
        start, moving = scans.settle(path, dwell, target)
        if mode in scans.UNDIVIDED or (closed and start == len(window) and not self.sweeps):
            start = 0
        scan = scans.begin(path, moving, dwell, mode, target)
        if not start:
            expected = self.last.moving if self.last else None
            if mode:
                expected = scans.ELEVATION if mode in RHI_MODES else scans.AZIMUTH
            stop = scans.end(path, scan, dwell, np.zeros(0, bool), bool(closed)).stop
            start = stop * scans.is_slew(path, scan, stop, dwell, expected)
        if start:
            self.unsettled_since = self.unsettled_since or int(window.time[0])
            if int(window.time[start - 1]) - self.unsettled_since > LONGEST_CLIMB:
                self.notes.warn_once("the antenna holds neither angle for half a minute; those pulses were left out")
            return start if closed or start < len(window) else max(start - 2 * dwell, 1)
        self.sweep, self.unsettled_since = (
            OpenSweep(self.source, scan, dwell, bool(window.flags[0] & STARTS), not self.sweeps),
            None,
        )
        self.note_start(window)
        if cause := window.setup[0].layout.refusal:
            self.sweep.refuse(window, f"{cause} is not supported")
        return 0

    def note_start(self, window: PulseTable) -> None:
        """A recorder that marks the start of a later sweep would have marked the first, had it been whole."""
        if not self.sweeps:
            self.first_is_partial = not window.flags[0] & STARTS and not window.notice[0]
        elif self.sweeps == 1 and self.first_is_partial and window.flags[0] & STARTS:
            self.suggest_joining()

    def suggest_joining(self) -> None:
        if not self.source.joined:
            self.notes.warn_once("it begins in mid-sweep; if it continues another file, use --join")

    def find_end(
        self,
        sweep: OpenSweep,
        window: PulseTable,
        path: scans.Path,
        numbers: dwells.Indices,
        closed: str,
        options: ReadOptions,
    ) -> scans.End:
        dwell = sweep.rhythm.dwell if sweep.rhythm else sweep.dwell
        between_rays = numbers % dwell == 0
        if options.azimuth_step and sweep.scan.moving == scans.AZIMUTH:
            true = path.angles[scans.AZIMUTH] + (options.azimuth_offset or 0)
            between_rays = np.append(False, np.diff(np.rint(true / options.azimuth_step)) != 0)
        end = scans.end(path, sweep.scan, dwell, between_rays, bool(closed))
        # Notices come early and late, so they count only where nothing else divides the sweeps.
        ordered = np.maximum.accumulate(window.time)
        noticed = np.searchsorted(ordered, window.notice[window.notice != 0])
        noticed = noticed[(noticed + sweep.pulses >= dwell) & (noticed < end.stop)]
        if not (self.trusts_notices and len(noticed)):
            return end
        ends_soon = (end.cause or closed == MARKED) and end.stop - noticed[0] < scans.SLEWING * dwell
        return end if ends_soon else scans.End(int(noticed[0]), "noticed")

    def finish(self, sweep: OpenSweep, end: scans.End, is_whole: bool) -> Iterator[SweepEnd]:
        scan, last = sweep.scan, self.last
        came_back = last and (last.mode == "sector" or (last.moving, last.direction) == (scan.moving, -scan.direction))
        if scan.mode == "azimuth_surveillance" and not scan.named and scan.travel < 360 - scans.OVERRUN:
            scan = replace(scan, mode="sector") if end.turns_back or came_back or is_whole else scan
        if sweep.shared:
            follows_a_start = self.sweeps == 1 and self.first_is_partial and scan.mode == "azimuth_surveillance"
            if follows_a_start and last and last.mode == scan.mode and last.travel < 360 - scans.OVERRUN <= scan.travel:
                self.suggest_joining()
            self.trusts_notices &= end.cause == "noticed"
            self.sweeps, self.last = self.sweeps + 1, scan
            yield SweepEnd(scan.mode)
        self.sweep = None
