"""The raw files of TU Delft's FMCW radar IDRA. They hold the beat signal, and the operator's own moments of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError
from ....model.limits import PIECE_BYTES, check_size
from ....model.moments import LIGHT
from ...options import OptionsFor
from ...pulses import timing
from ...pulses.series import Piece, SweepEnd
from ...sources.source import Notes
from ..containers.store import Store
from ..variables import text
from .calibration import settled
from .file import DWELL, File

NAME, RADAR = "IDRA raw data", "IDRA"
DEFAULTS = {"wavelength": LIGHT / 9.475e9, "elevation": 0.5, "latitude": 51.97, "longitude": 4.926, "altitude": 213.0}
Real = NDArray[np.float64]


def recognises(store: Store) -> bool:
    if store.attrs.keys() & {"spp_filter", "spp_sweep_version"} or "spp_sweep_version" in store.arrays:
        return False
    is_beat = any("beat" in dim.lower() for array in store.arrays.values() for dim in array.dims)
    return is_beat or text(store.attrs.get("title", "")).startswith(RADAR)


def _gates(file: File) -> tuple[range, Real]:
    """The bins of the transform, and their metres."""
    metres = file.values("range")
    if metres is None or metres.size < 2:
        excursion, bins = file.hertz("excursion", 1e6), range(file.length // 2)
        spacing = file.options.gate_spacing or file.number("range_resolution") or (excursion and LIGHT / 2 / excursion)
        if not spacing:
            raise file.lacks("range", "gate_spacing")
        return bins, spacing * np.array(bins, float)
    metres = metres.astype(float).ravel()
    spacing = (metres[-1] - metres[0]) / (len(metres) - 1) if np.isfinite(metres).all() else 0
    # Ranges that begin within a gate of the radar are those of the first bins, however they are centred.
    first = round(metres[0] / spacing) if spacing > 0 and metres[0] >= spacing else 0
    if spacing <= 0 or first + len(metres) > file.length:
        raise InputError(f"its {len(metres)} ranges are not those of a beat signal of {file.length} samples")
    return range(first, first + len(metres)), metres


def _seconds(file: File) -> Real | None:
    """Unix time, of each sweep or of each of the file's rays."""
    if (time := file.values("time")) is None or time.dtype.kind != "M":
        return None
    return np.ravel((time - np.datetime64(0, "us")) / np.timedelta64(1, "s"))


def _prt(file: File, seconds: Real | None) -> float:
    """H and V take turns, so a channel comes back after two sweeps of the transmitter."""
    if prt := file.number("prt") or 2 * (file.number("sweep_time") or 0) * (seconds is None or len(seconds) < 2):
        return prt
    if seconds is None or not np.isfinite(steps := np.diff(seconds)).any():
        raise file.lacks("time or sweep_time", "prt")
    # The mean undoes the rounding of single times, and pauses are left out of it.
    steps = steps[np.isfinite(steps)]
    usual = steps[abs(steps - np.median(steps)) < np.median(steps) / 2] if np.median(steps) > 0 else steps
    if not (prt := float(usual.sum() / max(len(usual), 1)) * len(seconds) / file.sweeps) > 0:
        raise InputError("its times do not advance; use the setting prt")
    return prt


def _at(values: Real, sweeps: Real, count: int) -> Real:
    """Values that are spread evenly over `count` sweeps, at some of those. They are continued past their ends."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 2:
        return np.full(len(sweeps), values[known[0]] if len(known) else np.nan)
    places = (known + 0.5) * count / len(values)
    places, values = (np.pad(each, 1, "reflect", reflect_type="odd") for each in (places, values[known]))
    return np.interp(sweeps, places, values)


def _azimuths(file: File) -> Real:
    if (degrees := file.values("azimuth")) is None:
        raise file.lacks("azimuth", "variables")
    degrees = np.ravel(degrees).astype(float)
    known = np.isfinite(degrees)
    if "units" not in file.attrs("azimuth") and (abs(degrees[known]) < 6.3).all():
        degrees = np.degrees(degrees)  # it turns, so degrees would not stay so small
    degrees[known] = np.unwrap(degrees[known], period=360)
    return degrees


def _whole_rays(seconds: Real | None, sweeps: int, dwell: int, prt: float, notes: Notes) -> list[range]:
    """Runs of rays. Those in which the recorder paused are left out."""
    is_whole = np.ones(sweeps // dwell, bool)
    if (
        seconds is not None
        and len(seconds) == sweeps > 2
        and timing.quantile(abs(np.diff(seconds) - prt), 0.9) < prt / 4
    ):
        pauses = np.append(abs(np.diff(seconds) - prt) > prt / 2, False)
        is_whole &= ~pauses[: len(is_whole) * dwell].reshape(-1, dwell)[:, :-1].any(axis=1)
    if not is_whole.all():
        notes.warn(f"sweeps are missing or mistimed in {np.sum(~is_whole)} of its rays, which were left out")
    return [range(*run) for run in np.flatnonzero(np.diff(is_whole, prepend=False, append=False)).reshape(-1, 2)]


def pieces(store: Store, notes: Notes, options_for: OptionsFor) -> Iterator[Piece | SweepEnd]:
    file = File(store, options := options_for(RADAR))
    (bins, metres), seconds, azimuths = _gates(file), _seconds(file), _azimuths(file)
    own_rays = max(
        (len(each) for each in (azimuths, seconds) if each is not None and len(each) < file.sweeps), default=0
    )
    dwell = file.sweeps // own_rays if own_rays and file.sweeps % own_rays == 0 else DWELL
    dwell = max(options.pulses // 2, 1) if options.pulses else min(dwell, file.sweeps)
    check_size(file.length // 2, max(dwell, DWELL))
    if dwell > file.sweeps:
        raise InputError(f"it has {file.sweeps} sweeps of each channel, and a ray needs {dwell}")
    if options.azimuth_step:
        notes.warn("its rays are already cut, so azimuth_step was not applied")
    frequency, prt = file.hertz("frequency", 1e9), _prt(file, seconds)
    known = DEFAULTS | ({"wavelength": LIGHT / frequency} if frequency else {})
    known |= {name: value for name in (*DEFAULTS, "beam_width") if (value := file.number(name)) is not None}
    calibration, side, sign = settled(file, bins, metres, known["wavelength"] / (4 * prt), notes)
    turned = _at(azimuths, np.array([0.0, file.sweeps]), file.sweeps)
    rate = np.nan_to_num((turned[1] - turned[0]) / (file.sweeps * prt))
    arguments = {**known, **calibration, "range": metres, "prt": prt, "vv_delay": prt / 2, "antenna_rate": rate}
    step = max(PIECE_BYTES // (4 * len(file.parts) * dwell * file.length), 1)
    for run in _whole_rays(seconds, file.sweeps, dwell, prt, notes):
        for first in run[::step]:
            middles = (np.arange(first, min(first + step, run.stop)) + 0.5) * dwell
            beats = {name: file.beat(name, first * dwell, len(middles), dwell, bins) for name in file.parts}
            own: dict[str, object] = {
                name: replace(each, side=side, conjugate=sign < 0) for name, each in beats.items()
            }
            own["azimuth"] = _at(azimuths, middles, file.sweeps) % 360
            own["time"] = None if seconds is None else _at(seconds, middles, file.sweeps)
            yield Piece(RADAR, {**arguments, **own, "mode": "azimuth_surveillance" if rate else None})
    yield SweepEnd()
