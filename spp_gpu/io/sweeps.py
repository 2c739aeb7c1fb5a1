"""Rays to sweeps, in pieces of bounded size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, SweepRefused
from ..limits import PIECE_BYTES
from . import series
from .options import OptionsFor, ReadOptions
from .pulses import BATCH, STAGGERED, Train
from .rays import Ray, column, cut, pulse_count
from .source import Source

PRT_TOLERANCE = 0.005
AT_REST = 0.02  # degrees; less is the jitter of an antenna that stands still
NEW_TILT = 0.3  # degrees by which the held angle must move to begin a sweep, in files that number none


class Piece(NamedTuple):
    """Some rays of a sweep, as arguments for `Sweep` that the user's options have yet to complete."""

    begins_sweep: bool
    radar: str
    arguments: dict[str, Any]


class _Dwell(NamedTuple):
    """A ray with the means of its headers."""

    pulses: Ray
    azimuth: float
    elevation: float
    turned: float  # degrees from its first pulse to its last
    raised: float
    time: float
    prt: float
    fault: str  # the name of its PRT pattern, unless that is uniform


def _signed(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


def _summarise(ray: Ray) -> _Dwell:
    times, azimuths, elevations, prts = (column(ray, name) for name in ("time", "azimuth", "elevation", "prt"))
    if max(azimuths) - min(azimuths) > 180:  # across north
        azimuths = [azimuths[0] + _signed(azimuth - azimuths[0]) for azimuth in azimuths]
    count = len(times)
    azimuth, elevation = sum(azimuths) / count % 360, _signed(sum(elevations) / count)
    # The first and last PRT may belong to the ray before or after: writers differ.
    inner = prts[1:-1] or prts
    prt, fault = inner[len(inner) // 2], ""
    if max(inner) - min(inner) > PRT_TOLERANCE * prt:
        changes = sum(abs(a - b) > PRT_TOLERANCE * prt for a, b in pairwise(inner))
        fault = STAGGERED if 3 * changes > len(inner) else BATCH
    turned, raised = abs(azimuths[-1] - azimuths[0]), abs(_signed(elevations[-1] - elevations[0]))
    return _Dwell(ray, azimuth, elevation, turned, raised, times[count // 2], prt, fault)


def _same_prt(one: float, other: float) -> bool:
    return abs(one - other) <= PRT_TOLERANCE * abs(one)


def _goes_with(prt: float, arguments: dict[str, Any], dwell: _Dwell) -> bool:
    own = dwell.pulses[0].setup.arguments
    return _same_prt(prt, dwell.prt) and (own is arguments or own == arguments)


class _Assembler:
    """Holds a sweep's rays until there are enough to hand on."""

    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        self.source, self.options_for = source, options_for
        self.held: list[_Dwell] = []
        self.held_bytes = 0
        self.begin()

    def begin(self) -> None:
        self.first: _Dwell | None = None
        self.last: _Dwell | None = None
        self.prt: float | None = None  # of the rays already handed on
        self.travel, self.prt_changes, self.refused = 0.0, 0, False

    def add(self, ray: Ray) -> Iterator[Piece]:
        dwell = _summarise(ray)
        if not (np.isfinite(dwell[1:7]).all() and abs(dwell.time) < 9e9):
            self.source.warn(f"the ray at byte {ray[0].position:,} has an impossible angle or time, and was left out")
            return
        if self._leaves_sweep(dwell):
            yield from self.flush()
            self.begin()
        self.first, self.last = self.first or dwell, dwell
        if not self.refused:
            self.held.append(dwell)
            self.held_bytes += sum(train.data.nbytes + 200 * len(train.data) + 1000 for train in ray)  # and headers
            if self.source.live or self.held_bytes >= PIECE_BYTES:
                yield from self.flush()

    def _leaves_sweep(self, dwell: _Dwell) -> bool:
        first, last = self.first, self.last
        if first is None or last is None or dwell.pulses[0].setup.scan.number:
            return False
        step, rise = abs(_signed(dwell.azimuth - last.azimuth)), abs(dwell.elevation - last.elevation)
        # The jump to a new sweep is a poor guide to the way the antenna scans, so the ray's own motion comes first.
        if dwell.raised > dwell.turned if max(dwell.raised, dwell.turned) > AT_REST else rise > step:
            return abs(_signed(dwell.azimuth - first.azimuth)) > NEW_TILT
        self.travel += step * (step > AT_REST)
        return abs(dwell.elevation - first.elevation) > NEW_TILT or self.travel > 360 - step / 2

    def flush(self) -> Iterator[Piece]:
        held, self.held, self.held_bytes = self.held, [], 0
        even, faults = [d for d in held if not d.fault], [d for d in held if d.fault]
        prts = ([] if self.prt is None else [self.prt]) + [d.prt for d in even]
        self.prt_changes += sum(not _same_prt(*pair) for pair in pairwise(prts))
        mostly_faults = 3 * len(faults) >= len(held) and (len(faults) > 1 or (self.prt is None and not even))
        if held and (mostly_faults or self.prt_changes > 1):
            self.refused, name = True, faults[0].fault if mostly_faults else BATCH
            where = f"the sweep at byte {held[0].pulses[0].position:,}"
            self.source.warn(f"{where} is refused: {name} is not supported", SweepRefused)
            return
        for dwell in faults:
            self.source.warn(f"the PRT changes within the ray at byte {dwell.pulses[0].position:,}, which was left out")
        while even:
            first, setup = even[0], even[0].pulses[0].setup
            begins = self.prt is None or not _same_prt(self.prt, first.prt)
            self.prt = prt = first.prt if self.prt is None or begins else self.prt
            alike = list(takewhile(partial(_goes_with, prt, setup.arguments), even))
            even = even[len(alike) :]
            yield Piece(begins, setup.radar, _arguments(alike, self.options_for(setup.radar), prt))


def assemble(pulses: Iterable[Train], source: Source, options_for: OptionsFor) -> Iterator[Piece]:
    assembler = _Assembler(source, options_for)
    for ray in cut(pulses, source, options_for):
        if ray:
            yield from assembler.add(ray)
        else:
            yield from assembler.flush()
            assembler.begin()


def _arguments(dwells: list[_Dwell], options: ReadOptions, prt: float) -> dict[str, Any]:
    setup = dwells[0].pulses[0].setup
    scan, polarisation = setup.scan, setup.scan.polarisation
    channels = series.channels([dwell.pulses for dwell in dwells])
    gates = channels["hh"].shape[1]
    spacing = options.gate_spacing or scan.gate_spacing or 0.0
    if not scan.ranges and not spacing > 0:
        raise InputError("the file gives no gate spacing; set gate_spacing")
    ranges = np.array(scan.ranges[:gates]) if scan.ranges else (scan.first_gate or 0.0) + spacing * np.arange(gates)
    moved = float(np.median([np.hypot(d.turned, d.raised) for d in dwells]))
    prt = prt if prt > 0 else options.overrides.get("prt", 0) / polarisation.interval
    return {
        "antenna_rate": moved / (prt * (pulse_count(dwells[0].pulses) - 1)) if moved and prt else None,
        **setup.arguments,
        **channels,
        "prt": prt * polarisation.interval or None,
        "vv_delay": prt * polarisation.vv_delay,
        "range": ranges,
        "mode": scan.mode,
        **{name: [getattr(d, name) for d in dwells] for name in ("azimuth", "elevation", "time")},
    }
