"""The pulse table: what every pulse format is parsed into."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.samples import Encoding
from .polarisation import SIMULTANEOUS, Polarisation

UNKNOWN_GAIN = {"receiver_gain": "unknown"}  # among the arguments, beside a radar constant that holds that gain
DEFAULT_DWELL = 64  # pulses, for files that do not say

# Bits of `flags`.
SENT_H = 1
IDLE = 2  # the antenna is between sweeps, or the transmitter is blanked
SUSPECT = 4  # damage follows the pulse, so its end may be damaged too
STARTS, ENDS = 8, 16  # the recorder's marks, on the first and the last pulses of a sweep
OPENS_VOLUME = 32
AFTER_GAP = 64  # the recorder lost pulses before this one


@dataclass(frozen=True)
class Layout:
    """What a sweep's pulses have in common: when any of it changes, a new sweep begins."""

    polarisation: Polarisation = SIMULTANEOUS
    first_gate: float | None = None  # m
    gate_spacing: float | None = None
    ranges: tuple[float, ...] = ()  # where the gates are listed one by one
    coded: bool = False  # the transmit phase changes from pulse to pulse
    refusal: str = ""  # why the sweep cannot be processed


@dataclass(frozen=True, eq=False)
class Setup:
    """What a format's metadata says for a run of pulses."""

    layout: Layout
    radar: str = ""
    arguments: Mapping[str, object] = field(default_factory=dict)  # for `Sweep`; None where the file has none
    mode: str | None = None
    mirrored: bool = False  # Q is such that phase rises as targets recede
    cohered: bool = True  # the recorder took the transmit phase out of the samples
    may_be_split: bool = False  # the headers fit the Doppler half of a split cut, if the tilt and the PRT do


@dataclass(frozen=True)
class PulseTable:
    """A column for each header field, with a row for each pulse."""

    setup: NDArray[np.object_]  # of Setup
    position: NDArray[np.int64]  # of the record in the stream, for messages
    time: NDArray[np.int64]  # Unix nanoseconds
    counter: NDArray[np.int64]
    azimuth: NDArray[np.float64]  # degrees, in any turn; NaN if unknown
    elevation: NDArray[np.float64]
    fixed_angle: NDArray[np.float64]  # what the antenna was told to hold
    prt: NDArray[np.float64]  # s since the pulse before; 0 if unknown
    phase: NDArray[np.float64]  # (pulse, channel 0 and 1) degrees, as transmitted; NaN if unknown
    dwell: NDArray[np.int64]  # pulses in the recorder's own rays; 0 if unknown
    sweep: NDArray[np.int64]  # changes with the recorder's sweep number
    cut: NDArray[np.int64]  # the sweep's place in its volume, from 1; 0 if unknown
    notice: NDArray[np.int64]  # the time at which a sweep is said to begin, if that was said just before; else 0
    flags: NDArray[np.int64]
    start: NDArray[np.int64]  # where the first gate of channel 0 lies in the source's buffer
    stride: NDArray[np.int64]  # bytes from there to the next channel
    burst: NDArray[np.int64]  # bytes from `start` to a sample of the transmitted burst; 0 if there is none
    end: NDArray[np.int64]  # of the record in the buffer
    gates: NDArray[np.int64]
    encoding: NDArray[np.int64]
    scale: NDArray[np.float64]
    offset: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> PulseTable:
        return PulseTable(*(column[rows] for column in vars(self).values()))

    @classmethod
    def of(cls, count: int, setup: Setup | NDArray[np.object_] | None = None, **given: ArrayLike) -> PulseTable:
        """A table from columns or single values. What is not given is unknown."""
        columns = {"setup": np.full(count, setup, object)}
        for name in list(cls.__dataclass_fields__)[1:]:
            value, shape = given.pop(name, _FLOATS.get(name, 0)), (count, 2) if name == "phase" else count
            with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
                columns[name] = np.full(shape, value, np.float64 if name in _FLOATS else np.int64)
        for name in ("azimuth", "elevation", "fixed_angle", "phase"):
            columns[name][np.isinf(columns[name])] = np.nan
        return cls(**columns, **given)  # type: ignore[arg-type]

    @classmethod
    def joined(cls, tables: Sequence[PulseTable]) -> PulseTable:
        if len(filled := [table for table in tables if len(table)]) < 2:
            return filled[0] if filled else cls.of(0)
        return cls(*map(np.concatenate, zip(*(vars(table).values() for table in filled), strict=True)))


_FLOATS = dict.fromkeys(("azimuth", "elevation", "fixed_angle", "phase"), np.nan) | {"prt": 0, "scale": 1, "offset": 0}


class Parser(Protocol):
    """A format's reader of one source. It knows bytes, and nothing of rays."""

    def parse(self) -> PulseTable:
        """The pulses of the whole records that were read and not yet parsed."""
        ...


def nanoseconds(seconds: NDArray[np.integer], fraction: NDArray[np.integer], unit: int = 1) -> NDArray[np.int64]:
    """Times from whole seconds and fractions of `unit` nanoseconds. Absurd ones stay absurd, and do not wrap."""
    whole = np.clip(seconds.astype(np.int64), -91 * 10**8, 91 * 10**8)
    return whole * 10**9 + np.clip(fraction.astype(np.int64), 0, 10**10 // unit) * unit


def vaisala_encoding(packing: str | None) -> Encoding:
    return Encoding.LEGACY if packing == "legacy" else Encoding.HIGH_SNR


def full_scale(saturation: float | None) -> float:
    """What a value of 1 in Vaisala's packings stands for, from the receiver's saturation power in dBm."""
    return float(10 ** (min(6.0 if saturation is None else saturation, 300) / 20))


def from_decibels(level: float | None) -> float | None:
    """A noise power, if the level is one that a file could mean."""
    return 10 ** (level / 10) if level and abs(level) < 300 else None


def text(raw: bytes, encoding: str = "utf-8") -> str:
    """A NUL-padded field."""
    return "".join(c for c in raw.split(b"\0")[0].decode(encoding, "replace") if c.isprintable()).strip()
