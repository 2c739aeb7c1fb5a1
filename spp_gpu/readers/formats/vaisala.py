"""Vaisala TS archives of the RVP8, RVP900 and RVP10, which are also NEXRAD Level I."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import NDArray

from ...model.samples import Bytes
from ..options import OptionsFor
from ..pulses import polarisation
from ..pulses.table import (
    AFTER_GAP,
    IDLE,
    SENT_H,
    SUSPECT,
    UNKNOWN_GAIN,
    Layout,
    PulseTable,
    Setup,
    from_decibels,
    full_scale,
    nanoseconds,
    text,
    vaisala_encoding,
)
from ..sources.source import Source
from .framing import Framer, Offsets, Records, runs_of

NAME = "Vaisala TS / NEXRAD Level I"
_START = re.compile(rb"rvp(?:8|ts)Pulse(Info|Hdr) start")
_PAIR = re.compile(rb"^([^=\n]+)=(.*)$", re.MULTILINE)
_DEGREES = 360 / 65536
_CONVERTED = 9999  # LROSE's mark in a user word, before the number of burst samples
_AT_ONCE = 4096  # records
_GAP, _BLANKED = 2, 32  # bits of a pulse's iFlags
_RANDOM_PHASE, _BATCH, _SZ = 2, 12, 15  # major modes

Columns = dict[str, Offsets]


def recognises(start: bytes) -> bool:
    return _START.match(start) is not None


def begins_inside(start: bytes) -> bool:
    return _START.search(start) is not None


class _Blocks:
    """It keeps what it scanned, by each record's place in the buffer, so that no text is read twice."""

    marker, marker_offset = _START, 0

    def __init__(self) -> None:
        from . import vaisala_text  # it needs Numba

        self.text, self.head = vaisala_text, vaisala_text.LONGEST_BLOCK
        self._scanned: list[tuple[Offsets, Offsets]] = []

    def walk(self, data: Bytes, at: int) -> Offsets:
        walked = list[Offsets]()
        while not walked or len(walked[-1]) == _AT_ONCE:
            found = np.empty((_AT_ONCE, len(self.text.COLUMNS)), np.int64)
            count = self.text.scan(data, at, found)
            found = found if count == _AT_ONCE else found[:count].copy()
            walked.append(lengths := found[:, -1])
            self._scanned.append((at + np.cumsum(lengths) - lengths, found))
            at += int(lengths.sum())
        return np.concatenate(walked)

    def columns(self, starts: Offsets) -> Columns:
        """Of records that were walked since the last call."""
        nothing = np.zeros(0, np.int64), np.zeros((0, len(self.text.COLUMNS)), np.int64)
        places, found = map(np.concatenate, zip(nothing, *self._scanned, strict=True))
        self._scanned.clear()
        order = np.argsort(places, kind="stable")
        return dict(zip(self.text.COLUMNS, found[order[np.searchsorted(places[order], starts)]].T, strict=True))


class _Info:
    """A PulseInfo block."""

    def __init__(self, block: bytes) -> None:
        self._pairs: dict[bytes, bytes] = dict(_PAIR.findall(block))
        self.radar, self._setups = text(self._pairs.get(b"sSiteName", b"")), dict[tuple[int, int], Setup]()
        self.is_hybrid = bool(self.whole("iFlags") & 2) or any(key.endswith(b"Pulse2") for key in self._pairs)
        words = [int(word) for word in self._pairs.get(b"iRangeMask", b"").split() if word.isdigit() and len(word) < 6]
        bits = np.unpackbits(np.array(words).astype("<u2").view(np.uint8), bitorder="little")
        step = min(self.number("fRangeMaskRes") or 0.0, 1e9)
        self.ranges = tuple((step * np.flatnonzero(bits)).tolist()) if step > 0 else ()
        self.burst = 2 if not self.ranges or self.ranges[0] == 0 else 1  # a gate at range 0 only repeats the burst

    def number(self, key: str, index: int = 0) -> float | None:
        try:
            value = float(self._pairs[key.encode()].split()[index])
        except (KeyError, IndexError, ValueError):
            return None
        return value if math.isfinite(value) else None

    def whole(self, key: str) -> int:
        return int(min(max(self.number(key) or 0, 0), 2**31))

    def setup(self, channels: int, skipped_ranges: int) -> Setup:
        if (key := (channels, skipped_ranges)) not in self._setups:
            sent, alternating = self.whole("iPolarization"), (polarisation.CO_ONLY, polarisation.CO_CROSS)[channels > 1]
            noise, base, wavelength = map(self.number, ("fNoiseDBm", "fDBzCalib", "fWavelengthCM"))
            mode, is_s_band = self.whole("iMajorMode"), 9 < (wavelength or 0) < 12
            layout = Layout(
                alternating if sent == 2 else polarisation.SIMULTANEOUS,
                ranges=self.ranges[skipped_ranges:],
                coded=self.whole("iPhaseModSeq") > 0 or mode in (_RANDOM_PHASE, _SZ),
                refusal="" if sent == 2 or (sent == 3 and channels == 2) else polarisation.SINGLE,
            )
            arguments = {
                "wavelength": wavelength and wavelength / 100,
                "radar_constant": None if noise is None or base is None else base - noise,
                **UNKNOWN_GAIN,
                "zdr_offset": self.number("fGdrOffset"),
                "recorded_noise_h": from_decibels(noise),
                "recorded_noise_v": from_decibels(self.number("fNoiseDBm", 1)),
            }
            follows_another = is_s_band and mode != _BATCH and self.whole("taskID.iSweep") > 1
            self._setups[key] = Setup(layout, self.radar, arguments, may_be_split=mode == _SZ or follows_another)
        return self._setups[key]


