"""CfRadial 1.4: one flat file, which Py-ART and xradar both open."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.moments import Array, describe
from ..model.named_arrays import SITE
from ..support.atomic_files import explaining, start_flushing
from .netcdf import Group, creating, locked, storable
from .volume import RAY_TYPES, Block, SweepRecord, Volume, cfradial_attrs, range_attrs, seconds_since, widened

if TYPE_CHECKING:
    import netCDF4

_CONVENTIONS = {"Conventions": "CF/Radial instrument_parameters radar_parameters radar_calibration", "version": "1.4"}


def _begins(axis: NDArray[np.float64], metres: NDArray[np.float64]) -> bool:
    """Whether these are the first gates of `axis`."""
    return len(metres) <= len(axis) and bool(abs(metres - axis[: len(metres)]).max() <= 0.01)


def _common_range(volume: Volume) -> tuple[NDArray[np.float64], list[NDArray[np.intp]]]:
    """The format has one range axis. It holds every sweep's gates; each sweep's columns come second."""
    longest = max((sweep.range for sweep in volume.sweeps), key=len)
    if all(_begins(longest, sweep.range) for sweep in volume.sweeps):
        return longest, [np.arange(len(sweep.range)) for sweep in volume.sweeps]
    own = [np.round(sweep.range, 2) for sweep in volume.sweeps]
    if any(len(np.unique(metres)) < len(metres) for metres in own):
        raise InputError("sweeps with repeated ranges cannot share one range axis; write the format cfradial2")
    common = np.unique(np.concatenate(own))
    columns = [np.searchsorted(common, metres) for metres in own]
    if any((abs(np.diff(each)) != 1).any() for each in columns):
        volume.warn(
            "the sweeps differ in gate spacing or first gate, and cfradial1 has one range axis, so each has holes at "
            "the others' gates; write the format cfradial2"
        )
    return common, columns


def _in_time_order(volume: Volume) -> list[SweepRecord]:
    """xradar sorts all rays by time before it divides them, so they must be stored in that order."""
    stored = sorted(volume.sweeps, key=lambda sweep: (sweep.times.min(), sweep.times.max()))
    if volume.put_in_turn(stored):
        volume.warn(
            "sweeps that overlap in time were moved apart, as readers would mix their rays; cfradial2 keeps the times"
        )
    return stored


class Draft:
    """A file that takes the fields as they come, on the first rays' range axis.

    If all later rays fit, and follow in time, it only needs its headings. Otherwise it has served as a spool.
    """

    def __init__(self, path: Path, output: str) -> None:
        self.path, self._output, self._open = path, output, ExitStack()
        self._variables: dict[str, netCDF4.Variable] = {}
        self._rays, self._has_all = 0, True

    def take(self, volume: Volume, metres: NDArray[np.float64], fields: dict[str, Array]) -> Block | None:
        """Write the fields of some rays, unless they do not fit."""
        if fields and self._has_all and not self._variables:
            with explaining(self.path, self._output):
                self._begin(volume, metres, fields)
        self._has_all = self._has_all and bool(fields) and _form(fields) == self._form and _begins(self._metres, metres)
        if not self._has_all:
            return None
        rays = slice(self._rays, self._rays + len(next(iter(fields.values()))))
        with explaining(self.path, self._output), locked():
            for name, variable in self._variables.items():
                shape = rays.stop - rays.start, len(self._metres), *fields[name].shape[2:]
                variable[rays] = widened(fields[name], shape, volume.packing(name))
        self._rays = rays.stop
        start_flushing(self.path)
        return {name: partial(self._read, name, rays, len(metres)) for name in fields}

    def _begin(self, volume: Volume, metres: NDArray[np.float64], fields: dict[str, Array]) -> None:
        self._metres, self._form, file = metres, _form(fields), self._open.enter_context(creating(self.path))
        bins = max(values.shape[2:] for values in fields.values())
        with locked():
            self._root = Group(file, time=None, range=len(metres), **{"doppler": bins[0]} if bins else {})
            self._variables = {name: self._root.field(name, volume, len(values)) for name, values in fields.items()}

    def _read(self, name: str, rays: slice, gates: int) -> Array:
        """For the other way, which is `locked`."""
        return self._variables[name][rays, :gates]  # type: ignore[no-any-return]

    def complete(self, volume: Volume) -> bool:
        """False if the volume must be written the other way."""
        if not self._has_all or list(map(id, _in_time_order(volume))) != list(map(id, volume.sweeps)):
            return False
        with explaining(self.path, self._output):
            with locked():
                _put_headings(self._root, volume, volume.sweeps, self._metres)
            self._open.close()
        return True

    def discard(self) -> None:
        with suppress(RuntimeError, OSError):
            self._open.close()
        self.path.unlink(missing_ok=True)


def _form(fields: dict[str, Array]) -> list[object]:
    return [(name, values.dtype, values.shape[2:]) for name, values in fields.items()]


def write(path: Path, volume: Volume) -> None:
    stored, (metres, columns) = _in_time_order(volume), _common_range(volume)
    rays, bins = sum(map(len, stored)), max(len(_velocities(sweep)) for sweep in stored)
    with creating(path) as file, locked():
        root = Group(file, time=rays, range=len(metres), **{"doppler": bins} if bins else {})
        variables = {name: root.field(name, volume, rays) for name in volume.fields}
        starts = _put_headings(root, volume, stored, metres)
        for name, variable in variables.items():
            form, shape = volume.packing(name), variable.shape[1:]
            for sweep, start, gates in zip(volume.sweeps, starts, columns, strict=True):
                for own, part in volume.blocks(sweep, name):
                    block = widened(part, (own.stop - own.start, *shape), form, gates)
                    variable[start + own.start : start + own.stop] = block


def _put_headings(root: Group, volume: Volume, stored: list[SweepRecord], metres: NDArray[np.float64]) -> list[int]:
    """All but the fields. Returns each sweep's first ray."""
    sweeps, firsts = volume.sweeps, dict(zip(map(id, stored), accumulate(map(len, stored), initial=0), strict=False))
    starts = [firsts[id(sweep)] for sweep in sweeps]
    root.group.setncatts(storable(volume.attrs | _CONVENTIONS))
    for name, size in {"sweep": len(sweeps), "frequency": 1, "r_calib": 1, "string_length": 32}.items():
        root.group.createDimension(name, size)
    _put_radar(root, volume)
    root.put("range", ("range",), metres, "f4", **range_attrs(metres))
    seconds, time_attrs = seconds_since(volume.coverage[0], np.concatenate([sweep.times for sweep in stored]))
    root.put("time", ("time",), seconds, "f8", **time_attrs)
    for name in dict.fromkeys(name for sweep in sweeps for name in sweep.columns):
        values = np.concatenate([sweep.column(name) for sweep in stored])
        root.put(name, ("time",), values, RAY_TYPES.get(name, "f4"), **cfradial_attrs(name))
    root.put("sweep_start_ray_index", ("sweep",), starts, "i4")
    root.put("sweep_end_ray_index", ("sweep",), np.add(starts, list(map(len, sweeps))) - 1, "i4")
    _put_sweeps(root, sweeps)
    root.flush()
    return starts


