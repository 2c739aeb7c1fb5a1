"""CINRAD (WSR-98D) I/Q files."""

from __future__ import annotations

import math
import re
import struct

import numpy as np
from numpy.typing import NDArray

from ...model.samples import Bytes, Encoding
from ..options import OptionsFor
from ..pulses import polarisation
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
    from_decibels,
    nanoseconds,
    text,
)
from ..sources.source import Source
from .framing import Framer, Offsets, Records, headers, runs_of, structure, walk_by_guessing

NAME = "CINRAD I/Q"
_FIRST_PULSE = 384
_FILE = structure(128, {
    "version": (0, "u1"), "site": (1, "S16"), "wavelength": (17, "f4"), "polarisation": (22, "u1"),
    "calibration": (27, "f4"), "noise_h": (31, "f4"), "frequency": (35, "f4"), "first_gate": (39, "i2"),
    "coding": (41, "u1"), "noise_v": (42, "f4"), "latitude": (51, "f4"), "longitude": (55, "f4"),
    "altitude": (59, "f4"),
})  # fmt: skip
_PULSE = structure(128, {
    "seconds": (0, "u4"), "microseconds": (4, "i4"), "counter": (12, "u4"), "azimuth": (28, "u2"),
    "elevation": (30, "i2"), "prf": (32, "i2"), "dwell": (34, "i2"), "gates": (36, "i2"), "spacing": (38, "i2"),
    "state": (41, "u4"), "blanked": (45, "u1"), "burst_angle": (52, "f4"), "channels": (60, "u1"), "burst": (63, "i2"),
    "spare": (78, "f4"),
})  # fmt: skip
_STARTS, _ENDS, _VOLUME_START, _RHI_START = (0, 3, 5), (2, 4, 6), 3, 5  # states
_LIGHT = 299.792458  # m MHz
_ERAS = 64  # of 18 hours, that a stream may last


def _is_file_header(own: NDArray[np.void]) -> NDArray[np.bool_]:
    frequency, wavelength = own["frequency"], own["wavelength"]
    tuned = ((frequency > 1000) & (frequency < 1e5)) | ((wavelength > 0.003) & (wavelength < 0.3))
    known = (own["version"] >= 1) & (own["version"] <= 20) & (own["polarisation"] <= 3) & (own["polarisation"] != 2)
    return tuned & known & (own["coding"] < 8)


def recognises(start: bytes) -> bool:
    """The format has no magic number, so the file header and the first pulse must both be plausible."""
    if len(start) < _FIRST_PULSE + _PULSE.itemsize or not _is_file_header(np.frombuffer(start, _FILE, 1))[0]:
        return False
    return len(_Records(start).walk(np.frombuffer(start, np.uint8), _FIRST_PULSE)) > 0


class _Records:
    """The upper half of the time changes every 18 hours, so it serves as the marker."""

    head, marker_offset = _PULSE.itemsize, 2

    def __init__(self, start: bytes) -> None:
        self.sample, self._identity = 4 if start[0] >= 5 else 8, np.void(start[:17])  # the version and the site
        times = (struct.unpack_from("<I", start, at)[0] for at in range(_FIRST_PULSE, len(start) - 3, self.head))
        self._era = next(filter(None, times), 0) >> 16  # empty first records may have no time
        eras = [re.escape((self._era + later).to_bytes(3, "little")[:2]) for later in range(2)]
        self.marker = re.compile(b"(?=" + b"|".join(eras) + b")|(?<=" + re.escape(start[:2]) + b")")

    def walk(self, data: Bytes, at: int) -> Offsets:
        return walk_by_guessing(self._measure, self.head, data, at)

    def is_header(self, data: Bytes, starts: Offsets) -> NDArray[np.bool_]:
        """A joined file brings its header again."""
        found = headers(data, starts, np.dtype([("identity", "V17")]))["identity"] == self._identity
        found[found] = _is_file_header(headers(data, starts[found], _FILE))
        return found

    def _measure(self, data: Bytes, starts: Offsets) -> Offsets:
        own = headers(data, starts, _PULSE)
        gates, burst, fraction = own["gates"].astype(np.int64), own["burst"], own["microseconds"]
        later = (own["seconds"] >> 16).astype(np.int64) - self._era
        plausible = (fraction >= 0) & (fraction <= 10**6) & (own["state"] < 256) & (own["channels"] <= 2)
        plausible &= (gates >= 0) & (burst >= 0) & (own["dwell"] >= 0) & (own["prf"] >= (gates > 0))
        plausible &= ((later >= 0) & (later < _ERAS)) | ((own["seconds"] == 0) & (gates == 0))
        lengths = plausible * (self.head + self.sample * (np.maximum(own["channels"], 1) * gates + burst))
        return np.where(self.is_header(data, starts), _FIRST_PULSE, lengths)


