"""Vaisala TS archives of the RVP8, RVP900 and RVP10, which are also NEXRAD Level I."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from ..errors import InputError
from ..limits import MAX_GATES
from ..samples import Encoding
from . import pulses as kinds
from .framing import records
from .options import OptionsFor
from .pulses import DEFAULT_DWELL, Scan, Setup, Train, high_snr_scale, pulse, text
from .source import Source

NAME = "Vaisala TS / NEXRAD Level I"
_LONGEST_BLOCK = 16_384
_START = re.compile(rb"rvp(?:8|ts)Pulse(Info|Hdr) start")
_END = re.compile(rb"Pulse(?:Info|Hdr) end *\r?\n")
_PAIR = re.compile(rb"^([^=\n]+)=(.*)$", re.MULTILINE)
_NUMBER = re.compile(
    rb"\n(iNumVecs|iVIQPerBin|iSeqNum|iTimeUTC|iMSecUTC|iNanoUTC|iAz|iEl|iPrevPRT|iNextPRT|iPolarBits)"
    rb"=(-?\d{1,19}) *\r?(?=\n)"
)
_CONVERTED = re.compile(rb"\nuiqOnce.iLong=9999 (\d{1,5})")
_REQUIRED = frozenset((b"iNumVecs", b"iVIQPerBin", b"iAz", b"iEl"))
_DEGREES = 360 / 65536

Info = dict[bytes, bytes]


def recognises(start: bytes) -> bool:
    return _START.match(start) is not None


class _Blocks:
    head, marker, marker_offset = _LONGEST_BLOCK, _START, 0

    def measure(self, data: bytes, at: int) -> int:
        start = _START.match(data, at)
        end = start and _END.search(data, at, at + _LONGEST_BLOCK)
        if not start or not end or _START.search(data, at + 1, end.start()):
            return 0
        if start[1] == b"Info":
            return end.end() - at
        header = dict(_NUMBER.findall(data, at, end.end()))
        if not header.keys() >= _REQUIRED:
            return 0
        samples, channels = int(header[b"iNumVecs"]), int(header[b"iVIQPerBin"])
        return end.end() - at + 4 * samples * channels if 0 <= samples <= MAX_GATES + 2 and channels in (1, 2) else 0


def _number(info: Info, *keys: str) -> float | None:
    """The first number of the first of `keys` that has one."""
    for key in keys:
        try:
            value = float(info[key.encode()].split()[0])
        except (KeyError, IndexError, ValueError):
            continue
        if math.isfinite(value):
            return value
    return None


def _ranges(info: Info) -> tuple[float, ...]:
    """The range of each selected bit of the mask."""
    words = [int(word) for word in info.get(b"iRangeMask", b"").split() if word.isdigit() and len(word) < 6]
    step = _number(info, "fRangeMaskRes") or 0.0
    return tuple(
        step * (16 * w + bit) for w, word in enumerate(words) for bit in range(16) if word >> bit & 1 and step > 0
    )


def _refusal(info: Info, channels: int) -> str:
    major, coding, sent = (_number(info, key) for key in ("iMajorMode", "iPhaseModSeq", "iPolarization"))
    if int(_number(info, "iFlags") or 0) & 2 or any(key.endswith(b"Pulse2") for key in info):
        return "a hybrid pulse"
    if coding or major in (2, 15):
        return kinds.SZ_CODING if coding == 2 or major == 15 else kinds.RANDOM_CODING
    if major == 12 or _number(info, "iUnfoldMode"):
        return f"{kinds.STAGGERED} or {kinds.BATCH}"
    return "" if sent == 2 or (sent == 3 and channels == 2) else kinds.SINGLE_POLARISATION


def _setup(info: Info, channels: int, burst: int | None) -> Setup:
    ranges = _ranges(info)
    if burst is None:  # sample 0 is the burst, and a gate at range 0 only repeats it
        burst, ranges = (2, ranges[1:]) if not ranges or ranges[0] == 0 else (1, ranges)
    alternating = kinds.CO_CROSS if channels == 2 else kinds.CO_ONLY
    noise, base, wavelength = (_number(info, key) for key in ("fNoiseDBm", "fDBzCalib", "fWavelengthCM"))
    scan = Scan(
        alternating if _number(info, "iPolarization") == 2 else kinds.SIMULTANEOUS,
        max(int(_number(info, "iSampleSize") or 0), 0) or DEFAULT_DWELL,
        ranges=ranges,
        refusal=_refusal(info, channels),
    )
    arguments = {
        "wavelength": wavelength and wavelength / 100,
        "radar_constant": None if noise is None or base is None else base - noise,
    }
    return Setup(
        scan, "<i2", channels, Encoding.HIGH_SNR, burst, radar=text(info.get(b"sSiteName", b"")), arguments=arguments
    )


def _covering(setup: Setup, gates: int) -> Setup:
    """The set-up with its ranges continued evenly, for a pulse that has more samples than the mask has bits."""
    ranges = setup.scan.ranges
    if len(ranges) < 2 or gates <= len(ranges):
        return setup
    more = (ranges[-1] + (ranges[-1] - ranges[-2]) * extra for extra in range(1, gates - len(ranges) + 1))
    return replace(setup, scan=replace(setup.scan, ranges=(*ranges, *more)))


def parse(source: Source, options_for: OptionsFor) -> Iterator[Train]:
    info: Info = {}
    known = None
    for data, at, length, suspect in records(source, _Blocks()):
        end = _END.search(data, at)
        assert end  # it was measured
        if end[0].startswith(b"PulseInfo"):
            info, known = dict(_PAIR.findall(data[at : end.start()])), None
            tick = 1e-6 / (_number(info, "fSyClkMHz", "fAqClkMHz") or math.inf)
            scale = high_snr_scale(_number(info, "fSaturationDBM"))
            continue
        if not info:
            raise InputError("its PulseInfo block is missing or damaged")
        header = {key: int(value) for key, value in _NUMBER.findall(data, at, end.end())}
        converted = _CONVERTED.search(data, at, end.end())
        key = (header[b"iVIQPerBin"], int(converted[1]) if converted else None)
        if key != known:
            known, setup = key, _setup(info, *key)
        if header[b"iNumVecs"] <= setup.burst:
            continue
        setup = _covering(setup, header[b"iNumVecs"] - setup.burst)
        fraction = header.get(b"iMSecUTC", 0)  # LROSE writes nanoseconds here
        fraction = header.get(b"iNanoUTC", fraction if fraction > 999 else fraction * 1_000_000)
        yield pulse(
            setup,
            header.get(b"iSeqNum", 0),
            source.position - length,
            memoryview(data)[end.end() : at + length],
            header.get(b"iTimeUTC", 0) + fraction * 1e-9,
            header[b"iAz"] * _DEGREES,
            (header[b"iEl"] * _DEGREES + 180) % 360 - 180,
            (header.get(b"iPrevPRT") or header.get(b"iNextPRT", 0)) * tick,
            scale=scale,
            sent_h=header.get(b"iPolarBits", 1) != 0,
            suspect=suspect,
        )
