"""Cuts windows of pulses into rays and sweeps, and remembers what one window must tell the next."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..sweep import RHI_MODES, held_angle
from . import dwells, scans, series, timing
from .options import OptionsFor, ReadOptions
from .series import Piece, SweepEnd
from .sources.source import Source
from .table import DEFAULT_DWELL, ENDS, IDLE, STARTS, PulseTable

MARKED, STREAM_ENDS = "marked", "stream ends"  # what closes a window
LOOK_AHEAD = 1 / 16  # of a window, that is left to the next
LONGEST_PAUSE = 60 * 10**9  # ns; after a longer one, a new sweep begins
LONGEST_CLIMB = 30 * 10**9  # ns; pulses that are left out for longer are reported
LATEST_TIME = 9 * 10**18  # ns


@dataclass
class _Sweep:
    """What is known of the sweep in progress."""

    scan: scans.Scan
    dwell: int  # the recorder's or the user's
    marked: bool  # the recorder marked its start
    rhythm: dwells.Rhythm | None = None
    skip: int = 0  # pulses before the next ray
    prts: list[float] = field(default_factory=list)
    centres: set[float] = field(default_factory=set)
    shared: dict[str, object] = field(default_factory=dict)  # arguments that its first rays settle for the rest
    pulses: int = 0
    refused: bool = False


class Cutter:
    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        self.source, self.notes, self.options_for = source, source.notes, options_for
        self.sweep: _Sweep | None = None
        self.last: scans.Scan | None = None
        self.sweeps, self.trusts_notices, self.told = 0, True, set[str]()
        self.unsettled_since: int | None = None
        self.first_is_partial = False

    def warn_once(self, problem: str) -> None:
        if problem not in self.told:
            self.told.add(problem)
            self.notes.warn(problem)

    def cut(self, window: PulseTable, closed: str) -> Generator[Piece | SweepEnd, None, int]:
        """Yield what the window settles, and return how many pulses are done with. No sweep outlasts a `closed` one."""
        options = self.options_for(window.setup[0].radar)
        given = {
            name: np.full(len(window), options.overrides[name])
            for name in ("azimuth", "elevation")
            if name in options.overrides
        }
        window = replace(window, **given)
        if (pause := 1 + scans.first(abs(np.diff(window.time)) > LONGEST_PAUSE)) < len(window) - 1:
            if abs(int(window.time[pause + 1]) - int(window.time[pause - 1])) > LONGEST_PAUSE:  # and no stray stamp
                window, closed = window[:pause], MARKED
        if self.sweep is None and (skipped := self.begin(window, closed, options)):
            return skipped
        assert (sweep := self.sweep)
        path, times = scans.trace(window.azimuth, window.elevation, sweep.scan), timing.measure(window)
        numbers = dwells.grid(times, sweep.skip)
        end = self.find_end(window, path, numbers, closed, options)
        if end.cause and not closed and end.stop > len(window) * 3 // 4:  # seen from nearer, more lies ahead
            limit, end = min(end.stop, len(window) - len(window) // 8) - sweep.dwell, scans.End(len(window), "")
            limit = max(limit, len(window) // 2)
        else:
            limit = end.stop if end.cause or closed else len(window) - max(int(LOOK_AHEAD * len(window)), 1)
        ends = bool(end.cause or closed)
        stop = max(end.stop, not sweep.pulses)
        found = self.find_dwells(window[:stop], times, path, numbers, limit, options) if stop else None
        used = stop if ends else limit if not found or not 0 < found.resume < limit else found.resume
        self.report_gaps(window, times, used - ends)
        if found:
            yield from self.pieces(window, times, path, found, options)
        sweep.scan, sweep.pulses = scans.advanced(path, sweep.scan, used, sweep.dwell), sweep.pulses + used
        if ends:
            yield from self.finish(sweep, end, is_whole=sweep.marked and bool(window.flags[used - 1] & ENDS))
        elif sweep.rhythm:
            sweep.skip = (
                found.resume - used if found and found.resume >= used else -int(numbers[used])
            ) % sweep.rhythm.dwell
        return used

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
                self.warn_once("the antenna holds neither angle for half a minute; those pulses were left out")
            return start if closed or start < len(window) else max(start - 2 * dwell, 1)
        self.sweep, self.unsettled_since = _Sweep(scan, dwell, bool(window.flags[0] & STARTS)), None
        self.note_start(window)
        if cause := window.setup[0].layout.refusal:
            self.refuse(window, f"{cause} is not supported")
        return 0

    def note_start(self, window: PulseTable) -> None:
        """A recorder that marks the start of a later sweep would have marked the first, had it been whole."""
        if not self.sweeps:
            self.first_is_partial = not window.flags[0] & STARTS and not window.notice[0]
        elif self.sweeps == 1 and self.first_is_partial and window.flags[0] & STARTS:
            self.suggest_joining()

    def suggest_joining(self) -> None:
        if not self.source.joined:
            self.warn_once("it begins in mid-sweep; if it continues another file, use --join")

    def refuse(self, window: PulseTable, cause: str) -> None:
        assert self.sweep
        self.sweep.refused = True
        self.notes.refuse(f"the sweep at byte {window.position[0]:,} is refused: {cause}")

    def find_end(
        self, window: PulseTable, path: scans.Path, numbers: dwells.Indices, closed: str, options: ReadOptions
    ) -> scans.End:
        assert (sweep := self.sweep)
        dwell = sweep.rhythm.dwell if sweep.rhythm else sweep.dwell
        between_rays = numbers % dwell == 0
        if options.azimuth_step and sweep.scan.moving == scans.AZIMUTH:
            between_rays = np.append(False, np.diff(np.rint(path.angles[scans.AZIMUTH] / options.azimuth_step)) != 0)
        end = scans.end(path, sweep.scan, dwell, between_rays, bool(closed))
        # Notices come early and late, so they count only where nothing else divides the sweeps.
        ordered = np.maximum.accumulate(window.time)
        noticed = np.searchsorted(ordered, window.notice[window.notice != 0])
        noticed = noticed[(noticed + sweep.pulses >= dwell) & (noticed < end.stop)]
        if self.trusts_notices and len(noticed):
            if not ((end.cause or closed == MARKED) and end.stop - noticed[0] < scans.SLEWING * dwell):
                return scans.End(int(noticed[0]), "noticed")
        return end

    def find_dwells(
        self,
        pulses: PulseTable,
        times: timing.Timing,
        path: scans.Path,
        numbers: dwells.Indices,
        limit: int,
        options: ReadOptions,
    ) -> dwells.Dwells | None:
        assert (sweep := self.sweep)
        if sweep.refused:
            return None
        polarisation = pulses.setup[0].layout.polarisation
        rhythm = dwells.find_rhythm(pulses, times, sweep.dwell, bool(options.pulses), sweep.rhythm)
        sweep.rhythm = rhythm = dwells.keeping(rhythm, sweep.rhythm)
        breaks = np.flatnonzero(dwells.cycle_breaks(pulses, polarisation) & (times.lost[: len(pulses)] == 0))
        if len(breaks) > len(pulses) / 4:
            self.refuse(pulses, "its pulses do not alternate H and V")
        elif rhythm.kind == dwells.IRREGULAR or (rhythm.kind != dwells.UNIFORM and len(polarisation.sent) > 1):
            self.refuse(
                pulses, f"{rhythm.kind}{' with alternating H and V' * (len(polarisation.sent) > 1)} is not supported"
            )
        if sweep.refused:
            return None
        for at in breaks[breaks < limit][:1]:
            self.notes.warn(f"H and V stop alternating at byte {pulses.position[at]:,}; that ray was left out")
        if len(pulses) < rhythm.dwell and not self.notes.last_problem:
            self.notes.last_problem = f"its last sweep ends after {len(pulses)} of a ray's {rhythm.dwell} pulses"
        if options.azimuth_step and sweep.scan.moving == scans.AZIMUTH:
            if (
                rhythm.kind != dwells.BATCH
                and rhythm.dwell == sweep.dwell // 2 * 2 + rhythm.dwell % 2
                and len(sweep.prts) < 2
            ):
                reach = limit if limit >= len(pulses) else limit - rhythm.dwell
                return dwells.centred(pulses, times, rhythm, path.angles[scans.AZIMUTH], options.azimuth_step, reach)
            self.warn_once("its waveform sets the dwells, so azimuth_step was not applied")
        return dwells.in_turn(pulses, times, rhythm, numbers, limit)

    def report_gaps(self, window: PulseTable, times: timing.Timing, last: int) -> None:
        for at in np.flatnonzero(times.lost[: last + 1]) if self.sweep and not self.sweep.refused else ():
            lost = int(times.lost[at])
            how_many = f"{lost:,} pulses are" if lost > 1 else "a pulse is" if lost == 1 else "pulses are"
            where = f"before byte {window.position[at]:,}"
            self.notes.warn(f"{how_many} missing or damaged {where}; rays that lack pulses were left out")

    def pieces(
        self, window: PulseTable, times: timing.Timing, path: scans.Path, found: dwells.Dwells, options: ReadOptions
    ) -> Iterator[Piece]:
        assert (sweep := self.sweep) and (rhythm := sweep.rhythm)
        picked = found.starts[:, None] + np.arange(rhythm.dwell)
        known = (abs(window.azimuth) < 1e6) & (abs(window.elevation) < 1e6) & (abs(window.time) < LATEST_TIME)
        sound = (known[picked].mean(axis=1) > 0.5) & known[picked[:, rhythm.dwell // 2]]
        for start in found.starts[~sound]:
            self.notes.warn(
                f"the ray at byte {window.position[start]:,} has an impossible angle or time, and was left out"
            )
        azimuth, elevation = path.angles[:, picked].mean(axis=-1)
        if found.centres is not None:
            azimuth = found.centres
            sound &= [centre not in sweep.centres and not sweep.centres.add(centre) for centre in azimuth.tolist()]  # type: ignore[func-returns-value]
        if not sound.any():
            return
        picked, azimuth, elevation = picked[sound], azimuth[sound] % 360, elevation[sound]
        prts = dwells.ray_prts(dwells.own_intervals(times, rhythm.late)[picked], rhythm, sweep.prts, times.doubt)
        if not prts.all():
            prts[:] = options.overrides.get("prt", 0) / window.setup[0].layout.polarisation.interval
        setups = window.setup[picked[:, 0]]
        changes = [
            at
            for at in (np.flatnonzero(setups[1:] != setups[:-1]) + 1)
            if setups[at].arguments != setups[at - 1].arguments
        ]
        for rays in map(slice, [0, *changes], [*changes, len(picked)]):
            arguments = series.arguments(window, picked[rays], prts[rays], self.source.data, options)
            if not sweep.shared:
                self.settle_sweep(arguments, path.angles[:, picked], prts)
            elif "radar_constant" in sweep.shared and arguments.get("radar_constant") is not None:
                self.warn_once("its calibration comes late, and holds from the next sweep on")
            angles = {"azimuth": azimuth[rays], "elevation": elevation[rays]}
            yield Piece(setups[rays.start].radar, arguments | angles | sweep.shared)

    def settle_sweep(self, arguments: dict[str, object], angles: scans.Degrees, prts: timing.Seconds) -> None:
        """From its first rays. `angles` is (azimuth and elevation, ray, pulse)."""
        assert (sweep := self.sweep)
        scan, rays = sweep.scan, angles.mean(axis=-1)
        moved, lasted = np.hypot(*(angles[..., -1] - angles[..., 0])), prts[:, :-1].sum(axis=1)
        if scan.moving is not None and rays.shape[1] > 2:  # between rays, flicker averages out
            moved, lasted = abs(np.diff(rays[scan.moving])), prts[1:].sum(axis=1)
        rate = timing.quantile(moved, 0.5) / (timing.quantile(lasted, 0.5) or np.inf)
        held = held_angle(scan.mode, *rays)
        sweep.shared = {"mode": scan.mode, "fixed_angle": scan.fixed_angle if scan.told else held}
        sweep.shared |= {"antenna_rate": (rate or None) if scan.moving is not None else None}
        if arguments.get("radar_constant") is None:
            sweep.shared["radar_constant"] = None
        if (
            isinstance(hh := arguments["hh"], series.Packed)
            and not self.sweeps
            and (packing := series.other_packing(hh))
        ):
            self.warn_once(f'its samples look like Vaisala\'s {packing} packing; if so, set packing = "{packing}"')

    def finish(self, sweep: _Sweep, end: scans.End, is_whole: bool) -> Iterator[SweepEnd]:
        scan, last = sweep.scan, self.last
        came_back = last and (last.mode == "sector" or (last.moving, last.direction) == (scan.moving, -scan.direction))
        if scan.mode == "azimuth_surveillance" and not scan.named and scan.travel < 360 - scans.OVERRUN:
            scan = replace(scan, mode="sector") if end.turns_back or came_back or is_whole else scan
        if sweep.shared:
            if self.sweeps == 1 and last and last.mode == scan.mode == "azimuth_surveillance" and self.first_is_partial:
                if last.travel < 360 - scans.OVERRUN <= scan.travel:
                    self.suggest_joining()
            self.trusts_notices &= end.cause == "noticed"
            self.sweeps, self.last = self.sweeps + 1, scan
            yield SweepEnd(scan.mode)
        self.sweep = None
