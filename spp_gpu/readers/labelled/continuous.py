"""Arrays on (pulse, gate) that are not yet cut into rays. They take the way of the pulse formats."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model import named_arrays
from ...model.limits import check_size
from ...model.samples import Encoding
from ...model.sweep import NOISES
from ..options import OptionsFor
from ..pulses import windows
from ..pulses.series import Piece, SweepEnd
from ..pulses.table import UNKNOWN_GAIN, Layout, PulseTable, Setup, from_decibels
from ..sources.source import Notes, Source
from .containers.store import Store
from .variables import MOST_VALUES, Block, Recording, text, whole


class ArrayPulses:
    """Both the stream of the samples' bytes and its parser. Each of the `blocks` reads a receiver's (pulse, gate)."""

    def __init__(
        self, blocks: list[Block], gates: int, setup: Setup, columns: dict[str, NDArray[np.number]], notes: Notes
    ) -> None:
        self._blocks, self._gates, self._setup, self._columns = blocks, gates, setup, columns
        self._size, self._read, self._parsed, self._left = 8 * gates * len(blocks), 0, 0, np.zeros(0, np.uint8)
        self.source = Source(self, notes)

    def readinto(self, buffer: memoryview) -> int:
        stop = min(self._read + len(buffer) // self._size + 1, len(self._columns["time"]))
        if not len(self._left) and stop > self._read:
            both = np.stack([block(slice(self._read, stop)) for block in self._blocks], axis=1)
            if both.dtype.kind != "c":
                raise InputError(f"hh must hold complex I/Q samples, not {both.dtype}")
            self._read, self._left = stop, np.ascontiguousarray(both, "<c8").view(np.uint8).ravel()
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count].data, self._left[count:]
        return count

    def parse(self) -> PulseTable:
        source, count = self.source, self.source.unread // self._size
        starts, rows = source.at + self._size * np.arange(count), slice(self._parsed, self._parsed + count)
        source.at, self._parsed = source.at + count * self._size, rows.stop
        places = {
            "position": source.base + starts,
            "start": starts,
            "stride": 8 * self._gates,
            "end": starts + self._size,
        }
        own = {name: column[rows] for name, column in self._columns.items()}
        return PulseTable.of(count, self._setup, gates=self._gates, encoding=Encoding.FLOAT32, **places, **own)  # type: ignore[arg-type]


def pieces(
    recording: Recording, notes: Notes, options_for: OptionsFor, mirrored: bool = False
) -> Iterator[Piece | SweepEnd]:
    """Of simultaneous H and V. The angles, the time, the PRT and the transmit phase may vary by pulse."""
    (radar, (count, gates), blocks, _), arguments = recording, dict(recording.arguments)
    check_size(gates, 1)
    if len(blocks) > 2 or count > MOST_VALUES:
        raise InputError(f"samples on (pulse, gate) must be hh and vv alone, of at most {MOST_VALUES:,} pulses")
    if missing := [name for name in ("azimuth", "elevation", "prt") if name not in arguments]:
        raise InputError(f"there is no {', '.join(missing)}")
    columns = {
        name: np.broadcast_to(np.asarray(arguments.pop(name), float), count) for name in ("azimuth", "elevation", "prt")
    }
    time = np.asarray(arguments.pop("time", 0.0))
    seconds = (time - np.datetime64(0, "us")) / np.timedelta64(1, "s") if time.dtype.kind == "M" else time
    seconds = np.broadcast_to(seconds if time.ndim else seconds + np.cumsum(columns["prt"]), count)
    columns["time"] = np.rint(np.clip(np.nan_to_num(seconds, nan=np.inf), -9.1e9, 9.1e9) * 1e6).astype(np.int64) * 1000
    if "tx_phase" in arguments:
        columns["phase"] = np.broadcast_to(np.asarray(arguments.pop("tx_phase"), float), count)[:, None]
    cohered, mode = bool(arguments.pop("cohered", False)), str(arguments.pop("mode", "")) or None
    layout = Layout(ranges=tuple(np.ravel(np.asarray(arguments.pop("range", ())))), coded=cohered or "phase" in columns)
    for name in arguments.keys() - {"attrs", *UNKNOWN_GAIN}:
        values = np.ravel(np.asarray(arguments[name]))
        arguments[name] = values[None] if name in NOISES and len(values) == gates else values[0]
    pulses = ArrayPulses(
        list(blocks.values()), gates, Setup(layout, radar, arguments, mode, mirrored, cohered), columns, notes
    )
    return windows.pieces(pulses, pulses.source, options_for)


def frxx(store: Store, radar: str, notes: Notes, options_for: OptionsFor) -> Iterator[Piece | SweepEnd]:
    iq = store.arrays["iq"]
    channels, gates, count, _ = iq.shape
    if channels < 2:
        raise InputError("single polarisation is not supported: iq has one channel")

    def reader(channel: int) -> Block:
        def block(rows: slice) -> NDArray[np.complex64]:
            parts = iq.read((slice(channel, channel + 1), slice(None), rows, slice(None)))[0]
            return np.ascontiguousarray(parts, np.float32).view(np.complex64)[..., 0].T

        return block

    names = ("time", "range", "azimuth", "elevation", "prt", "wavelength", *named_arrays.SITE)
    arguments: dict[str, object] = {name: value for name in names if (value := whole(store, name, name)) is not None}
    for name, variable in (("radar_constant", "Zcal"), ("zdr_offset", "Dcal"), ("phidp_offset", "Pcal")):
        if (value := whole(store, variable)) is not None:
            arguments[name] = np.ravel(value)[0]
    if (levels := whole(store, "noise")) is not None:
        noises = zip(
            ("recorded_noise_h", "recorded_noise_v"), map(from_decibels, np.ravel(levels).tolist()), strict=False
        )
        arguments |= {name: noise for name, noise in noises if noise}
    mirrored = text(store.attrs.get("phase_direction", "")) == "reversed"
    blocks = {"hh": reader(0), "vv": reader(1)}
    arguments = named_arrays.settled(arguments, notes.warn) | UNKNOWN_GAIN
    return pieces(Recording(radar, (count, gates), blocks, arguments), notes, options_for, mirrored)