class Parser:
    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        self._source, self._options_for, self._records = source, options_for, _Records(source.peek(4096))
        self._framer = Framer(self._records, source)
        self._header = np.frombuffer(source.need(_FIRST_PULSE, "header"), _FILE, 1)[0]
        self._setups: dict[tuple[int, float, int, bool], Setup] = {}
        self._in_rhi = False

    def parse(self) -> PulseTable:
        records, data, tables = self._framer.take(), self._source.data, []
        for run in runs_of(found := self._records.is_header(data, records.starts)):
            if found[run.start]:
                self._header, self._setups = headers(data, records.starts[run], _FILE)[-1], {}
            else:
                tables.append(self._table(records.some(run)))
        return PulseTable.joined(tables)

    def _setup(self, spacing: float, spare: float, channels: int, in_rhi: bool) -> Setup:
        own = dict(zip(_FILE.names or (), self._header.item(), strict=True))
        radar, level, noise = text(own["site"], "gbk"), own["calibration"], own["noise_h"]
        options = self._options_for(radar)
        if level > 0 and "radar_constant" not in options.overrides:  # no radar is that deaf at 1 km
            self._source.notes.warn_once(
                f"its calibration of {level:+.1f} was taken for the radar constant; check DBZH"
            )
        if spacing <= 0 and spare and not options.gate_spacing:
            self._source.notes.warn_once(
                f"the gate spacing is not set; {spare:g} m was taken from an undocumented field"
            )
        site = {name: own[name] for name in ("latitude", "longitude", "altitude")}
        arguments = {
            "wavelength": _LIGHT / own["frequency"] if own["frequency"] > 1000 else own["wavelength"],
            "radar_constant": (level if level > 0 else level - noise) if math.isfinite(level - noise) else None,
            **UNKNOWN_GAIN,
            "recorded_noise_h": from_decibels(noise),
            "recorded_noise_v": from_decibels(own["noise_v"]),
            **(site if any(site.values()) else {}),
        }
        layout = Layout(
            first_gate=own["first_gate"],
            gate_spacing=spacing if spacing > 0 else spare or None,
            coded=own["coding"] > 0,
            refusal=polarisation.SINGLE if own["polarisation"] != 3 or channels < 2 else "",
        )
        return Setup(layout, radar, arguments, "rhi" if in_rhi else None, cohered=False)

    def _table(self, records: Records) -> PulseTable:
        """Pulses under one file header."""
        own, sample = headers(self._source.data, records.starts, _PULSE), self._records.sample
        own, (starts, lengths, suspect) = own[kept := own["gates"] > 0], (column[kept] for column in records)
        gates, state, setups = own["gates"].astype(np.int64), own["state"], np.empty(len(own), object)
        spare = np.where((own["spacing"] <= 0) & (own["spare"] > 1) & (own["spare"] < 1e4), own["spare"], 0)
        for run in runs_of(own["spacing"], spare, own["channels"], state):
            at = run.start
            self._in_rhi = bool(state[at] == _RHI_START) if state[at] in _STARTS else self._in_rhi
            if (
                key := (int(own["spacing"][at]), float(spare[at]), int(own["channels"][at]), self._in_rhi)
            ) not in self._setups:
                self._setups = {key: self._setup(*key)}
            setups[run] = self._setups[key]
        degrees = 0.01 if self._header["version"] >= 3 else 360 / 8192
        elevation = own["elevation"] + 65536 * (own["elevation"] < -18000)  # some count on past 327.67°
        flags = STARTS * np.isin(state, _STARTS) | ENDS * np.isin(state, _ENDS) | IDLE * (own["blanked"] > 0)
        return PulseTable.of(
            len(own),
            setups,
            position=self._source.base + starts,
            time=nanoseconds(own["seconds"], own["microseconds"], 1000),
            counter=own["counter"],
            azimuth=own["azimuth"] * degrees,
            elevation=elevation * degrees,
            prt=1 / own["prf"].astype(float),
            phase=own["burst_angle"][:, None],
            dwell=own["dwell"],
            flags=flags | OPENS_VOLUME * (state == _VOLUME_START) | SUSPECT * suspect,
            start=starts + _PULSE.itemsize,
            stride=sample * gates,
            # The burst comes after both channels, and its middle sample is taken.
            burst=sample * (2 * gates + own["burst"] // 2) * (own["burst"] > 0),
            end=starts + lengths,
            gates=gates,
            encoding=Encoding.HIGH_SNR if sample == 4 else Encoding.FLOAT32,
        )
