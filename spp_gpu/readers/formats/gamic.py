"""The pulses of GAMIC's Enigma 3 processor."""

from __future__ import annotations

import math
import re
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...model.limits import MAX_PACKET
from ...model.samples import Bytes, Encoding
from ..options import OptionsFor
from ..pulses import polarisation
from ..pulses.table import SUSPECT, UNKNOWN_GAIN, Layout, PulseTable, Setup, from_decibels, nanoseconds
from ..sources.source import Source
from .framing import Framer, Offsets, headers, runs_of, structure, walk_by_guessing

NAME = "GAMIC Enigma 3"
_WORDS = {"kind": (0, "u4"), "length": (1, "u4"), "h_only": (6, "u4"), "v_only": (8, "u4"), "both": (10, "u4")}
_WORDS |= {"azimuth": (141, "u2"), "elevation": (142, "u2"), "counter": (147, "u4"), "high_prf": (148, "u4")}
_WORDS |= {"low_prf": (149, "u4"), "is_low": (152, "u4"), "spacing": (153, "f4"), "valid": (154, "u4")}
_WORDS |= {"seconds": (155, "u4"), "microseconds": (156, "u4"), "wavelength": (240, "f4"), "beam_width": (241, "f4")}
_WORDS |= {"noise_h": (244, "f4"), "noise_v": (245, "f4"), "dbz0": (246, "f4"), "zdr_offset": (249, "f4")}
_WORDS |= {"ldr_offset": (250, "f4"), "phidp_offset": (251, "f4"), "sweep": (252, "i4")}
_PULSE = structure(1024, {name: (4 * word, kind) for name, (word, kind) in _WORDS.items()})
_OFFSETS = ("zdr_offset", "ldr_offset", "phidp_offset")
_SET_UP = ("spacing", "wavelength", "beam_width", "noise_h", "noise_v", "dbz0", *_OFFSETS)
_KIND, _PADDING, _SAMPLE = 12, 4096, 8  # the last two in bytes


class _Records:
    head, marker, marker_offset = _PULSE.itemsize, re.compile(b"\x0c\0\0\0"), 0

    def walk(self, data: Bytes, at: int) -> Offsets:
        return walk_by_guessing(self._measure, self.head, data, at)

    def _measure(self, data: Bytes, starts: Offsets) -> Offsets:
        own = headers(data, starts, _PULSE)
        size, series = _size(own), np.max([2.0 * own["both"], own["h_only"], own["v_only"]], axis=0)
        plausible = (own["kind"] == _KIND) & (own["microseconds"] <= 10**6) & (size <= MAX_PACKET)
        plausible &= (series > 0) & (self.head + _SAMPLE * series <= size)
        return plausible * -(-size // _PADDING) * _PADDING  # type: ignore[no-any-return]


def _size(own: NDArray[np.void]) -> Offsets:
    """Bytes, without the padding."""
    return 4 * (own["length"].astype(np.int64) + 2)


def recognises(start: bytes) -> bool:
    return len(_Records().walk(np.frombuffer(start, np.uint8), 0)) > 0


def begins_inside(start: bytes) -> bool:
    """True of a stream that was joined, or damaged, in the middle of a pulse."""
    framing, data = _Records(), np.frombuffer(start, np.uint8)
    return any(len(framing.walk(data, found.start())) > 1 for found in islice(framing.marker.finditer(start), 1000))


def _noise(value: float) -> float | None:
    """The layout does not say whether it is linear, which it cannot be if it is negative."""
    return value if 0 < value < math.inf else from_decibels(value)


def _setup(own: NDArray[np.void], refusal: str) -> Setup:
    given = {name: value for name in _SET_UP if math.isfinite(value := float(own[name]))}
    spacing, wavelength, beam_width = (given[name] if given.get(name, 0) > 0 else None for name in _SET_UP[:3])
    noise_h, noise_v = (_noise(given.get(name, 0)) for name in ("noise_h", "noise_v"))
    arguments = {
        **{name: given.get(name) for name in _OFFSETS},
        "wavelength": wavelength,
        "beam_width": beam_width,
        "radar_constant": given["dbz0"] - 10 * math.log10(noise_h) if given.get("dbz0") and noise_h else None,
        **UNKNOWN_GAIN,
        "recorded_noise_h": noise_h,
        "recorded_noise_v": noise_v,
    }
    return Setup(Layout(first_gate=spacing and spacing / 2, gate_spacing=spacing, refusal=refusal), "", arguments)


def _part_channels(data: Bytes, starts: Offsets, lengths: Offsets, gates: Offsets) -> None:
    """H and V take turns from gate to gate. Put all of H first, in place, as the back ends need."""
    for run in runs_of(gates, lengths, starts - np.cumsum(lengths)):
        shape, at, step = (run.stop - run.start, 2, gates[run.start]), starts[run.start], lengths[run.start]
        mixed = np.ndarray(shape, "u8", data, at, (step, _SAMPLE, 2 * _SAMPLE))
        np.ndarray(shape, "u8", data, at, (step, _SAMPLE * shape[2], _SAMPLE))[:] = mixed


class Parser:
    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        self._source, self._framer, self._setups = source, Framer(_Records(), source), dict[bytes, Setup]()

    def _setups_of(self, own: NDArray[np.void]) -> NDArray[np.object_]:
        singles = own["h_only"].astype(np.int64) + own["v_only"]
        is_mixed = (singles > 0) & (_PULSE.itemsize + _SAMPLE * (singles + 2.0 * own["both"]) <= _size(own))
        kinds = np.where(own["both"] == 0, 1, 2 * is_mixed)
        keys = np.array([kinds, *(own[name].view("<u4") for name in _SET_UP)])
        setups = np.empty(len(own), object)
        for run in runs_of(*keys):
            if (key := keys[:, run.start].tobytes()) not in self._setups:
                refusal = ("", polarisation.SINGLE, "a pulse with gates of both single and dual polarisation")
                self._setups = {key: _setup(own[run.start], refusal[kinds[run.start]])}
            setups[run] = self._setups[key]
        return setups

    def parse(self) -> PulseTable:
        (starts, lengths, suspect), data = self._framer.take(), self._source.data
        own, first = headers(data, starts, _PULSE), starts + _PULSE.itemsize
        gates, prf = (
            own["both"].astype(np.int64),
            np.where(own["is_low"] * own["low_prf"], own["low_prf"], own["high_prf"]),
        )
        _part_channels(data, first, lengths, gates)
        return PulseTable.of(
            len(own),
            self._setups_of(own),
            position=self._source.base + starts,
            time=nanoseconds(own["seconds"], own["microseconds"], 1000),
            counter=own["counter"],
            azimuth=own["azimuth"] * (360 / 65536),
            elevation=own["elevation"] * (360 / 65536),
            prt=(prf > 0) / np.maximum(prf, 1),
            sweep=own["sweep"],
            flags=SUSPECT * suspect,
            start=first,
            stride=_SAMPLE * gates,
            end=starts + lengths,
            gates=np.maximum(np.where(own["valid"], np.minimum(own["valid"], gates), gates), 1),
            encoding=Encoding.FLOAT32,
        )
