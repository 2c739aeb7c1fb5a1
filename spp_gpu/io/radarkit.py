"""RadarKit raw files (.rkc and .rkr), formats 5 to 8."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..limits import MAX_GATES, MAX_PACKET
from .framing import records
from .options import OptionsFor
from .pulses import Scan, Setup, Train, pulse, text
from .source import Source

NAME = "RadarKit"
_RAW = 1  # the dataType of samples before pulse compression
_COMPRESSED_WAVEFORMS = 8 | 16  # linear FM, and time-frequency multiplexed
_IN_SWEEP, _SWEEP_START = 1, 2
_MODES = {1: "azimuth_surveillance", 2: "rhi", 3: "pointing"}


def recognises(start: bytes) -> bool:
    return start.startswith(b"RadarKit/")


class _Pulses:
    """Pulse headers have no magic number, so the gate counts of the first one serve as the marker."""

    marker_offset = 32

    def __init__(self, first: bytes, order: str, version: int, raw: bool) -> None:
        self.head, self.raw = 192 if version > 6 else 106, raw
        self.marker = re.compile(re.escape(first[32:40] or b"none"))
        # counter, gates before and after down-sampling, marker, time, gate size and angles
        self.fields = struct.Struct(order + ("Q24x2I4xI2q24x3f" if version > 6 else "Q24x2II4x2q22x3f"))

    def measure(self, data: bytes, at: int) -> int:
        if at + self.head > len(data):
            return 0
        _, before, after, _, _, microseconds, size, elevation, azimuth = self.fields.unpack_from(data, at)
        gates = before if self.raw else after
        plausible = 0 < gates <= MAX_GATES and 0 <= microseconds <= 10**6 and 0 < size < 1e5
        return self.head + gates * (8 if self.raw else 16) if plausible and abs(elevation) + abs(azimuth) < 1080 else 0


def _waveform(source: Source, order: str) -> tuple[int, float]:
    """Read past the waveform block; return its type and the first filter's sensitivity gain in dB."""
    header = source.take(512, "waveform block")
    groups, depth, kind = struct.unpack_from(order + "BII", header)
    filters = header[153 : 153 + min(groups, 22)]
    size = 64 * sum(filters) + 12 * depth * groups
    if groups > 22 or size > MAX_PACKET:
        raise InputError(
            f"its waveform block claims {groups} groups in {size:,} bytes, past the limit of {MAX_PACKET:,}"
        )
    body = source.take(size, "waveform block")
    if filters[:1] > b"\1":
        source.warn("the waveform has several filters; the calibration of the first is applied to all gates")
    return kind, struct.unpack_from(order + "f", body, 28)[0] if filters[:1] > b"\0" else 0.0


def parse(source: Source, options_for: OptionsFor) -> Iterator[Train]:
    header = source.take(4096, "header")
    order = "<" if header[128] else ">"

    def get(form: str, offset: int) -> Any:
        values = struct.unpack_from(order + form, header, offset)
        return values[0] if len(values) == 1 else values

    version = get("I", 128)
    if not 5 <= version <= 8:
        raise InputError(f"RadarKit format {version} is not supported, only 5 to 8")
    radar, config, data_type = (132, 1204, header[2645]) if version == 5 else (256, 1328, header[132])
    prt_at, calibration_at = {5: (533, 649), 8: (36, 156)}.get(version, (20, 140))
    waveform, gain = (0, get("f", config + 49)) if version == 5 else _waveform(source, order)
    raw = data_type == _RAW
    layout = _Pulses(source.peek(40), order, version, raw)

    system_h, system_v, system_zdr, system_phase, filter_h, filter_v = get("6f", config + calibration_at)
    filter_zdr, filter_phase = get("f", config + calibration_at + 80), get("f", config + calibration_at + 112)
    latitude, longitude, _, height, wavelength = get("2d3f", radar + 140)
    arguments = {
        "latitude": latitude,
        "longitude": longitude,
        "altitude": height,
        "wavelength": wavelength or None,
        "zdr_offset": system_h + filter_h - system_v - filter_v + system_zdr + filter_zdr,
        "phidp_offset": math.degrees(system_phase + filter_phase),
    }
    refusal = "a .rkr file whose pulses are not yet compressed" if raw and waveform & _COMPRESSED_WAVEFORMS else ""
    base = Setup(
        Scan(refusal=refusal), order + ("i2" if raw else "f4"), 2, conjugate=True, radar=text(get("128s", radar + 168))
    )
    prt, ratio = get("f", config + prt_at), 1 if raw else max(get("H", radar + 8), 1)

    known, sweeps, was_start, marked = None, 0, True, False
    for data, at, length, suspect in records(source, layout):
        number, _, _, marker, seconds, microseconds, size, elevation, azimuth = layout.fields.unpack_from(data, at)
        is_start = bool(marker & _SWEEP_START)
        sweeps, was_start, marked = sweeps + (is_start and not was_start), is_start, marked or bool(marker & _IN_SWEEP)
        if (key := (sweeps, size, marker >> 5 & 3)) != known:
            scan = replace(
                base.scan, gate_spacing=size * ratio, number=(sweeps,) * (sweeps > 0), mode=_MODES.get(key[2])
            )
            constant = system_h + filter_h - gain - 10 * math.log10(size / 150)
            known, setup = key, replace(base, scan=scan, arguments={**arguments, "radar_constant": constant})
        samples, moving = memoryview(data)[at + layout.head : at + length], marked and not marker & 7
        time, position = seconds + microseconds * 1e-6, source.position - length
        yield pulse(setup, number, position, samples, time, azimuth, elevation, prt, moving=moving, suspect=suspect)
