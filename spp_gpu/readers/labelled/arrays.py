"""Sweeps from named arrays: those of `Sweep`'s arguments, those that the user names, or frxx's."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...model import named_arrays
from ...model.angles import signed
from ...model.limits import MAX_RAYS, PIECE_BYTES, check_size
from ...model.sweep import CHANNELS, NOISES, PER_RAY, check_sweep_version
from ..options import VARIABLES, OptionsFor, ReadOptions, split
from ..pulses import scans
from ..pulses.series import Piece, SweepEnd
from ..sources.source import Notes
from . import continuous
from .containers.store import Store
from .variables import Recording, channel, listing, text, whole

JITTER = 0.005  # of a PRT that is meant to be uniform
FEWEST_RAYS = 2  # of a sweep that its angles alone set apart


def pieces(store: Store, notes: Notes, options_for: OptionsFor) -> Iterator[Piece | SweepEnd]:
    radar = "" if (name := whole(store, "instrument_name")) is None else text(name)
    options = options_for(radar)
    if (version := whole(store, "spp_sweep_version")) is not None:
        check_sweep_version(version)
    if store.attrs.keys() & {"spp_filter", "how/spp_filter"}:
        raise InputError("it holds the moments of an earlier run, and no I/Q")
    if text(store.attrs.get("frxx_data_type", "")) == "IQ":
        yield from continuous.frxx(store, radar, notes, options_for)
        return
    names = {name: name for name in VARIABLES if name in store.arrays or (name in store.attrs and name not in CHANNELS)}
    names |= options.variables
    if "hh" not in names:
        raise InputError(f"there is no variable hh, only {listing(store)}; name the I/Q with the setting variables")
    if "vv" not in names:
        raise InputError("single polarisation is not supported: there is no vv")
    channels = {key: channel(store, names[key], options.axes) for key in CHANNELS if key in names}
    replaced = {
        *CHANNELS,
        *options.overrides,
        *["range"] * bool(options.gate_spacing and options.first_gate is not None),
    }
    arguments: dict[str, object] = {key: whole(store, own, key) for key, own in names.items() if key not in replaced}
    if absent := [names[key] for key, value in arguments.items() if value is None]:
        raise InputError(f"there is no variable {absent[0]!r}; the file has {listing(store)}")
    arguments = named_arrays.settled(arguments, notes.warn) | dict(options.overrides)
    if "mode" in arguments:
        arguments["mode"] = text(arguments["mode"])
    if (origin := whole(store, "source")) is not None:
        arguments["attrs"] = {"source": text(origin)}
    shape, blocks = channels["hh"][0], {key: block for key, (_, block) in channels.items()}
    if any(other != shape for other, _ in channels.values()):
        shapes = ", ".join(f"{key} {each[0]}" for key, each in channels.items())
        raise InputError(f"the channels differ in shape: {shapes}")
    if "range" in names:
        _check_range(store, names["range"], names["hh"], shape[1], notes, options)
    recording = Recording(radar, shape, blocks, arguments)
    if len(shape) == 2:
        yield from continuous.pieces(recording, notes, options_for)
        return
    if options.azimuth_step:
        notes.warn("its rays are already cut, so azimuth_step was not applied")
    yield from _in_rays(recording, options, is_one_sweep=version is not None)


def _check_range(store: Store, name: str, hh: str, gates: int, notes: Notes, options: ReadOptions) -> None:
    """Samples along another axis than the file's ranges, such as those of a beat signal, are no gates."""
    if name not in store.arrays or (count := math.prod((own := store.arrays[name]).shape)) == 1:
        return
    dims = store.arrays[split(hh)[0]].dims
    if count != gates and not options.gate_spacing:
        raise InputError(
            f"range needs {gates} values, one per gate, but {name} has {count}: that axis of {hh} may not be range; "
            "set axes, or gate_spacing if it is"
        )
    if count != gates or (own.dims == (name,) and all(dims) and dims and name not in dims):
        notes.warn(f"{name} does not lie along an axis of {hh}; check that the samples are those of range gates")


def _per_ray(arguments: dict[str, object], rays: int, gates: int, pulses: int) -> dict[str, np.ndarray]:
    """Each argument that may vary along the sweep, with a row for each ray."""
    found = {}
    for name in arguments.keys() & PER_RAY:
        values = np.asarray(arguments[name])
        by_pulse = name in ("prt", "tx_phase") and values.shape[-1:] == (pulses,)
        if by_pulse and (values.shape == (rays, pulses) or (values.ndim == 1 and (name != "prt" or rays != pulses))):
            found[name] = np.broadcast_to(values, (rays, pulses))
        elif values.shape in ((), (rays,)) or (name in NOISES and values.shape == (1, rays) and rays != gates):
            found[name] = np.broadcast_to(values.ravel(), rays)
        elif name in NOISES and values.shape in ((gates,), (1, gates), (rays, gates)):
            found[name] = np.broadcast_to(values, (rays, gates))
        else:
            raise InputError(f"{name} needs {rays} values, one per ray, but has the shape {values.shape}")
    if "prt" in found and found["prt"].dtype.kind in "iuf" and np.ptp(found["prt"]) <= JITTER * np.max(found["prt"]):
        found["prt"] = np.full(rays, found["prt"].flat[0])
    return found


