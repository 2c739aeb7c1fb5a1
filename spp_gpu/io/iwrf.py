"""IWRF time series, as NCAR's LROSE writes them."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError, SweepRefused
from ..limits import MAX_GATES, MAX_PACKET
from ..samples import Encoding
from .framing import records, repeats
from .iwrf_metadata import EVENT, KINDS, PROCESSING, PULSE, RVP8_INFO, Metadata, byte_order, make_setup
from .options import OptionsFor
from .pulses import Train, high_snr_scale, pulse
from .source import Source

NAME = "IWRF"
_HEADER = 256  # bytes before a pulse's samples
_START_OF_SWEEP, _END_OF_SWEEP = 4 | 8, 1 | 2

# From byte 20: radar, time, counter, then what the set-up depends on, and what changes with each pulse.
_PULSE = {order: struct.Struct(order + "iqi20xq24s4f4x3i3i72xffi8si") for order in "<>"}
_FIXED = np.r_[0:8, 20:24, 64:88, 108:120, 124:132, 212:228]  # bytes that stay the same within a train
_VARYING = np.dtype(
    {
        "names": ["seconds", "nanoseconds", "number", "elevation", "azimuth", "prt", "flag", "scale", "offset"],
        "formats": ["i8", "i4", "i8", "f4", "f4", "f4", "i4", "f4", "f4"],
        "offsets": [24, 32, 56, 88, 92, 96, 120, 204, 208],
        "itemsize": _HEADER,
    }
)
_FRAME = {order: struct.Struct(order + "Ii") for order in "<>"}


def recognises(start: bytes) -> bool:
    return len(start) >= 8 and 0 < _FRAME[byte_order(start, 0)].unpack_from(start)[0] - 0x77770000 <= 1000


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
        kind, length = _FRAME[byte_order(data, at)].unpack_from(data, at)
        kind -= 0x77770000
        return length if 0 < kind <= 1000 and 56 <= length <= MAX_PACKET and (kind != PULSE or length >= _HEADER) else 0


def parse(source: Source, options_for: OptionsFor) -> Iterator[Train]:
    start = source.peek(8)
    if recognises(start) and (length := _FRAME[byte_order(start, 0)].unpack(start)[1]) > MAX_PACKET:
        raise InputError(f"its first packet claims {length:,} bytes, past the limit of {MAX_PACKET:,}")
    chosen, others = options_for("").radar_id, set[int]()
    radars: dict[int, Metadata] = {}
    known: Any = None
    sweeps, ended, in_sweep = 0, False, False
    for data, at, length, suspect in records(source, _Packets()):
        order = byte_order(data, at)
        kind = _FRAME[order].unpack_from(data, at)[0] - 0x77770000
        if kind != PULSE:
            packet = data[at : at + length]
            radar = struct.unpack_from(order + "i", packet, 20)[0]
            if kind == EVENT and length >= 72 and radar == chosen:
                ended |= 1 in struct.unpack_from(order + "4i", packet, 56)
            elif kind in KINDS and len(radars) < 100:
                held = radars.setdefault(radar, Metadata()).packets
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
            meta = radars.get(radar) or radars.get(0) or Metadata()
            known, setup, usual_prt = key, make_setup(meta, *key), (meta.positive((PROCESSING, 72)) or 0) * 1e-6
            full_scale = high_snr_scale(meta.get(RVP8_INFO, 200))
        if encoding == 4:
            scale, offset = full_scale, 0.0
        samples, time = memoryview(data)[at + _HEADER : at + _HEADER + size], seconds + nanoseconds * 1e-9
        azimuth, elevation = (angle if angle > -9000 else math.nan for angle in (azimuth, elevation))
        interval = prt if prt > 0 else prt_next if prt_next > 0 else usual_prt
        own = {"scale": scale, "offset": offset, "sent_h": flag != 0, "moving": moving == 1, "suspect": suspect}
        yield (first := pulse(setup, number, position, samples, time, azimuth, elevation, interval, **own))
        at_hand = source.data is data and source.at == at + length and data.startswith(data[at : at + 8], source.at)
        ordinary = prt > 0 and number > 0 and not events  # a file that counts no pulses goes one by one
        if at_hand and ordinary and (train := _followers(source, first, length, order, flag)):
            yield train


def _followers(source: Source, first: Train, length: int, order: str, flag: int) -> Train | None:
    """Take the pulses at hand that differ from the one just read only as ordinary pulses do."""
    rows = repeats(source, length, _FIXED)
    headers = rows[:, :_HEADER].view(_VARYING.newbyteorder("<" if order == "<" else ">"))[:, 0]
    elevation, upright = headers["elevation"], 85 < first.elevation[0] < 95
    ordinary = (headers["number"] - first.number == 1 + np.arange(len(rows))) & ((headers["flag"] == 3) == (flag == 3))
    ordinary &= (headers["azimuth"] > -9000) & (elevation > -9000) & ((elevation > 85) & (elevation < 95) == upright)
    ordinary &= headers["prt"] > 0
    if not (count := len(rows) if ordinary.all() else int(ordinary.argmin())):
        return None
    headers, position = headers[:count], source.position
    source.at += count * length
    columns = {name: headers[name].tolist() for name in ("azimuth", "elevation", "prt", "scale", "offset")}
    if first.setup.encoding == Encoding.HIGH_SNR:
        columns |= {"scale": [*first.scale] * count, "offset": [0.0] * count}
    return first._replace(
        number=first.number + 1,
        position=position,
        data=rows[:count, _HEADER : _HEADER + first.data.shape[1]],
        time=(headers["seconds"] + headers["nanoseconds"] * 1e-9).tolist(),
        sent_h=(headers["flag"] != 0).tolist(),
        **columns,
    )