def _velocities(sweep: SweepRecord) -> NDArray[np.float64]:
    return np.zeros(0) if sweep.velocity is None else sweep.velocity


def _put_radar(root: Group, volume: Volume) -> None:
    root.put("volume_number", (), 0, "i4")
    for name, moment in zip(("time_coverage_start", "time_coverage_end"), volume.coverage, strict=True):
        root.put(name, (), f"{moment}Z", "S1")
    for name, value in volume.scalars.items():
        if name != "sweep_fixed_angle":
            dims = ("frequency",) if name == "frequency" else ("r_calib",) if name.startswith("r_calib") else ()
            root.put(name, dims, value, "f8" if name in SITE else "f4", **cfradial_attrs(name))


def _put_sweeps(root: Group, sweeps: list[SweepRecord]) -> None:
    root.put("sweep_number", ("sweep",), np.arange(len(sweeps)), "i4")
    root.put("fixed_angle", ("sweep",), [sweep.fixed_angle for sweep in sweeps], "f4", **describe("sweep_fixed_angle"))
    root.put("sweep_mode", ("sweep",), [sweep.mode for sweep in sweeps], "S1")
    root.put("prt_mode", ("sweep",), [sweep.prt_mode for sweep in sweeps], "S1", meta_group="instrument_parameters")
    root.put(
        "polarization_mode",
        ("sweep",),
        [sweep.polarization for sweep in sweeps],
        "S1",
        meta_group="instrument_parameters",
    )
    if "doppler" in root.group.dimensions:
        axes, bins = map(_velocities, sweeps), len(root.group.dimensions["doppler"])
        velocities = [np.pad(axis, (0, bins - len(axis)), constant_values=np.nan) for axis in axes]
        root.put("doppler_velocity", ("sweep", "doppler"), velocities, "f4", units="m s-1")
