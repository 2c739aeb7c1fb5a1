"""CfRadial 2: a group for each sweep, as a file or as an xradar DataTree."""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..result import describe
from .netcdf import create_field, filled, put, storable
from .volume import RAY_TYPES, SITE, SweepRecord, Volume, check_result, range_attrs, ray_attrs

_CONVENTIONS = {"Conventions": "Cf/Radial", "version": "2.1"}


def _root(volume: Volume) -> dict[str, tuple[tuple[str, ...], Any, Any]]:
    """The variables of the root group but for the site: dimensions, values and type."""
    start, end = volume.coverage
    return {
        "volume_number": ((), 0, "i4"),
        "platform_type": ((), "fixed", str),
        "instrument_type": ((), "radar", str),
        "time_coverage_start": ((), f"{start}Z", str),
        "time_coverage_end": ((), f"{end}Z", str),
        "sweep_group_name": (("sweep",), [f"sweep_{number}" for number in range(len(volume.sweeps))], str),
        "sweep_fixed_angle": (("sweep",), [sweep.fixed_angle for sweep in volume.sweeps], "f4"),
    }


def _scalars(sweep: SweepRecord, number: int) -> dict[str, tuple[Any, Any]]:
    return {
        "sweep_number": (number, "i4"),
        "sweep_mode": (sweep.mode, str),
        "follow_mode": ("none", str),
        "prt_mode": ("fixed", str),
        "polarization_mode": (sweep.polarization, str),
        "sweep_fixed_angle": (sweep.fixed_angle, "f4"),
    }


def write(file: Any, volume: Volume) -> None:
    file.setncatts(storable({**volume.attrs, **_CONVENTIONS}))
    file.createDimension("sweep", len(volume.sweeps))
    for name, variable in _root(volume).items():
        put(file, name, *variable)
    for name in SITE:
        put(file, name, (), volume.scalars[name], "f8", **describe(name))
    for number, sweep in enumerate(volume.sweeps):
        group = file.createGroup(f"sweep_{number}")
        seconds, time_attrs = volume.seconds(sweep.column("time"))
        for name, size in (("time", len(seconds)), ("range", len(sweep.range)), ("frequency", 1)):
            group.createDimension(name, size)
        put(group, "time", ("time",), seconds, "f8", **time_attrs)
        put(group, "range", ("range",), sweep.range, "f4", **range_attrs(sweep.range))
        put(group, "frequency", ("frequency",), volume.scalars["frequency"], "f4", **ray_attrs("frequency"))
        for name, dtype in RAY_TYPES.items():
            put(group, name, ("time",), sweep.column(name), dtype, **ray_attrs(name))
        for name, (value, kind) in _scalars(sweep, number).items():
            put(group, name, (), value, kind)
        if sweep.velocity is not None:
            group.createDimension("doppler", len(sweep.velocity))
            put(group, "doppler_velocity", ("doppler",), sweep.velocity, "f4", units="m s-1")
        dims = ("time", "range", "doppler")
        fields = {name: create_field(group, name, dims[:axes], *rest) for name, (axes, *rest) in sweep.fields.items()}
        for name, first, values in volume.blocks(sweep):
            absent = [(0, 0), (0, len(sweep.range) - values.shape[1]), (0, 0)][: values.ndim]
            values = np.pad(values, absent, constant_values=np.nan if values.dtype.kind == "f" else 0)
            fields[name][first : first + len(values)] = filled(values)


def to_datatree(results: xr.Dataset | Iterable[xr.Dataset]) -> xr.DataTree:
    """One result or several as a volume in xradar's model, with the groups `sweep_0`, `sweep_1`, ..."""
    volume, groups = Volume(io.BytesIO()), {}
    for number, result in enumerate([results] if isinstance(results, xr.Dataset) else results):
        check_result(result)
        volume.add(result.drop_vars([name for name in result.data_vars if result[name].ndim > 1]))
        scalars = {name: value for name, (value, _) in _scalars(volume.sweeps[-1], number).items()}
        groups[f"sweep_{number}"] = result.drop_vars([*SITE, "frequency"]).assign(scalars)
    if not groups:
        raise InputError("there is no result to put in a tree")
    site = {name: ((), volume.scalars[name], describe(name)) for name in SITE}
    root = xr.Dataset(
        {name: variable[:2] for name, variable in _root(volume).items()}, site, {**volume.attrs, **_CONVENTIONS}
    )
    root.coords["frequency"] = ("frequency", [volume.scalars["frequency"]], describe("frequency"))
    return xr.DataTree.from_dict({"/": root, **groups})
