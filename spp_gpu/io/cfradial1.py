"""CfRadial 1.4: one flat file, which Py-ART and xradar both open."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..result import describe
from .netcdf import create_field, filled, put, storable
from .volume import RAY_TYPES, SITE, Volume, range_attrs, ray_attrs


def _common_range(volume: Volume) -> tuple[NDArray[np.float64], list[Any]]:
    """The format has one range axis. It holds every sweep's gates; each sweep's columns come second."""
    longest = max((sweep.range for sweep in volume.sweeps), key=len)
    if all(np.allclose(sweep.range, longest[: len(sweep.range)], rtol=0, atol=0.01) for sweep in volume.sweeps):
        return longest, [np.arange(len(sweep.range)) for sweep in volume.sweeps]
    own = [np.round(sweep.range, 2) for sweep in volume.sweeps]
    if any(len(np.unique(metres)) < len(metres) for metres in own):
        raise InputError("sweeps with repeated ranges cannot share one range axis; write the format cfradial2")
    common = np.unique(np.concatenate(own))
    return common, [np.searchsorted(common, metres) for metres in own]


def write(file: Any, volume: Volume) -> None:
    sweeps, (metres, columns) = volume.sweeps, _common_range(volume)
    counts = np.array([len(sweep.column("time")) for sweep in sweeps])
    starts = np.cumsum(counts) - counts
    file.setncatts(storable({**volume.attrs, "Conventions": "CF/Radial instrument_parameters", "version": "1.4"}))
    sizes = {"time": counts.sum(), "range": len(metres), "sweep": len(sweeps), "frequency": 1, "string_length": 32}
    for name, size in sizes.items():
        file.createDimension(name, size)

    put(file, "volume_number", (), 0, "i4")
    for name, moment in zip(("time_coverage_start", "time_coverage_end"), volume.coverage, strict=True):
        put(file, name, (), f"{moment}Z", "S1")
    for name in SITE:
        put(file, name, (), volume.scalars[name], "f8", **describe(name))
    put(file, "frequency", ("frequency",), volume.scalars["frequency"], "f4", **ray_attrs("frequency"))
    put(file, "range", ("range",), metres, "f4", **range_attrs(metres))
    seconds, time_attrs = volume.seconds(np.concatenate([sweep.column("time") for sweep in sweeps]))
    put(file, "time", ("time",), seconds, "f8", **time_attrs)
    for name, dtype in RAY_TYPES.items():
        put(file, name, ("time",), np.concatenate([sweep.column(name) for sweep in sweeps]), dtype, **ray_attrs(name))

    put(file, "sweep_number", ("sweep",), np.arange(len(sweeps)), "i4")
    put(file, "fixed_angle", ("sweep",), [sweep.fixed_angle for sweep in sweeps], "f4", **describe("sweep_fixed_angle"))
    put(file, "sweep_start_ray_index", ("sweep",), starts, "i4")
    put(file, "sweep_end_ray_index", ("sweep",), starts + counts - 1, "i4")
    put(file, "sweep_mode", ("sweep",), [sweep.mode for sweep in sweeps], "S1")
    modes = {"prt_mode": ["fixed"] * len(sweeps), "polarization_mode": [sweep.polarization for sweep in sweeps]}
    for name, texts in modes.items():
        put(file, name, ("sweep",), texts, "S1", meta_group="instrument_parameters")
    if bins := max(0 if sweep.velocity is None else len(sweep.velocity) for sweep in sweeps):
        file.createDimension("doppler", bins)
        velocities = [
            np.pad(s.velocity, (0, bins - len(s.velocity)), constant_values=np.nan)
            if s.velocity is not None
            else np.full(bins, np.nan)
            for s in sweeps
        ]
        put(file, "doppler_velocity", ("sweep", "doppler"), velocities, "f4", units="m s-1")

    described = {name: field for sweep in sweeps for name, field in sweep.fields.items()}
    fields = {
        name: create_field(file, name, ("time", "range", "doppler")[:axes], *rest)
        for name, (axes, *rest) in described.items()
    }
    for sweep, start, count, gates in zip(sweeps, starts, counts, columns, strict=True):
        for name in fields.keys() - sweep.fields.keys():
            if fields[name].dtype.kind != "f":  # these have no fill value
                fields[name][start : start + count] = 0
        for name, first, values in volume.blocks(sweep):
            variable = fields[name]
            if values.shape[1:] != variable.shape[1:] or (np.diff(gates) != 1).any():
                wide = np.full(
                    (len(values), *variable.shape[1:]), np.nan if values.dtype.kind == "f" else 0, values.dtype
                )
                wide[(slice(None), gates[: values.shape[1]], *map(slice, values.shape[2:]))] = values
                values = wide
            variable[start + first : start + first + len(values)] = filled(values)
