"""The NetCDF that LROSE's Ts2NetCDF makes of IWRF: samples on (time, gates), with IWRF's headers as attributes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.limits import check_size
from ...model.samples import to_complex
from ..formats.iwrf_metadata import present, radar_constant
from ..options import OptionsFor
from ..pulses import coding, polarisation, timing, windows
from ..pulses.series import Piece, SweepEnd
from ..pulses.table import IDLE, SENT_H, Layout, Setup, from_decibels
from ..sources.source import Notes
from .containers.store import Store
from .continuous import ArrayPulses
from .variables import Block, listing, text, whole

NAME = "LROSE Ts2NetCDF"
MISSING = -9999
_COLUMNS = {"time": "time_offset", "azimuth": "azimuth", "elevation": "elevation", "prt": "prt"}
_OPTIONAL = {"fixed_angle": "fixed_angle", "phase": "tx_phase_deg", "flags": "antenna_transition"}
_ARGUMENTS = {"latitude": "radar_latitude_deg", "longitude": "radar_longitude_deg", "altitude": "radar_altitude_m"}
_ARGUMENTS |= {"zdr_offset": "cal_zdr_correction_db", "ldr_offset": "cal_ldr_correction_db_h"}


def recognises(store: Store) -> bool:
    return any({f"I{each}", f"Q{each}"} <= store.arrays.keys() for each in ("Hc", "Vc"))


def radar(store: Store) -> str:
    return text(store.attrs.get("radar_name", store.attrs.get("radar_radar_name", "")))


def _header(store: Store, name: str) -> float | None:
    value = np.ravel(store.attrs.get(name, ()))
    return present(float(value[0])) if len(value) and value.dtype.kind in "iuf" else None


def _block(store: Store, series: str) -> Block:
    def block(rows: slice) -> NDArray[np.complex64]:
        i, q = (store.arrays[part + series].read((rows, slice(None))) for part in "IQ")
        return np.where(i == MISSING, np.complex64(np.nan), to_complex(i, q))

    return block


def _is_recorded(store: Store, series: str) -> bool:
    shapes = [store.arrays[name].shape for name in (f"I{series}", f"Q{series}", "IHc") if name in store.arrays]
    if len(shapes) < 3 or len(set(shapes)) > 1 or len(shapes[0]) != 2:
        return False
    probes = range(0, shapes[0][0], shapes[0][0] // 4 + 1)
    return any(np.isfinite(_block(store, series)(slice(row, row + 1))).any() for row in probes)


def _in_turn(first: Block, second: Block) -> Block:
    """The pulses of two series, one of each in turn."""

    def block(rows: slice) -> NDArray[np.generic]:
        pairs = slice(rows.start // 2, (rows.stop + 1) // 2)
        both = np.stack([first(pairs), second(pairs)], axis=1)
        return both.reshape(-1, both.shape[2])[rows.start % 2 :][: rows.stop - rows.start]

    return block


def _columns(store: Store, suffix: str, count: int) -> dict[str, NDArray[np.float64]]:
    """(pulse,) each, NaN where unknown. The time is in seconds after `base_time`."""
    columns = {}
    for column, name in (_COLUMNS | _OPTIONAL).items():
        values = whole(store, f"{name}_{suffix}")
        if values is None and column in _COLUMNS and suffix == "hc":
            raise InputError(f"there is no variable {name}_hc; the file has {listing(store)}")
        values = np.broadcast_to(np.asarray(np.nan if values is None else values, float), count)
        columns[column] = np.where(values == MISSING, np.nan, values)
    return columns


def _arguments(store: Store, notes: Notes, is_alternating: bool) -> dict[str, object]:
    names = "base_dbz_1km_hc", "noise_dbm_hc", "radar_constant_h", "receiver_gain_db_hc", "dbz_correction"
    base, noise, constant, gain, correction = (_header(store, f"cal_{name}") for name in names)
    if constant and not base and "cal_receiver_gain_db_hc" not in store.attrs:
        notes.warn("it gives a radar constant but no receiver gain, which was taken as 0 dB; check DBZH")
        gain = 0.0
    wavelength, beam = (_header(store, f"radar_{name}") or 0 for name in ("wavelength_cm", "beamwidth_deg_h"))
    return {
        **{argument: _header(store, name) for argument, name in _ARGUMENTS.items()},
        "wavelength": wavelength / 100 if wavelength > 0 else None,
        "beam_width": beam if beam > 0 else None,
        "radar_constant": radar_constant(base, noise, constant, gain, correction),
        "receiver_gain": gain or 0.0,
        "phidp_offset": -(_header(store, "cal_phidp_rot_deg") or 0) if is_alternating else None,
        "recorded_noise_h": from_decibels(noise),
        "recorded_noise_v": from_decibels(_header(store, "cal_noise_dbm_vc")),
    }


def _alternation(store: Store, h: dict[str, NDArray[np.float64]], v: dict[str, NDArray[np.float64]]) -> int:
    """1 if each pulse of V follows one of H, -1 if it leads, and 0 if they are sent together."""
    lag, step = (timing.quantile(each[np.isfinite(each)], 0.5) for each in (v["time"] - h["time"], np.diff(h["time"])))
    if abs(lag) > step / 4:
        return int(np.sign(lag))
    mode = "proc_xmit_rcv_mode"
    if _header(store, mode) in (2, 3, 4) or "ALT" in text(store.attrs.get(mode, "")).upper():
        v["time"] = h["time"] + h["prt"]  # its own clock does not tell
        return 1
    return 0


def pieces(store: Store, notes: Notes, options_for: OptionsFor) -> Iterator[Piece | SweepEnd]:
    blocks = {series: _block(store, series) for series in ("Hc", "Vc", "Hx", "Vx") if _is_recorded(store, series)}
    if not blocks.keys() >= {"Hc", "Vc"}:
        raise InputError(
            f"{polarisation.SINGLE} is not supported: it has samples in {', '.join(blocks) or 'no channel'}"
        )
    count, gates = store.arrays["IHc"].shape
    check_size(gates, 1)
    h, v = (_columns(store, suffix, count) for suffix in ("hc", "vc"))
    received, columns, receivers = polarisation.SIMULTANEOUS, h, [blocks["Hc"], blocks["Vc"]]
    flags = np.full(count, SENT_H)
    if order := _alternation(store, h, v):
        has_cross = len(blocks) == 4
        received, pairs = (polarisation.CO_ONLY, polarisation.CO_CROSS)[has_cross], [("Hc", "Vc"), ("Vx", "Hx")]
        receivers = [_in_turn(*(blocks[each] for each in pair[::order])) for pair in pairs[: 1 + has_cross]]
        v = {name: np.where(np.isnan(values), h[name], values) for name, values in v.items()}
        columns = {name: np.stack([h[name], v[name]][::order], axis=1).ravel() for name in h}
        flags = np.tile([SENT_H, 0][::order], count)
    base, phase = whole(store, "base_time"), columns["phase"]
    microseconds = np.rint(np.clip(np.nan_to_num(columns["time"], nan=np.inf), -1e8, 1e8) * 1e6).astype(np.int64)
    start = round(np.clip(np.nan_to_num(0.0 if base is None else float(base)), -9e9, 9e9) * 1e6)
    table = {
        **columns,
        "time": 1000 * (start + microseconds),
        "prt": np.nan_to_num(columns["prt"]),
        "phase": phase[:, None],
        "flags": flags | IDLE * (columns["flags"] > 0),
        "dwell": np.full(len(flags), int(np.clip(_header(store, "proc_integration_cycle_pulses") or 0, 0, 2**31))),
    }
    metres = whole(store, "range", "range")
    layout = Layout(received, ranges=() if metres is None else tuple(np.ravel(metres)), coded=coding.varies(phase))
    setup = Setup(layout, radar(store), _arguments(store, notes, bool(order)), cohered=False)
    pulses = ArrayPulses(receivers, gates, setup, table, notes)
    return windows.pieces(pulses, pulses.source, options_for)
