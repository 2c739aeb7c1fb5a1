"""RadarKit raw files (.rkc and .rkr), formats 5 to 8."""

from __future__ import annotations

import math
import re
import struct

import numpy as np

from ...errors import InputError
from ...model.limits import MAX_GATES, MAX_PACKET
from ...model.samples import Bytes, Encoding
from ..options import OptionsFor
from ..pulses.table import (
    ENDS,
    IDLE,
    OPENS_VOLUME,
    STARTS,
    SUSPECT,
    UNKNOWN_GAIN,
    Layout,
    PulseTable,
    Setup,
    nanoseconds,
    text,
)
from ..sources.source import Source
from .framing import Framer, Offsets, Records, headers, runs_of, structure, to_little_endian, walk_by_guessing

NAME = "RadarKit"
_MAGIC = b"RadarKit/"
_HEADER, _WAVEFORM = 4096, 512  # bytes
_RAW = 1  # the dataType of samples before pulse compression
_HOPPING = 4 | 128  # waveform bits: of tones, and of chirps
_COMPRESSED = 8 | 16  # linear FM, and time-frequency multiplexing
_IN_SWEEP, _VOLUME_START, _SWEEP_START, _SWEEP_END = 1, 8, 2 | 8, 4 | 16
_MODES = {1: None, 2: "rhi", 3: "pointing"}


def recognises(start: bytes) -> bool:
    return start.startswith(_MAGIC)


class _FileHeader:
    """The header and, where `block` reaches that far, its waveform."""

    def __init__(self, block: bytes) -> None:
        self._block, self.order = block, "<" if block[128] else ">"
        self.version = version = int(self._get("I", 128)[0])
        if not 5 <= version <= 8:
            raise InputError(f"RadarKit format {version} is not supported, only 5 to 8")
        self._radar, self._config, data_type = (132, 1204, block[2645]) if version == 5 else (256, 1328, block[132])
        prt_at, self._calibration = (self._config + at for at in {5: (533, 649), 8: (36, 156)}.get(version, (20, 140)))
        self.raw, self.prt = data_type == _RAW, self._get("f", prt_at)[0]
        self.length, self._waveform, self._groups, self.filters = _HEADER, 0, 0, 0
        self._setups: dict[tuple[float, int], Setup] = {}
        if version > 5 and len(block) >= _HEADER + _WAVEFORM:
            self._groups, depth, self._waveform = map(int, self._get("BII", _HEADER))
            filters = block[_HEADER + 153 :][: min(self._groups, 22)]
            size, self.filters = 64 * sum(filters) + 12 * depth * self._groups, sum(filters[:1])
            if self._groups > 22 or size > MAX_PACKET:
                claim = f"{self._groups} groups in {size:,} bytes"
                raise InputError(f"its waveform block claims {claim}, past the limit of {MAX_PACKET:,}")
            self.length += _WAVEFORM + size

    @property
    def form(self) -> tuple[str, int, bool]:
        return self.order, self.version, self.raw

    def _get(self, form: str, offset: int) -> tuple[float, ...]:
        return struct.unpack_from(self.order + form, self._block, offset)

    def setup(self, gate_size: float, scan: int) -> Setup:
        if (gate_size, scan) not in self._setups:
            self._setups = {(gate_size, scan): self._new_setup(gate_size, scan)}
        return self._setups[gate_size, scan]

    def _new_setup(self, gate_size: float, scan: int) -> Setup:
        at, gain_at = self._calibration, self._config + 49 if self.version == 5 else _HEADER + _WAVEFORM + 28
        noise_h, noise_v, system_h, system_v, system_zdr, system_phase, filter_h, filter_v = self._get("8f", at - 8)
        (filter_zdr,), (filter_phase,) = self._get("f", at + 80), self._get("f", at + 112)
        (gain,) = self._get("f", gain_at) if self.version == 5 or self.filters else (0.0,)
        latitude, longitude, _, height, wavelength = self._get("2d3f", self._radar + 140)
        arguments = {
            "latitude": latitude,
            "longitude": longitude,
            "altitude": height,
            "wavelength": wavelength or None,
            "radar_constant": system_h + filter_h - gain - 10 * math.log10(gate_size / 150),
            **UNKNOWN_GAIN,
            "zdr_offset": system_h + filter_h - system_v - filter_v + system_zdr + filter_zdr,
            "phidp_offset": math.degrees(system_phase + filter_phase),
            "recorded_noise_h": noise_h if 0 < noise_h < math.inf and not self.raw else None,
            "recorded_noise_v": noise_v if 0 < noise_v < math.inf and not self.raw else None,
        }
        refusal = "a .rkr file whose pulses are not yet compressed" if self.raw and self._waveform & _COMPRESSED else ""
        if self._waveform & _HOPPING:
            refusal = "frequency hopping"
        ratio = 1 if self.raw else max(self._get("H", self._radar + 8)[0], 1)
        radar = text(self._block[self._radar + 168 :][:128])
        layout = Layout(gate_spacing=gate_size * ratio, refusal=refusal)
        return Setup(layout, radar, arguments, _MODES.get(scan), mirrored=True)