class Parser:
    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        self._source, self._options_for, self._blocks = source, options_for, _Blocks()
        self._damage: list[str] = []
        self._framer = Framer(self._blocks, source, self._damage.append)
        self._info: _Info | None = None
        self._block, self._refusal, self._phase = b"", "", 0

    def parse(self) -> PulseTable:
        records, tables = self._framer.take(), []
        columns = self._blocks.columns(records.starts)
        for run in runs_of(columns["is_info"]):
            if not columns["is_info"][run.start]:
                own = {name: column[run] for name, column in columns.items()}
                tables.append(self._table(records.some(run), own))
                continue
            block = self._source.data[records.starts[run.stop - 1] :][: records.lengths[run.stop - 1]].tobytes()
            if block != self._block:
                self._block, self._info, self._refusal = block, _Info(block), ""
        for problem in () if "hybrid" in self._refusal else self._damage:  # a hybrid's samples pass for damage
            self._source.notes.warn(problem)
        self._damage.clear()
        return PulseTable.joined(tables)

    def _refuse(self, records: Records, cause: str) -> PulseTable:
        if cause != self._refusal:
            self._source.notes.refuse(f"the pulses from byte {self._source.base + records.starts[0]:,} are {cause}")
        self._refusal = cause
        return PulseTable.of(0)

    def _table(self, records: Records, own: Columns) -> PulseTable:
        """Pulses under one info block."""
        info, absent = self._info, self._blocks.text.ABSENT
        if info is None:
            return self._refuse(records, "left out: no PulseInfo comes first; if they continue a file, use --join")
        if info.is_hybrid or (own["iNumVecs[0]"] != absent).any() or (own["iVecOffsetPulse2"] != absent).any():
            return self._refuse(records, "refused: a hybrid pulse is not supported")

        def given(key: str, default: int | Offsets = 0) -> Offsets:
            return np.where(own[key] == absent, default, own[key])

        converted = (own["uiqOnce.iLong"] == _CONVERTED) & (own["second word"] >= 0)
        burst, setups = np.where(converted, own["second word"], info.burst), np.empty(len(converted), object)
        for run in runs_of(own["iVIQPerBin"], converted):
            setups[run] = info.setup(int(own["iVIQPerBin"][run.start]), 0 if converted[run.start] else info.burst - 1)
        fraction = given("iMSecUTC")  # LROSE writes nanoseconds here
        fraction = given("iNanoUTC", np.where(fraction > 999, fraction, np.maximum(fraction, 0) * 10**6))
        clock = info.number("fSyClkMHz") or info.number("fAqClkMHz") or math.inf
        flags = AFTER_GAP * (given("iFlags") & _GAP > 0) | IDLE * (given("iFlags") & _BLANKED > 0)
        table = PulseTable.of(
            len(burst),
            setups,
            position=self._source.base + records.starts,
            time=nanoseconds(given("iTimeUTC"), fraction),
            counter=given("iSeqNum"),
            azimuth=own["iAz"] * _DEGREES,
            elevation=own["iEl"] * _DEGREES,
            prt=np.where(own["iPrevPRT"] > 0, own["iPrevPRT"], given("iNextPRT")) * 1e-6 / max(clock, 1e-9),
            phase=self._phases(given("iTxPhase"), given("RX[0].iBurstArg"), info)[:, None],
            dwell=info.whole("iSampleSize"),
            sweep=info.whole("taskID.iSweep"),
            cut=info.whole("taskID.iSweep"),
            flags=flags | SENT_H * (given("iPolarBits", 1) != 0) | SUSPECT * records.suspect,
            start=records.starts + own["text"] + 4 * burst,
            stride=4 * own["iNumVecs"],
            burst=-4 * burst,
            end=records.starts + records.lengths,
            gates=own["iNumVecs"] - burst,
            encoding=vaisala_encoding(self._options_for(info.radar).packing),
            scale=full_scale(info.number("fSaturationDBM")),
        )
        return table if (table.gates > 0).all() else table[table.gates > 0]

    def _phases(self, sent: Offsets, steps: Offsets, info: _Info) -> NDArray[np.float64]:
        """The phase that was asked for, or, where it is random, the one that the burst's steps add up to."""
        measured = (self._phase - np.cumsum(steps % 65536)) % 65536
        self._phase = int(measured[-1])
        is_random = info.whole("iPhaseModSeq") < 2 and info.whole("iMajorMode") != _SZ
        return np.where(is_random & (sent == 0) & (steps != 0), measured, sent) * _DEGREES
