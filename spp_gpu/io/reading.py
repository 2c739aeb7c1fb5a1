"""Any input to sweeps. The format is found from the content."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, naming
from ..samples import join
from ..sweep import CHANNELS, PER_RAY, SCALARS, Sweep, from_arguments
from . import cinrad, containers, iwrf, labelled, radarkit, sweeps, vaisala
from .options import OptionsFor, ReadOptions, read_options
from .source import Report, Source, open_source

_SNIFF, _SEARCH = 4096, 1 << 20  # bytes read to recognise a format, and to find IWRF behind a damaged start


class Part(NamedTuple):
    """Some rays of a file."""

    begins_sweep: bool
    sweep: Sweep
    format: str
    bytes_read: int


def read(path: str | os.PathLike[str], **options: Any) -> Iterator[Sweep]:
    """Yield the sweeps of a file, an fsspec URL, or standard input (`-`), one at a time.

    Damage and sweeps that cannot be processed are reported as `DataWarning`. A file that gives
    no ray at all raises `InputError`.

    Args:
        pulses: Transmitted pulses per ray, in place of the file's dwell.
        flip_velocity: Mirror Q, which turns the signs of velocity and PHIDP.
        gate_spacing, first_gate: Metres, in place of the file's ranges.
        radar_id: Which radar of an IWRF stream that holds several.
        variables: For labelled arrays, the file's name for each argument of `Sweep`, such as
            `{"hh": "I_H,Q_H"}`.
        axes: The order of their axes, such as `"ray,pulse,gate"`.
        options: Any scalar argument of `Sweep`, such as `latitude` or `radar_constant`,
            in place of the file's.
    """
    checked = read_options(options)
    return whole_sweeps(parts(os.fspath(path), lambda radar: checked))


def whole_sweeps(stream: Iterator[Part]) -> Iterator[Sweep]:
    """A calibration that changes within a sweep divides it, as a `Sweep` has only one."""
    held: list[Sweep] = []
    fixed = [name for name in SCALARS if name != "antenna_rate"]
    for part in stream:
        if held and (part.begins_sweep or any(getattr(part.sweep, name) != getattr(held[0], name) for name in fixed)):
            yield _joined(held)
        held.append(part.sweep)
    if held:
        yield _joined(held)


def _joined(held: list[Sweep]) -> Sweep:
    """Empties `held`."""
    first = held[0]
    changes: dict[str, Any] = {name: join([part._channels[name] for part in held]) for name in first._channels}
    changes |= {
        name: np.concatenate([getattr(part, name) for part in held])
        for name in PER_RAY
        if np.ndim(getattr(first, name))
    }
    changes["range"] = max((part.range for part in held), key=len)
    held.clear()
    return first.replace(**changes)


def parts(path: str, options_for: OptionsFor, report: Report | None = None) -> Iterator[Part]:
    """Stream a file in parts of bounded size, whatever the size of its sweeps."""
    with naming(path), open_source(path, report) as source:
        shared: dict[str, Any] = {}  # what a sweep's first part settles for the rest
        for name, piece in _pieces(source, options_for):
            arguments = _completed(piece, options_for(piece.radar), source.name)
            sweep = from_arguments(arguments if piece.begins_sweep else arguments | shared)
            shared = {key: getattr(sweep, key) for key in ("mode", "fixed_angle", "antenna_rate")}
            yield Part(piece.begins_sweep, sweep, name, source.raw_bytes())
        if not shared:
            raise InputError(
                f"it holds no ray that can be processed{': ' * bool(source.last_problem)}{source.last_problem}"
            )


def _pieces(source: Source, options_for: OptionsFor) -> Iterator[tuple[str, sweeps.Piece]]:
    start = source.peek(8)
    if not start:
        raise InputError(source.last_problem or "the file is empty")
    start = start if iwrf.recognises(start) else source.peek(_SNIFF)  # a pipe may not have sent more yet
    if kind := containers.kind_of(start):
        with source.as_file() as path, containers.open_store(path, kind) as store:
            yield from ((kind, piece) for piece in labelled.pieces(store, source, options_for))
        return
    formats: tuple[Any, ...] = (iwrf, vaisala, radarkit, cinrad)
    found = next((each for each in formats if each.recognises(start)), None)
    if found is None and not iwrf.begins_inside(source.peek(_SEARCH)):
        raise InputError(
            "the format is not recognised: it is not IWRF, Vaisala TS, RadarKit, CINRAD, .npz, NetCDF, HDF5 or MATLAB"
        )
    found = found or iwrf
    yield from ((found.NAME, piece) for piece in sweeps.assemble(found.parse(source, options_for), source, options_for))


def _completed(piece: sweeps.Piece, options: ReadOptions, path: str) -> dict[str, Any]:
    """The piece's arguments with the user's options applied."""
    arguments = {name: value for name, value in piece.arguments.items() if value is not None}
    for name in ("latitude", "longitude", "altitude"):
        if np.ndim(value := arguments.get(name, 0.0)) == 0 and value != value:  # NaN says unknown
            del arguments[name]
    arguments |= options.overrides
    if options.gate_spacing or (options.first_gate is not None and "range" in arguments):
        ranges = np.atleast_1d(arguments.get("range", 0.0)).astype(float)
        steps = (
            options.gate_spacing * np.arange(arguments["hh"].shape[1]) if options.gate_spacing else ranges - ranges[0]
        )
        arguments["range"] = steps + (ranges[0] if options.first_gate is None else options.first_gate)
    if options.flip_velocity:
        arguments |= {name: arguments[name].conj() for name in CHANNELS if name in arguments}
    arguments["attrs"] = {
        **arguments.get("attrs", {}),
        "instrument_name": piece.radar,
        "source_file": path,
        "spp_velocity_flipped": int(options.flip_velocity),
        "spp_calibrated": int("radar_constant" in arguments),
    }
    return arguments