def _sweep_edges(azimuth: scans.Degrees, elevation: scans.Degrees) -> list[int]:
    """Where scans begin and end. No ray is left out, and rays in no scanning order stay one sweep."""
    edges, count = [0], len(azimuth)
    while edges[-1] < count:
        path = scans.trace(azimuth[edges[-1] :], elevation[edges[-1] :])
        start, moving = scans.settle(path, 1, np.nan)
        start = start if start < count - edges[-1] else 0
        path = scans.trace(azimuth[edges[-1] + start :], elevation[edges[-1] + start :])
        scan = scans.begin(path, moving, 1, None, np.nan)
        path = scans.trace(azimuth[edges[-1] + start :], elevation[edges[-1] + start :], scan)
        end = scans.end(path, scan, 1, np.zeros(0, bool), closed=True)
        if end.stop < FEWEST_RAYS * (2 if end.cause == "reversed" else 1):
            return [0, count] if edges[-1] + start + end.stop < count else [*edges[: max(len(edges) - 1, 1)], count]
        edges.append(edges[-1] + start + end.stop)
    return edges


def _divided(per_ray: dict[str, np.ndarray], pulses: int, dwell: int) -> dict[str, np.ndarray]:
    """The rows of rays that are cut into shorter dwells, each with the angles and the time of its own middle."""
    dwells, divided = pulses // dwell, {}
    shares = (np.arange(dwells) + 0.5) * dwell / pulses - 0.5
    for name, values in per_ray.items():
        by_pulse = values.ndim == 2 and name not in NOISES
        own = values[:, : dwells * dwell].reshape(-1, dwell) if by_pulse else np.repeat(values, dwells, axis=0)
        if dwell < pulses and name in ("azimuth", "elevation") and len(values) > 1:
            steps = signed(np.diff(values.astype(float)))
            step = np.median(
                [np.append(steps[0], steps), np.append(steps, steps[-1]), np.full(len(values), np.median(steps))],
                axis=0,
            )
            own = own + np.outer(step, shares).ravel()
            own = own % 360 if name == "azimuth" else own
        elif dwell < pulses and name == "time" and "prt" in per_ray:
            seconds = np.outer(per_ray["prt"].reshape(len(values), -1).mean(axis=1) * pulses, shares).ravel()
            own = own + (np.rint(seconds * 1e6).astype("timedelta64[us]") if own.dtype.kind == "M" else seconds)
        divided[name] = own
    return divided


def _in_rays(recording: Recording, options: ReadOptions, is_one_sweep: bool) -> Iterator[Piece | SweepEnd]:
    radar, shape, blocks, arguments = recording
    rays, gates, pulses = shape
    dwell = options.pulses or pulses
    check_size(gates, pulses)
    if rays > MAX_RAYS or dwell > pulses:
        raise InputError(f"it has {rays:,} rays (the limit is {MAX_RAYS:,}) of {pulses} pulses ({dwell} are needed)")
    per_ray, edges, dwells = _per_ray(arguments, *shape), [0, rays], pulses // dwell
    angles = [
        per_ray[name] for name in ("azimuth", "elevation") if name in per_ray and per_ray[name].dtype.kind in "iuf"
    ]
    if len(angles) == 2:
        per_ray["elevation"] = np.where(angles[1] > 270, angles[1] - 360.0, angles[1])
        if not is_one_sweep and arguments.get("mode") not in scans.UNDIVIDED:
            edges = _sweep_edges(*(angle.astype(float) for angle in angles))
    if len(edges) > 2:
        arguments = arguments | {"fixed_angle": None}
    step = max(PIECE_BYTES // (8 * len(blocks) * gates * pulses), 1)
    for start, stop in pairwise(edges):
        own = _divided({name: values[start:stop] for name, values in per_ray.items()}, pulses, dwell)
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            cut = {
                name: block(rows)[..., : dwells * dwell].reshape(-1, gates, dwells, dwell)
                for name, block in blocks.items()
            }
            samples = {name: values.swapaxes(1, 2).reshape(-1, gates, dwell) for name, values in cut.items()}
            kept = slice((rows.start - start) * dwells, (rows.stop - start) * dwells)
            yield Piece(radar, {**arguments, **{name: values[kept] for name, values in own.items()}, **samples})
        yield SweepEnd()
