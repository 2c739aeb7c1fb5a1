"""Sweeps from named arrays: those of `Sweep`'s arguments, those that the user names, or frxx's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..limits import MAX_RAYS, PIECE_BYTES, check_size
from ..samples import to_complex
from ..sweep import CHANNELS, PER_RAY, check_sweep_version
from .containers.store import Array, Store
from .options import AXES, VARIABLES, OptionsFor, ReadOptions, split
from .pulses import Scan, Setup, Train, pulse
from .source import Source
from .sweeps import Piece, assemble

_AXIS_NAMES = {
    "gate": ("gate", "gates", "range", "bin"),
    "pulse": ("pulse", "pulses", "sample", "samples", "npulses_max"),
}
_MOST_VALUES = 10_000_000  # in an array that does not hold samples

Block = Callable[[slice], NDArray[Any]]


def _text(value: Any) -> str:
    parts = np.ravel(value)
    return "".join(part.decode("utf-8", "replace") if isinstance(part, bytes) else str(part) for part in parts).strip(
        "\0 "
    )


def _whole(store: Store, name: str) -> Any:
    """A small variable or an attribute, without its axes of length 1; None if there is neither."""
    if name not in store.arrays:
        return np.asarray(store.attrs[name]).squeeze()[()] if name in store.attrs else None
    array = store.arrays[name]
    if math.prod(array.shape) > _MOST_VALUES:
        raise InputError(f"{name} has the shape {array.shape}, past the limit of {_MOST_VALUES:,} values")
    values, units = np.asarray(array.read(())).squeeze(), _text(array.attrs.get("units", "")).lower()
    if " since " in units:
        from xarray.coding.times import decode_cf_datetime

        return decode_cf_datetime(values, _text(array.attrs["units"]))[()]
    factors = {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ms": 1e-3, "us": 1e-6, "radians": 180 / np.pi, "rad": 180 / np.pi}
    return (values * factors[units] if units in factors else values)[()]


def _channel(store: Store, names: str, axes: str | None) -> tuple[tuple[int, ...], Block]:
    """A channel's shape as (ray, gate, pulse) or (pulse, gate), and a reader of its first axis.

    `names` is a complex variable, a real one whose last axis holds I and Q, or the two as `I,Q`.
    """
    parts: list[Array] = []
    for name in split(names):
        if name not in store.arrays:
            raise InputError(f"there is no variable {name!r}; the file has {_listing(store)}")
        parts.append(store.arrays[name])
    shape, dims = parts[0].shape, parts[0].dims
    if len(parts) > 2 or parts[-1].shape != shape or not 2 <= len(shape) <= 4 or 0 in shape:
        raise InputError(f"{names} must be samples on (ray, gate, pulse), not of the shape {shape}")
    paired = len(parts) == 1 and shape[-1] == 2 and parts[0].read((slice(0, 1),) * len(shape)).dtype.kind != "c"
    shape = shape[: len(shape) - paired]
    order = split(axes) if axes else _axes_from(dims[: len(shape)], len(shape))
    if len(order) != len(shape):
        raise InputError(f"{names} has the shape {shape}; set axes to say which is which, as in 'pulse,gate'")
    turn = [order.index(axis) for axis in (AXES if len(shape) == 3 else ("pulse", "gate"))]

    def block(rows: slice) -> NDArray[Any]:
        index = tuple(rows if axis == turn[0] else slice(None) for axis in range(len(parts[0].shape)))
        values = [part.read(index) for part in parts]
        values = [values[0][..., 0], values[0][..., 1]] if paired else values
        return (values[0] if len(values) == 1 else to_complex(*values)).transpose(turn)

    return tuple(shape[axis] for axis in turn), block


def _axes_from(dims: tuple[str, ...], count: int) -> list[str]:
    """The order of the axes, from the names of the dimensions where these tell."""
    order = [next((axis for axis, names in _AXIS_NAMES.items() if dim.lower() in names), "ray") for dim in dims]
    if count == 2 and "gate" in order:
        return ["gate" if axis == "gate" else "pulse" for axis in order]
    if order.count("gate") == 1 and "pulse" not in order:
        order[len(order) - 1 - order[::-1].index("ray")] = "pulse"
    return order if sorted(order) == sorted(AXES) else list(AXES)


def _listing(store: Store) -> str:
    return ", ".join(list(store.arrays)[:20]) or "no arrays"


def pieces(store: Store, source: Source, options_for: OptionsFor) -> Iterator[Piece]:
    named = _whole(store, "instrument_name")
    radar = "" if named is None else _text(named)
    options = options_for(radar)
    if (version := _whole(store, "spp_sweep_version")) is not None:
        check_sweep_version(version)
    if _text(store.attrs.get("frxx_data_type", "")) == "IQ":
        yield from assemble(_frxx(store, radar), source, options_for)
        return
    names = {name: name for name in VARIABLES if name in store.arrays or (name in store.attrs and name not in CHANNELS)}
    names |= options.variables
    if "hh" not in names:
        raise InputError(f"there is no variable hh, only {_listing(store)}; name the I/Q with the setting variables")
    if "vv" not in names:
        raise InputError("single polarisation is not supported: there is no vv")
    channels = {name: _channel(store, names[name], options.axes) for name in CHANNELS if name in names}
    arguments = {name: _whole(store, variable) for name, variable in names.items() if name not in CHANNELS}
    if absent := [names[name] for name, value in arguments.items() if value is None]:
        raise InputError(f"there is no variable {absent[0]!r}; the file has {_listing(store)}")
    if "mode" in arguments:
        arguments["mode"] = _text(arguments["mode"])
    if (origin := _whole(store, "source")) is not None:
        arguments["attrs"] = {"source": _text(origin)}
    shape = channels["hh"][0]
    if any(other != shape for other, _ in channels.values()):
        raise InputError(
            f"the channels differ in shape: {', '.join(f'{name} {each[0]}' for name, each in channels.items())}"
        )
    blocks = {name: block for name, (_, block) in channels.items()}
    if len(shape) == 2:
        yield from assemble(_continuous(shape, blocks, {**arguments, **options.overrides}, radar), source, options_for)
    else:
        yield from _in_rays(shape, blocks, arguments, radar, options)


def _in_rays(
    shape: tuple[int, ...], blocks: dict[str, Block], arguments: dict[str, Any], radar: str, options: ReadOptions
) -> Iterator[Piece]:
    rays, gates, pulses = shape
    dwell = options.pulses or pulses
    check_size(gates, pulses)
    if rays > MAX_RAYS or dwell > pulses:
        raise InputError(f"it has {rays:,} rays (the limit is {MAX_RAYS:,}) of {pulses} pulses ({dwell} are needed)")
    for name in ("prt", "wavelength", "vv_delay"):
        if np.size(values := arguments.get(name, 0)) > 1:
            if np.ptp(values) > 0.005 * np.abs(values).max():
                raise InputError(f"{name} varies from ray to ray: staggered or batch PRT is not supported")
            arguments[name] = np.ravel(values)[0]
    for name in PER_RAY:
        if np.ndim(arguments.get(name, 0)) and np.shape(arguments[name]) != (rays,):
            raise InputError(f"{name} needs {rays} values, one per ray, but has the shape {np.shape(arguments[name])}")
    step, dwells = max(PIECE_BYTES // (8 * len(blocks) * gates * pulses), 1), pulses // dwell
    for first in range(0, rays, step):
        rows = slice(first, min(first + step, rays))
        samples = {
            name: block(rows)[..., : dwells * dwell]
            .reshape(-1, gates, dwells, dwell)
            .swapaxes(1, 2)
            .reshape(-1, gates, dwell)
            for name, block in blocks.items()
        }
        per_ray = {
            name: np.repeat(arguments[name][rows], dwells) for name in PER_RAY if np.ndim(arguments.get(name, 0))
        }
        yield Piece(first == 0, radar, {**arguments, **per_ray, **samples})


def _continuous(
    shape: tuple[int, ...], blocks: dict[str, Block], arguments: dict[str, Any], radar: str, conjugate: bool = False
) -> Iterator[Train]:
    """Pulses of simultaneous H and V that are not yet cut into rays. The headers may vary by pulse."""
    count, gates = shape
    check_size(gates, 1)
    if len(blocks) > 2 or count > _MOST_VALUES:
        raise InputError(f"samples on (pulse, gate) must be hh and vv alone, of at most {_MOST_VALUES:,} pulses")
    if missing := [name for name in ("azimuth", "elevation", "prt") if name not in arguments]:
        raise InputError(f"there is no {', '.join(missing)}")
    azimuth, elevation, prt = (np.broadcast_to(arguments.pop(name), count) for name in ("azimuth", "elevation", "prt"))
    time = np.asarray(arguments.pop("time") if "time" in arguments else np.cumsum(prt, dtype=float))
    time = np.broadcast_to(
        (time - np.datetime64(0, "s")) / np.timedelta64(1, "s") if time.dtype.kind == "M" else time, count
    )
    scan = Scan(ranges=tuple(np.ravel(arguments.pop("range", ()))), mode=arguments.pop("mode", None))
    arguments = {
        name: value if name == "attrs" else np.ravel(value)[0] for name, value in arguments.items() if value is not None
    }
    setup = Setup(scan, "=f4", 2, conjugate=conjugate, radar=radar, arguments=arguments)
    step = max(PIECE_BYTES // (64 * gates), 1)
    for first in range(0, count, step):
        rows = slice(first, min(first + step, count))
        both = np.stack([block(rows) for block in blocks.values()], axis=1)
        if both.dtype.kind != "c":
            raise InputError(f"hh must hold complex I/Q samples, not {both.dtype}")
        headers = zip(*(column[rows].tolist() for column in (time, azimuth, elevation, prt)), strict=True)
        for number, (samples, (when, bearing, tilt, interval)) in enumerate(
            zip(np.ascontiguousarray(both, np.complex64), headers, strict=True), first
        ):
            # The clock, not the position in the array, shows where pulses were lost.
            yield pulse(setup, 0, number * samples.nbytes, samples, when, bearing, tilt, interval)


def _frxx(store: Store, radar: str) -> Iterator[Train]:
    iq = store.arrays["iq"]
    channels, gates, count, _ = iq.shape
    if channels < 2:
        raise InputError("single polarisation is not supported: iq has one channel")

    def reader(channel: int) -> Block:
        def block(rows: slice) -> NDArray[Any]:
            parts = iq.read((slice(channel, channel + 1), slice(None), rows, slice(None)))[0]
            return np.ascontiguousarray(parts, np.float32).view(np.complex64)[..., 0].T

        return block

    names = ("time", "range", "azimuth", "elevation", "prt", "wavelength", "latitude", "longitude", "altitude")
    arguments = {name: value for name in names if (value := _whole(store, name)) is not None}
    for name, variable in (("radar_constant", "Zcal"), ("zdr_offset", "Dcal"), ("phidp_offset", "Pcal")):
        value = _whole(store, variable)
        arguments[name] = value if value is not None and np.isfinite(value).all() else None
    mirrored = _text(store.attrs.get("phase_direction", "")) == "reversed"
    return _continuous((count, gates), {"hh": reader(0), "vv": reader(1)}, arguments, radar, mirrored)
