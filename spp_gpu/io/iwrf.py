"""IWRF time series, as NCAR's LROSE writes them."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from typing import Any

from ..errors import InputError, SweepRefused
from ..limits import MAX_GATES, MAX_PACKET
from ..samples import Encoding
from ..sweep import RHI_MODES
from . import pulses as kinds
from .framing import records
from .options import OptionsFor
from .pulses import DEFAULT_DWELL, Pulse, Scan, Setup, text
from .source import Source

NAME = "IWRF"
RADAR_INFO, SCAN_SEGMENT, PROCESSING, CALIBRATION, EVENT, XMIT_INFO, PULSE, RVP8_INFO = 2, 3, 5, 8, 9, 11, 12, 0x70
_SIZES = {
    1: 64,
    RADAR_INFO: 256,
    SCAN_SEGMENT: 4096,
    PROCESSING: 256,
    CALIBRATION: 512,
    XMIT_INFO: 128,
    RVP8_INFO: 2048,
}
_HEADER = 256  # bytes before a pulse's samples
# iq_encoding: number type and meaning
_ENCODINGS = {1: ("f4", Encoding.LINEAR), 2: ("i2", Encoding.LINEAR), 3: ("i2", Encoding.DBM_PHASE)}
_ENCODINGS |= {4: ("i2", Encoding.HIGH_SNR), 5: ("i4", Encoding.LINEAR)}
_POLARISATIONS = {2: kinds.CO_ONLY, 3: kinds.CO_CROSS, 4: kinds.FIXED_RECEIVERS, 5: kinds.SIMULTANEOUS}
_POLARISATIONS |= {6: kinds.SWITCHED, 9: kinds.HHVV}
_PRF_REFUSALS = {2: kinds.STAGGERED, 3: kinds.STAGGERED, 4: kinds.STAGGERED, 5: "multi-PRT (staggered)", 6: kinds.BATCH}
_MODES = {1: "sector", 2: "coplane", 3: "rhi", 4: "vertical_pointing", 7: "idle", 8: "azimuth_surveillance"}
_MODES |= {9: "elevation_surveillance", 11: "sunscan", 12: "pointing", 13: "pointing", 14: "elevation_surveillance"}
_MODES |= {15: "manual_ppi", 16: "manual_rhi", 17: "rhi"}
_START_OF_SWEEP, _END_OF_SWEEP = 4 | 8, 1 | 2

# From byte 20: radar, time, counter, then what the set-up depends on, and what changes with each pulse.
_PULSE = {order: struct.Struct(order + "iqi20xq24s4f4x3i3i72xffi8si") for order in "<>"}
_FRAME = {order: struct.Struct(order + "Ii") for order in "<>"}


def _order(data: bytes, at: int) -> str:
    return "<" if data[at + 2 : at + 4] == b"ww" else ">"


def recognises(start: bytes) -> bool:
    return len(start) >= 8 and 0 < _FRAME[_order(start, 0)].unpack_from(start)[0] - 0x77770000 <= 1000


def begins_inside(start: bytes) -> bool:
    """True of a stream that was joined, or damaged, in the middle of a packet."""
    layout = _Packets()
    for found in layout.marker.finditer(start):
        if (length := layout.measure(start, found.start())) and layout.measure(start, found.start() + length):
            return True
    return False


class _Packets:
    head, marker_offset = 56, 0
    marker = re.compile(rb"(?=[\x01-\x14\x70\x71]\x00ww|ww\x00[\x01-\x14\x70\x71])")

    def measure(self, data: bytes, at: int) -> int:
        if at + 8 > len(data):
            return 0
        kind, length = _FRAME["<" if data[at + 3] == 0x77 == data[at + 2] else ">"].unpack_from(data, at)
        kind -= 0x77770000
        return length if 0 < kind <= 1000 and 56 <= length <= MAX_PACKET and (kind != PULSE or length >= _HEADER) else 0


class _Metadata:
    """The latest packet of each kind for one radar."""

    def __init__(self) -> None:
        self.packets: dict[int, bytes] = {}

    def get(self, kind: int, offset: int, form: str = "f") -> Any:
        """A field, or None where the packet or the value is missing."""
        packet = self.packets.get(kind, b"")
        if offset + struct.calcsize(form) > len(packet):
            return None
        (value,) = struct.unpack_from(_order(packet, 0) + form, packet, offset)
        return text(value) if isinstance(value, bytes) else _present(value)

    def positive(self, *places: tuple[int, int], form: str = "f") -> Any:
        """The first of some fields that is set."""
        return next((value for place in places if (value := self.get(*place, form) or 0) > 0), None)

    def radar_constant(self) -> float | None:
        base, noise = self.get(CALIBRATION, 148), self.get(CALIBRATION, 116)
        constant, gain = self.get(CALIBRATION, 108), self.get(CALIBRATION, 132)
        correction = self.get(CALIBRATION, 280) or 0.0
        if base is not None and noise is not None and (base or not constant):
            return float(base - noise + correction)
        return abs(constant) - gain + correction if constant and gain is not None else None


def _present(value: Any) -> Any:
    return value if math.isfinite(value) and abs(value + 9999) > 0.001 else None


def _setup(meta: _Metadata, order: str, scan: bytes, geometry: bytes, shape: tuple[int, ...], sweeps: int) -> Setup:
    channels, encoding, burst, cohered, both_sent, upright = shape
    scan_mode, _, volume, sweep, fixed_el, fixed_az = struct.unpack(order + "4i2f", scan)
    start, spacing = (_present(value) for value in struct.unpack(order + "2f", geometry))
    mode = _MODES.get(scan_mode if scan_mode > 0 else meta.get(SCAN_SEGMENT, 56, "i"))
    mode = "vertical_pointing" if mode == "azimuth_surveillance" and upright else mode
    receive = meta.positive((PROCESSING, 56), (XMIT_INFO, 64), form="i") or (5 if both_sent else 1)
    phase = meta.positive((PROCESSING, 60), (XMIT_INFO, 72), form="i")
    polarisation = _POLARISATIONS.get(receive)
    refusal = _PRF_REFUSALS.get(meta.positive((PROCESSING, 64), (XMIT_INFO, 76), form="i"), "")
    if phase == 3 or (phase == 2 and cohered != 1):
        refusal = kinds.SZ_CODING if phase == 3 else f"{kinds.RANDOM_CODING} that was not cohered"
    if polarisation is None or polarisation.channels > channels:
        refusal = kinds.SINGLE_POLARISATION
    wavelength = meta.positive((RADAR_INFO, 80), (CALIBRATION, 56), (RVP8_INFO, 196))
    held_azimuth = mode in RHI_MODES
    dtype, meaning = _ENCODINGS[encoding]
    return Setup(
        Scan(
            polarisation or kinds.SIMULTANEOUS,
            meta.positive((PROCESSING, 100), (RVP8_INFO, 176), form="i") or DEFAULT_DWELL,
            first_gate=start or meta.get(PROCESSING, 92),
            gate_spacing=spacing or meta.positive((PROCESSING, 96)),
            number=(volume, sweep, sweeps) if sweep >= 0 or sweeps else (),
            mode=mode,
            refusal=refusal,
        ),
        order + dtype,
        channels,
        meaning,
        burst,
        radar=meta.get(RADAR_INFO, 192, "32s")
        or meta.get(CALIBRATION, 480, "32s")
        or meta.get(RADAR_INFO, 224, "32s")
        or "",
        arguments={
            "wavelength": wavelength and wavelength / 100,
            "radar_constant": meta.radar_constant(),
            "zdr_offset": meta.get(CALIBRATION, 212),
            "ldr_offset": meta.get(CALIBRATION, 216),
            "beam_width": meta.positive((RADAR_INFO, 72), (CALIBRATION, 60)),
            "fixed_angle": None if mode == "vertical_pointing" else _present(fixed_az if held_azimuth else fixed_el),
            **{name: meta.get(RADAR_INFO, 56 + 4 * i) for i, name in enumerate(("latitude", "longitude", "altitude"))},
        },
    )


def parse(source: Source, options_for: OptionsFor) -> Iterator[Pulse]:
    start = source.peek(8)
    if recognises(start) and (length := _FRAME[_order(start, 0)].unpack(start)[1]) > MAX_PACKET:
        raise InputError(f"its first packet claims {length:,} bytes, past the limit of {MAX_PACKET:,}")
    chosen, others = options_for("").radar_id, set[int]()
    radars: dict[int, _Metadata] = {}
    known: Any = None
    sweeps, ended, in_sweep = 0, False, False
    for data, at, length, suspect in records(source, _Packets()):
        order = _order(data, at)
        kind = _FRAME[order].unpack_from(data, at)[0] - 0x77770000
        if kind != PULSE:
            packet = data[at : at + length]
            radar = struct.unpack_from(order + "i", packet, 20)[0]
            if kind == EVENT and length >= 72 and radar == chosen:
                ended |= 1 in struct.unpack_from(order + "4i", packet, 56)
            elif kind in _SIZES and len(radars) < 100:
                held = radars.setdefault(radar, _Metadata()).packets
                known = known if held.get(kind, b"")[56:] == packet[56:] else None
                held[kind] = packet
            continue
        (radar, seconds, nanoseconds, number, scan, elevation, azimuth, prt, prt_next, gates, channels,
         encoding, flag, moving, cohered, scale, offset, burst, geometry, events,
        ) = _PULSE[order].unpack_from(data, at + 20)  # fmt: skip
        position = source.position - length
        if radar != chosen:
            if chosen is not None:
                if radar not in others and len(others) < 100 and options_for("").radar_id is None:
                    others.add(radar)
                    source.warn(
                        f"pulses of a second radar were left out; set radar_id = {radar} to read them", SweepRefused
                    )
                continue
            chosen = radar
        burst, events = max(burst, 0), max(events, 0)
        size = 2 * channels * (burst + gates) * (2 if 1 < encoding < 5 else 4)
        if not (0 < gates <= MAX_GATES and 0 < channels <= 4 and 0 < encoding <= 5 and size <= length - _HEADER):
            shape = f"{gates:,} gates (the limit is {MAX_GATES:,}), {channels} channels and encoding {encoding}"
            source.warn(f"the pulse at byte {position:,} claims {shape} in {length:,} bytes, and was skipped")
            continue
        sweeps += in_sweep and (ended or bool(events & _START_OF_SWEEP))
        ended = bool(events & _END_OF_SWEEP)
        in_sweep = not events & _START_OF_SWEEP
        key = (order, scan, geometry, (channels, encoding, burst, cohered, flag == 3, 85 < elevation < 95), sweeps)
        if key != known:
            meta = radars.get(radar) or radars.get(0) or _Metadata()
            known, setup, usual_prt = key, _setup(meta, *key), (meta.positive((PROCESSING, 72)) or 0) * 1e-6
            saturation = meta.get(RVP8_INFO, 200)
            full_scale = 10 ** (min(6.0 if saturation is None else saturation, 300) / 20)
        if encoding == 4:
            scale, offset = full_scale, 0.0
        yield Pulse(
            setup,
            number,
            seconds + nanoseconds * 1e-9,
            azimuth if azimuth > -9000 else math.nan,
            elevation if elevation > -9000 else math.nan,
            prt if prt > 0 else prt_next if prt_next > 0 else usual_prt,
            memoryview(data)[at + _HEADER : at + _HEADER + size],
            position,
            scale,
            offset,
            flag != 0,
            moving == 1,
            suspect,
        )
