"""IWRF time series, as NCAR's LROSE writes them."""

from __future__ import annotations

import re
import struct
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.limits import MAX_GATES, MAX_PACKET
from ...model.samples import Bytes, Encoding, rows, sample_bytes
from ..options import OptionsFor
from ..pulses.table import ENDS, IDLE, OPENS_VOLUME, SENT_H, STARTS, SUSPECT, PulseTable, nanoseconds, vaisala_encoding
from ..sources.source import BLOCK, Source
from .framing import Framer, Offsets, Records, headers, runs_of, structure, to_little_endian, walk_by_guessing
from .iwrf_metadata import EVENT, KINDS, PULSE, RHI_SCANS, RVP8_INFO, Metadata, PulseForm, byte_order

NAME = "IWRF"
METADATA_BYTES, METADATA_PULSES = 1 << 26, 8192  # how far into a stream its first metadata may lie
NOTICE_DOUBT = 10**10  # ns; a notice whose time is further from the pulses' counts where it stands
MOST_RADARS = 100

_HEADER = structure(256, {
    "seconds": (24, "i8"), "nanoseconds": (32, "i4"), "counter": (56, "i8"), "scan": (64, "i4"), "volume": (72, "i4"),
    "sweep": (76, "i4"), "fixed_el": (80, "f4"), "fixed_az": (84, "f4"), "elevation": (88, "f4"), "azimuth": (92, "f4"),
    "prt": (96, "f4"), "prt_next": (100, "f4"), "gates": (108, "i4"), "channels": (112, "i4"), "encoding": (116, "i4"),
    "hv_flag": (120, "i4"), "moving": (124, "i4"), "cohered": (128, "i4"), "burst_arg": (172, "(2,)f4"),
    "scale": (204, "f4"), "offset": (208, "f4"), "burst": (212, "i4"), "geometry": (216, "V8"), "events": (224, "i4"),
    "state": (228, "i4"),
})  # fmt: skip
_START_OF_VOLUME, _START_OF_SWEEP, _END_OF_SWEEP = 8, 4 | 8, 1 | 2
_BYPASS = 4  # of txrx_state: all the power goes to H


def recognises(start: bytes) -> bool:
    return len(start) >= 8 and 0 < struct.unpack_from(byte_order(start) + "I", start)[0] - 0x77770000 <= 1000


def begins_inside(start: bytes) -> bool:
    """True of a stream that was joined, or damaged, in the middle of a packet."""
    framing, data = _Packets(), np.frombuffer(start, np.uint8)
    return any(len(framing.walk(data, found.start())) > 1 for found in framing.marker.finditer(start))


def _frames(data: Bytes, starts: Offsets, words: int) -> tuple[Offsets, NDArray[np.bool_]]:
    """(word, packet) of the first 32-bit words, with the kind in place of the id, and which packets are big-endian."""
    little = rows(data, starts, 4 * words).view("<i4")
    big = little[:, 0] >> 16 != 0x7777
    frames = (np.where(big[:, None], little.byteswap(), little) if big.any() else little).T.astype(np.int64)
    frames[0] -= 0x77770000
    return frames, big


class _Packets:
    head, marker_offset = 8, 0
    marker = re.compile(rb"(?=[\x01-\x14\x70\x71]\x00ww|ww\x00[\x01-\x14\x70\x71])")

    def walk(self, data: Bytes, at: int) -> Offsets:
        return walk_by_guessing(self._measure, self.head, data, at)

    def _measure(self, data: Bytes, starts: Offsets) -> Offsets:
        (kind, length), _ = _frames(data, starts, 2)
        least = np.where(kind == PULSE, _HEADER.itemsize, 56)
        return length * ((kind > 0) & (kind <= 1000) & (length >= least) & (length <= MAX_PACKET))


