"""The rays of one sweep, from windows of its pulses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...model.sweep import held_angle
from ..options import ReadOptions
from ..sources.source import Source
from . import dwells, scans, series, timing
from .coding import Coding
from .series import Piece
from .table import PulseTable

LATEST_TIME = 9 * 10**18  # ns
HIGHEST_SPLIT, LONGEST_DOPPLER = 2.0, 1.35e-3  # degrees of tilt, and s of PRT, in the Doppler half of a split cut


class OpenSweep:
    """What is known of the sweep in progress. `dwell` is the recorder's or the user's."""

    def __init__(self, source: Source, scan: scans.Scan, dwell: int, marked: bool, is_first: bool) -> None:
        self.source, self.notes, self.scan, self.dwell = source, source.notes, scan, dwell
        self.marked, self.is_first = marked, is_first  # the recorder marked its start; no sweep came before
        self.rhythm: dwells.Rhythm | None = None
        self.skip = self.pulses = 0  # before the next ray, and so far
        self.prts, self.centres, self.refused = list[float](), set[float](), False
        self.shared: dict[str, object] = {}  # arguments that its first rays settle for the rest
        self.coding = Coding()

    def refuse(self, window: PulseTable, cause: str) -> None:
        self.refused = True
        self.notes.refuse(f"the sweep at byte {window.position[0]:,} is refused: {cause}")

    def find_dwells(
        self,
        pulses: PulseTable,
        times: timing.Timing,
        path: scans.Path,
        numbers: dwells.Indices,
        limit: int,
        options: ReadOptions,
    ) -> dwells.Dwells | None:
        if self.refused:
            return None
        polarisation = pulses.setup[0].layout.polarisation
        rhythm = dwells.find_rhythm(pulses, times, self.dwell, bool(options.pulses), self.rhythm)
        self.rhythm = rhythm = dwells.keeping(rhythm, self.rhythm)
        breaks = np.flatnonzero(dwells.cycle_breaks(pulses, polarisation) & (times.lost[: len(pulses)] == 0))
        if len(breaks) > len(pulses) / 4:
            self.refuse(pulses, "its pulses do not alternate H and V")
        elif rhythm.kind == dwells.IRREGULAR or (rhythm.kind != dwells.UNIFORM and len(polarisation.sent) > 1):
            self.refuse(
                pulses, f"{rhythm.kind}{' with alternating H and V' * (len(polarisation.sent) > 1)} is not supported"
            )
        if self.refused:
            return None
        for at in breaks[breaks < limit][:1]:
            self.notes.warn(f"H and V stop alternating at byte {pulses.position[at]:,}; that ray was left out")
        if len(pulses) < rhythm.dwell and not self.notes.last_problem:
            self.notes.last_problem = f"its last sweep ends after {len(pulses)} of a ray's {rhythm.dwell} pulses"
        if options.azimuth_step and self.scan.moving == scans.AZIMUTH:
            if (
                rhythm.kind != dwells.BATCH
                and rhythm.dwell == self.dwell // 2 * 2 + rhythm.dwell % 2
                and len(self.prts) < 2
            ):
                reach = limit if limit >= len(pulses) else limit - rhythm.dwell
                true = path.angles[scans.AZIMUTH] + (options.azimuth_offset or 0)
                return dwells.centred(pulses, times, rhythm, true, options.azimuth_step, reach)
            self.notes.warn_once("its waveform sets the dwells, so azimuth_step was not applied")
        return dwells.in_turn(pulses, times, rhythm, numbers, limit)

    def advance(self, path: scans.Path, numbers: dwells.Indices, found: dwells.Dwells | None, used: int) -> None:
        """Past the first `used` pulses of a window."""
        self.scan, self.pulses = scans.advanced(path, self.scan, used, self.dwell), self.pulses + used
        if self.rhythm and used < len(numbers):
            to_next_ray = found.resume - used if found and found.resume >= used else -int(numbers[used])
            self.skip = to_next_ray % self.rhythm.dwell

    def report_gaps(self, window: PulseTable, times: timing.Timing, last: int) -> None:
        for at in np.flatnonzero(times.lost[: last + 1]) if not self.refused else ():
            lost = int(times.lost[at])
            how_many = f"{lost:,} pulses are" if lost > 1 else "a pulse is" if lost == 1 else "pulses are"
            where = f"before byte {window.position[at]:,}"
            self.notes.warn(f"{how_many} missing or damaged {where}; rays that lack pulses were left out")

    def pieces(
        self, window: PulseTable, times: timing.Timing, path: scans.Path, found: dwells.Dwells, options: ReadOptions
    ) -> Iterator[Piece]:
        rhythm = self.rhythm
        assert rhythm
        picked = found.starts[:, None] + np.arange(rhythm.dwell)
        known = (abs(window.azimuth) < 1e6) & (abs(window.elevation) < 1e6) & (abs(window.time) < LATEST_TIME)
        sound = (known[picked].mean(axis=1) > 0.5) & known[picked[:, rhythm.dwell // 2]]
        for start in found.starts[~sound]:
            self.notes.warn(
                f"the ray at byte {window.position[start]:,} has an impossible angle or time, and was left out"
            )
        azimuth, elevation = path.angles[:, picked].mean(axis=-1)
        if found.centres is not None:
            azimuth = found.centres - (options.azimuth_offset or 0)  # as the file has it
            for ray, centre in enumerate(azimuth.tolist()):  # windows overlap, and so does a turn's end
                sound[ray] &= centre not in self.centres
                self.centres.add(centre)
        if not sound.any():
            return
        picked, azimuth, elevation = picked[sound], azimuth[sound] % 360, elevation[sound]
        prts = dwells.ray_prts(dwells.own_intervals(times, rhythm.late)[picked], rhythm, self.prts, times.doubt)
        if not prts.all():
            prts[:] = options.overrides.get("prt", 0) / window.setup[0].layout.polarisation.interval
        setups = window.setup[picked[:, 0]]
        changes = [
            at
            for at in (np.flatnonzero(setups[1:] != setups[:-1]) + 1)
            if setups[at].arguments != setups[at - 1].arguments
        ]
        for rays in map(slice, [0, *changes], [*changes, len(picked)]):
            setup, cut = setups[rays.start], int(window.cut[picked[rays.start, 0]])
            try:
                arguments = series.arguments(window, picked[rays], prts[rays], self.source.data, options, self.coding)
            except InputError as error:
                self.shared = self.shared or {"mode": self.scan.mode}
                yield Piece(setup.radar, {"fixed_angle": self.scan.fixed_angle}, cut, problem=str(error))
                continue
            if not self.shared:
                self._settle(arguments, path.angles[:, picked], prts)
            elif "radar_constant" in self.shared and arguments.get("radar_constant") is not None:
                self.notes.warn_once("its calibration comes late, and holds from the next sweep on")
            angles = {"azimuth": azimuth[rays], "elevation": elevation[rays]}
            is_low = self.scan.moving == scans.AZIMUTH and self.scan.fixed_angle < HIGHEST_SPLIT
            is_half = setup.may_be_split and is_low and rhythm.kind == dwells.UNIFORM and prts.max() < LONGEST_DOPPLER
            yield Piece(setup.radar, arguments | angles | self.shared, cut, is_half)

    def _settle(self, arguments: dict[str, object], angles: scans.Degrees, prts: timing.Seconds) -> None:
        """From its first rays. `angles` is (azimuth and elevation, ray, pulse)."""
        scan, rays = self.scan, angles.mean(axis=-1)
        moved, lasted = np.hypot(*(angles[..., -1] - angles[..., 0])), prts[:, :-1].sum(axis=1)
        if scan.moving is not None and rays.shape[1] > 2:  # between rays, flicker averages out
            moved, lasted = abs(np.diff(rays[scan.moving])), prts[1:].sum(axis=1)
        rate = timing.quantile(moved, 0.5) / (timing.quantile(lasted, 0.5) or np.inf)
        held = held_angle(scan.mode, *rays)
        self.shared = {"mode": scan.mode, "fixed_angle": scan.fixed_angle if scan.told else held}
        self.shared |= {"antenna_rate": (rate or None) if scan.moving is not None else None}
        if arguments.get("radar_constant") is None:
            self.shared["radar_constant"] = None
        if isinstance(hh := arguments["hh"], series.Packed) and self.is_first and (packing := series.other_packing(hh)):
            self.notes.warn_once(
                f'its samples look like Vaisala\'s {packing} packing; if so, set packing = "{packing}"'
            )