class _Records:
    """Pulse headers have no magic number, so the gate counts of the first one serve as the marker."""

    head, marker_offset = _HEADER + _WAVEFORM, 32

    def __init__(self, header: _FileHeader, first_pulse: bytes) -> None:
        new, self.sample = header.version > 6, 4 if header.raw else 8
        self.marker = re.compile(re.escape(first_pulse[32:40] or b"none") + b"|(?<=" + _MAGIC + b".{23})", re.DOTALL)
        fields = {"counter": (0, "i8"), "gates": (32 if header.raw else 36, "u4"), "marker": (44 if new else 40, "u4")}
        fields |= {"seconds": (48, "i8"), "microseconds": (56, "i8")}
        fields |= {name: (86 + 2 * new + 4 * i, "f4") for i, name in enumerate(("size", "elevation", "azimuth"))}
        self.pulse = structure(192 if new else 106, fields).newbyteorder("<" if header.order == "<" else ">")

    def walk(self, data: Bytes, at: int) -> Offsets:
        return walk_by_guessing(self._measure, self.pulse.itemsize, data, at)

    def _measure(self, data: Bytes, starts: Offsets) -> Offsets:
        own = headers(data, starts, self.pulse)
        gates, fraction = own["gates"].astype(np.int64), own["microseconds"]
        plausible = (gates > 0) & (gates <= MAX_GATES) & (fraction >= 0) & (fraction <= 10**6)
        plausible &= (
            (own["size"] > 0) & (own["size"] < 1e5) & (abs(own["elevation"]) < 720) & (abs(own["azimuth"]) < 720)
        )
        lengths = plausible * (self.pulse.itemsize + 2 * self.sample * gates)
        for i in np.flatnonzero(is_header(data, starts) & (starts + self.head <= len(data))):  # of a joined file
            lengths[i] = _FileHeader(data[starts[i] :][: self.head].tobytes()).length
        return lengths


def is_header(data: Bytes, starts: Offsets) -> Offsets:
    return headers(data, starts, np.dtype([("magic", f"S{len(_MAGIC)}")]))["magic"] == _MAGIC


class Parser:
    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        header = _FileHeader(source.need(_HEADER, "header"))
        if header.version > 5:
            header = _FileHeader(source.need(_HEADER + _WAVEFORM, "waveform block"))
        self._source, self._header = source, _FileHeader(source.need(header.length, "waveform block"))
        source.at += header.length
        if header.filters > 1:
            source.notes.warn("the waveform has several filters; the calibration of the first is applied to all gates")
        self._records = _Records(header, source.peek(40))
        self._framer, self._marked = Framer(self._records, source), False

    def parse(self) -> PulseTable:
        records, data, tables = self._framer.take(), self._source.data, []
        for run in runs_of(found := is_header(data, records.starts)):
            if not found[run.start]:
                tables.append(self._table(records.some(run)))
                continue
            header = _FileHeader(data[records.starts[run.stop - 1] :][: records.lengths[run.stop - 1]].tobytes())
            if header.form != self._header.form:
                raise InputError("RadarKit files of different formats cannot be joined")
            self._header = header
        return PulseTable.joined(tables)

    def _table(self, records: Records) -> PulseTable:
        """Pulses under one file header."""
        header, sample, source = self._header, self._records.sample, self._source
        own, first = (
            headers(source.data, records.starts, self._records.pulse),
            records.starts + self._records.pulse.itemsize,
        )
        marker, gates, ends = (
            own["marker"].astype(np.int64),
            own["gates"].astype(np.int64),
            records.starts + records.lengths,
        )
        if header.order == ">":
            to_little_endian(source.data, first, ends, np.full(len(own), sample // 2))
        setups, scan = np.empty(len(own), object), marker >> 5 & 3
        for run in runs_of(own["size"], scan):
            setups[run] = header.setup(float(own["size"][run.start]), int(scan[run.start]))
        marked = np.logical_or.accumulate(marker & _IN_SWEEP > 0) | self._marked  # else it marks no sweeps at all
        self._marked = bool(marked[-1])
        flags = IDLE * (marked & (marker & 31 == 0)) | SUSPECT * records.suspect
        flags |= OPENS_VOLUME * (marker & _VOLUME_START > 0)
        return PulseTable.of(
            len(own),
            setups,
            position=source.base + records.starts,
            time=nanoseconds(own["seconds"], own["microseconds"], 1000),
            counter=own["counter"],
            azimuth=own["azimuth"],
            elevation=own["elevation"],
            prt=header.prt,
            sweep=scan,
            flags=flags | STARTS * (marker & _SWEEP_START > 0) | ENDS * (marker & _SWEEP_END > 0),
            start=first,
            stride=sample * gates,
            end=ends,
            gates=gates,
            encoding=Encoding.INT16 if header.raw else Encoding.FLOAT32,
        )
