"""The pulses of some rays as arguments of `Sweep`. The samples stay where they lie."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.limits import check_size
from ...model.samples import PULSE, Bytes, Encoding, Packed, rows
from ..options import ReadOptions
from .coding import Coding
from .dwells import Indices
from .table import Layout, PulseTable, Setup
from .timing import Seconds

PROBED_PULSES, PROBED_GATES = 256, 512  # enough to see how samples were packed


class Piece(NamedTuple):
    """Some rays of a sweep, as arguments for `Sweep` that the user's options have yet to complete."""

    radar: str
    arguments: dict[str, object]
    cut: int = 0  # the sweep's place in its volume, from 1; 0 if unknown
    is_doppler_half: bool = False  # of a split cut, by its headers
    problem: str = ""  # why there are no arguments


class SweepEnd(NamedTuple):
    mode: str | None = None  # if only its end showed it, as with a sector


def _channels(table: PulseTable, picked: Indices, setup: Setup, data: Bytes) -> dict[str, Packed]:
    """`picked` (ray, pulse) are rows of the table."""
    polarisation, channels, gates = setup.layout.polarisation, {}, int(table.gates[picked].max())
    check_size(gates, picked.shape[1] // polarisation.interval)
    for name, slots in polarisation.series.items():
        own = picked[:, slots[0][0] :: polarisation.interval]
        pulses = np.empty(own.shape, PULSE)
        pulses["start"] = table.start[own] + table.stride[own] * np.resize([each for _, each in slots], own.shape[1])
        with np.errstate(over="ignore"):
            for column in ("gates", "encoding", "scale", "offset"):
                pulses[column] = getattr(table, column)[own]
        pulses["turn"] = 1
        channels[name] = Packed(data, pulses, gates, setup.mirrored)
    return channels


def _ranges(layout: Layout, gates: int, options: ReadOptions) -> NDArray[np.float64]:
    listed = np.array(layout.ranges[:gates])
    spacing = listed[-1] - listed[-2] if len(listed) > 1 else options.gate_spacing or layout.gate_spacing or 0.0
    if len(listed) < gates and not spacing > 0:
        raise InputError("the file gives no gate spacing; set gate_spacing")
    first = listed[-1] + spacing if len(listed) else layout.first_gate or 0.0
    return np.append(listed, first + spacing * np.arange(gates - len(listed)))


def arguments(
    table: PulseTable, picked: Indices, prts: Seconds, data: Bytes, options: ReadOptions, coding: Coding
) -> dict[str, object]:
    """`picked` (ray, pulse) are rows of the table that share a set-up, and `prts` their intervals."""
    setup = table.setup[picked[0, 0]]
    polarisation, channels = setup.layout.polarisation, _channels(table, picked, setup, data)
    prt = prts if np.ptp(prts, axis=1).any() else prts[:, 0] if np.ptp(prts) else float(prts[0, 0])
    return {
        **setup.arguments,
        **channels,
        **(coding.arguments(table, picked, channels) if setup.layout.coded else {}),
        "prt": prt * polarisation.interval if prts.all() else None,
        "vv_delay": prts[:, 0] * polarisation.vv_delay,
        "range": _ranges(setup.layout, channels["hh"].gates, options),
        "time": _middle(table.time, picked).astype("datetime64[ns]"),
    }


def _middle(times: NDArray[np.int64], picked: Indices) -> NDArray[np.int64]:
    """Each ray's time: the median of three, as one stamp may stray."""
    around = np.clip(picked.shape[1] // 2 + np.arange(-1, 2), 0, picked.shape[1] - 1)
    return np.sort(times[picked[:, around]], axis=1)[:, 1]


def other_packing(samples: Packed) -> str | None:
    """The name of Vaisala's other packing, if the samples look like it.

    Samples are as often positive as negative at any size, so only the true sign bit is even within each exponent.
    """
    pulses = samples.pulses.ravel()[:PROBED_PULSES]
    if pulses["encoding"][0] not in (Encoding.HIGH_SNR, Encoding.LEGACY):
        return None
    codes = rows(samples.data, pulses["start"], 4 * min(pulses["gates"].min(), PROBED_GATES // 4)).view("<u2")
    codes, unevenness = codes[codes > 0], {}
    for encoding, sign_bit in ((Encoding.HIGH_SNR, 11), (Encoding.LEGACY, 10)):
        counts = np.bincount(codes >> sign_bit, minlength=64).reshape(-1, 2)
        unevenness[encoding] = np.sum(np.diff(counts)[:, 0] ** 2 / np.maximum(counts.sum(axis=1), 1))
    own = unevenness.pop(Encoding(pulses["encoding"][0]))
    ((other, theirs),) = unevenness.items()
    return other.name.lower() if own > 50 + 4 * theirs and len(np.unique(codes)) > 100 else None
