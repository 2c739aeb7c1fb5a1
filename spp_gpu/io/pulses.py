"""What the parsers of pulse-by-pulse formats yield."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..samples import Encoding

DEFAULT_DWELL = 64  # pulses, for files that do not say


@dataclass(frozen=True)
class Polarisation:
    """How pulses and receiver channels make up the series hh, vv, vh and hv."""

    sent: tuple[bool | None, ...]  # for each pulse of a cycle: H, V (false), or either (None)
    series: dict[str, tuple[tuple[int, int], ...]]  # name: the (pulse of the cycle, channel) of its samples
    vv_delay: int = 0  # pulses

    @property
    def channels(self) -> int:
        return 1 + max(channel for slots in self.series.values() for _, channel in slots)

    @property
    def interval(self) -> int:
        """Pulses between two samples of a series."""
        return len(self.sent) // len(self.series["hh"])


def _alternating(sent: tuple[bool, ...], **slots: tuple[int, int]) -> Polarisation:
    return Polarisation(sent, {name: (slot,) for name, slot in slots.items()}, vv_delay=1)


SIMULTANEOUS = Polarisation((None,), {"hh": ((0, 0),), "vv": ((0, 1),)})
SWITCHED = Polarisation((None, None), {"hh": ((0, 0), (1, 1)), "vv": ((0, 1), (1, 0))})
CO_ONLY = _alternating((True, False), hh=(0, 0), vv=(1, 0))
CO_CROSS = _alternating((True, False), hh=(0, 0), vv=(1, 0), vh=(0, 1), hv=(1, 1))
FIXED_RECEIVERS = _alternating((True, False), hh=(0, 0), vv=(1, 1), vh=(0, 1), hv=(1, 0))
# Only the middle pair of each four gives evenly spaced series.
HHVV = _alternating((True, True, False, False), hh=(1, 0), vv=(2, 1), vh=(1, 1), hv=(2, 0))

SINGLE_POLARISATION = "single polarisation"
STAGGERED, BATCH = "staggered PRT", "batch PRT (or dual PRF)"
SZ_CODING, RANDOM_CODING = "SZ phase coding", "random phase coding"


@dataclass(frozen=True)
class Scan:
    """What a sweep's pulses have in common: when any of it changes, a new sweep begins."""

    polarisation: Polarisation = field(default_factory=lambda: SIMULTANEOUS)
    dwell: int = DEFAULT_DWELL
    first_gate: float | None = None  # m
    gate_spacing: float | None = None
    ranges: tuple[float, ...] = ()  # where the gates are not evenly spaced
    number: tuple[int, ...] = ()  # of the volume and sweep; without it, the angles divide sweeps
    mode: str | None = None
    refusal: str = ""  # why the sweep cannot be processed


@dataclass(frozen=True)
class Setup:
    scan: Scan
    dtype: str  # of I and Q, with the byte order
    channels: int
    encoding: Encoding = Encoding.LINEAR
    burst: int = 0  # samples to skip at the start of each channel
    conjugate: bool = False  # the file's Q is mirrored, so that phase rises as targets recede
    radar: str = ""
    arguments: dict[str, Any] = field(default_factory=dict)  # for `Sweep`; None where the file has none


class Train(NamedTuple):
    """Pulses of one length that follow one another with none lost. Handling many at once keeps Python's share small."""

    setup: Setup
    number: int  # of the first, by a counter that shows lost pulses
    position: int  # of the first in the file, for messages
    moving: bool  # the antenna is between sweeps
    suspect: bool  # see `framing.records`; such a pulse comes alone
    data: NDArray[np.uint8]  # (pulse, byte), the bytes being (channel, burst + gate, I and Q)
    time: Sequence[float]  # Unix seconds
    azimuth: Sequence[float]
    elevation: Sequence[float]
    prt: Sequence[float]  # s; 0 if unknown
    scale: Sequence[float]
    offset: Sequence[float]
    sent_h: Sequence[bool]

    def part(self, first: int, stop: int) -> Train:
        if first == 0 and stop >= len(self.data):
            return self
        start = self.setup, self.number + first, self.position + first * self.data.strides[0], self.moving, self.suspect
        return Train._make((*start, *(column[first:stop] for column in self[len(start) :])))  # type: ignore[index]


def pulse(
    setup: Setup, number: int, position: int, data: Any, time: float, azimuth: float, elevation: float, prt: float, *,
    scale: float = 1.0, offset: float = 0.0, sent_h: bool = True, moving: bool = False, suspect: bool = False,
) -> Train:  # fmt: skip
    """A train of one."""
    columns = (time,), (azimuth,), (elevation,), (prt,), (scale,), (offset,), (sent_h,)
    return Train(setup, number, position, moving, suspect, np.frombuffer(data, np.uint8)[None], *columns)


def high_snr_scale(saturation: float | None) -> float:
    """What a High-SNR value of 1 stands for, from the receiver's saturation power in dBm."""
    return float(10 ** (min(6.0 if saturation is None else saturation, 300) / 20))


def text(raw: bytes) -> str:
    """A NUL-padded field."""
    return "".join(c for c in raw.split(b"\0")[0].decode("utf-8", "replace") if c.isprintable()).strip()