class Parser:
    def __init__(self, source: Source, options_for: OptionsFor) -> None:
        start = source.peek(8)
        if recognises(start) and (length := struct.unpack(byte_order(start) + "4xi", start)[0]) > MAX_PACKET:
            raise InputError(f"its first packet claims {length:,} bytes, past the limit of {MAX_PACKET:,}")
        self._source, self._options_for, self._framer = source, options_for, Framer(_Packets(), source)
        self._radar, self._others = options_for("").radar_id, set[int]()
        self._phase = np.zeros(2)  # of the last pulse
        self._notices: list[int] = []  # times from which a new sweep runs
        self._metadata = self._first_metadata()

    def _first_metadata(self) -> Metadata:
        """The first packet of each kind also holds for the pulses before it, as a stream may be joined anywhere."""
        source, radars = self._source, defaultdict[int, Metadata](Metadata)
        framer, pulses, limit, ahead = Framer(_Packets(), source, lambda problem: None), 0, METADATA_PULSES, None
        while True:
            records = framer.take()
            kinds, owners, _ = self._identify(records)
            before = pulses + np.cumsum(kinds == PULSE)
            for i in np.flatnonzero(np.isin(kinds, KINDS) & (records.starts < METADATA_BYTES)):
                if before[i] <= limit:
                    packets = radars[int(owners[i])].packets
                    packets.setdefault(int(kinds[i]), self._packet(records, int(i)))
                    ahead = int(before[i]) if ahead is None else ahead
                    if Metadata(packets).is_complete and (not before[i] or owners[i] in (0, self._radar)):
                        limit = int(before[i]) if self._options_for("").radar_id in (None, owners[i]) else limit
            pulses += int(np.sum(kinds == PULSE))
            if source.ended or pulses > limit or source.at >= METADATA_BYTES:
                break
            source.read(max(min(len(source.data), 4 * BLOCK), BLOCK // 16))
        if ahead:
            source.notes.warn(f"its first {ahead:,} pulses have no metadata; if it continues another file, use --join")
        source.at = 0
        return Metadata(radars[0].packets | radars[self._radar or 0].packets)

    def _identify(self, records: Records) -> tuple[Offsets, Offsets, NDArray[np.bool_]]:
        """Each packet's kind, its radar, and whether it is big-endian. The first pulse chooses the radar."""
        (kinds, *_, owners), big = _frames(self._source.data, records.starts, 6)
        if self._radar is None and (kinds == PULSE).any():
            self._radar = int(owners[kinds == PULSE][0])
        return kinds, owners, big

    def _packet(self, records: Records, i: int) -> bytes:
        return self._source.data[records.starts[i] :][: min(records.lengths[i], 4096)].tobytes()

    def parse(self) -> PulseTable:
        records = self._framer.take()
        kinds, owners, big = self._identify(records)
        self._report_other_radars(owners[kinds == PULSE])
        is_own = owners == self._radar
        pulses, tables = np.flatnonzero((kinds == PULSE) & is_own), []
        shared = np.isin(kinds, KINDS) & (owners == 0) & (0 not in self._others)
        for i in np.flatnonzero((np.isin(kinds, (*KINDS, EVENT)) & is_own) | shared).tolist():
            packet, kind = self._packet(records, i), int(kinds[i])
            if kind == EVENT or self._metadata.packets.get(kind, b"")[56:] != packet[56:]:
                tables.append(self._table(records, big, pulses[pulses < i]))
                pulses = pulses[pulses > i]
                if kind == EVENT:
                    self._note_event(packet)
                else:
                    self._metadata = Metadata(self._metadata.packets | {kind: packet})
        return PulseTable.joined([*tables, self._table(records, big, pulses)])

    def _report_other_radars(self, owners: Offsets) -> None:
        for radar in set(owners[owners != self._radar].tolist()) - self._others:
            if len(self._others) < MOST_RADARS:
                self._others.add(radar)
                if self._options_for("").radar_id is None:
                    advice = f"set radar_id = {radar} to read them"
                    self._source.notes.refuse(f"pulses of a second radar were left out; {advice}")

    def _note_event(self, packet: bytes) -> None:
        if len(packet) >= 72:
            seconds, fraction, *marks = struct.unpack_from(byte_order(packet) + "qi20x4i", packet, 24)
            if 1 in marks:  # an end may bear the time of its sweep's last pulse
                self._notices.append(seconds * 10**9 + fraction + (1 not in marks[0::2]))

    def _place_notices(self, table: PulseTable) -> None:
        """A notice that overtook its pulses waits for them."""
        while self._notices:
            time = self._notices[0]
            time = time if abs(time - int(table.time[0])) < NOTICE_DOUBT else int(table.time[0])
            if not (due := table.time >= time).any():
                return
            table.notice[due.argmax()] = time
            del self._notices[0]

    def _phases(self, own: NDArray[np.void]) -> NDArray[np.floating]:
        """Degrees. In a file that was converted from Vaisala's TS, each is the last pulse's phase less this one's."""
        degrees = _present(own["burst_arg"])
        if RVP8_INFO not in self._metadata.packets or (own["cohered"] != 1).any():
            return degrees
        summed = (self._phase - np.cumsum(np.nan_to_num(degrees, posinf=0), axis=0, dtype=float)) % 360
        self._phase = summed[-1]
        return summed  # type: ignore[no-any-return]

    def _table(self, records: Records, big: NDArray[np.bool_], chosen: NDArray[np.intp]) -> PulseTable:
        """Pulses under one state of the metadata."""
        if not len(chosen):
            return PulseTable.of(0)
        source, meta = self._source, self._metadata
        (starts, lengths, suspect), big = records.some(chosen), big[chosen]
        own = headers(source.data, starts, _HEADER)
        if big.any():
            own[big] = headers(source.data, starts[big], _HEADER.newbyteorder(">"))
        gates, channels, stored = (own[name].astype(np.int64) for name in ("gates", "channels", "encoding"))
        packing = vaisala_encoding(self._options_for(meta.radar).packing)
        encodings = np.array([-1, Encoding.FLOAT32, Encoding.INT16, Encoding.DBM_PHASE, packing, Encoding.INT32, -1])
        encoding = encodings[np.clip(stored, 0, 6)]
        size, first = sample_bytes(encoding), starts + _HEADER.itemsize
        lead = np.maximum(own["burst"], 0) * size
        stride = lead + gates * size
        sound = (gates > 0) & (gates <= MAX_GATES) & (channels > 0) & (channels <= 4) & (encoding >= 0)
        sound &= channels * stride <= lengths - _HEADER.itemsize
        for i in np.flatnonzero(~sound):
            shape = f"{gates[i]:,} gates (the limit is {MAX_GATES:,}), {channels[i]} channels and encoding {stored[i]}"
            where = f"byte {source.base + starts[i]:,}"
            source.notes.warn(f"the pulse at {where} claims {shape} in {lengths[i]:,} bytes, and was skipped")
        to_little_endian(source.data, *(each[sound & big] for each in (first, first + channels * stride, size // 2)))

        setups, scan = np.empty(len(own), object), own["scan"].astype(np.int64)
        bypassed = np.maximum(own["state"], 0) & _BYPASS > 0
        columns = scan, channels, own["cohered"] == 1, own["hv_flag"] == 3, bypassed, own["geometry"], big
        for run in runs_of(*columns[:5], own["geometry"].copy().view("u8"), big):
            setups[run] = meta.setup(PulseForm(*(column[run.start].item() for column in columns)))
        events, scaled = np.maximum(own["events"], 0), (stored != 1) & (stored != 4)
        flags = SENT_H * (own["hv_flag"] != 0) | IDLE * (own["moving"] == 1) | SUSPECT * suspect
        flags |= STARTS * (events & _START_OF_SWEEP > 0) | ENDS * (events & _END_OF_SWEEP > 0)
        flags |= OPENS_VOLUME * (events & _START_OF_VOLUME > 0)
        table = PulseTable.of(
            len(own),
            setups,
            position=source.base + starts,
            time=nanoseconds(own["seconds"], own["nanoseconds"]),
            counter=own["counter"],
            azimuth=_present(own["azimuth"]),
            elevation=_present(own["elevation"]),
            fixed_angle=_present(np.where(np.isin(scan, RHI_SCANS), own["fixed_az"], own["fixed_el"])),
            prt=np.where(own["prt"] > 0, own["prt"], np.where(own["prt_next"] > 0, own["prt_next"], meta.prt)),
            phase=self._phases(own),
            dwell=meta.dwell,
            sweep=(np.maximum(own["volume"], -1) * np.int64(1 << 20) + np.maximum(own["sweep"], -1)) * 64 + scan % 64,
            cut=np.maximum(own["sweep"].astype(np.int64) + 1, 0),
            flags=flags,
            start=first + lead,
            stride=stride,
            burst=-size * (lead > 0),
            end=starts + lengths,
            gates=gates,
            encoding=encoding,
            scale=np.where(scaled, own["scale"], np.where(stored == 4, meta.full_scale, 1)),
            offset=np.where(scaled, own["offset"], 0),
        )
        table = table if sound.all() else table[sound]
        if len(table):
            self._place_notices(table)
        return table


def _present(values: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.where(values > -9000, values, np.nan)
