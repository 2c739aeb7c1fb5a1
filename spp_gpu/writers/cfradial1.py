"""CfRadial 1.4: one flat file, which Py-ART and xradar both open."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.moments import describe
from ..model.named_arrays import SITE
from .netcdf import Group, creating, storable
from .volume import RAY_TYPES, SweepRecord, Volume, cfradial_attrs, range_attrs, seconds_since, widened

_CONVENTIONS = {"Conventions": "CF/Radial instrument_parameters radar_parameters radar_calibration", "version": "1.4"}


def _common_range(volume: Volume) -> tuple[NDArray[np.float64], list[NDArray[np.intp]]]:
    """The format has one range axis. It holds every sweep's gates; each sweep's columns come second."""
    longest = max((sweep.range for sweep in volume.sweeps), key=len)
    if all(np.allclose(sweep.range, longest[: len(sweep.range)], rtol=0, atol=0.01) for sweep in volume.sweeps):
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


def write(path: Path, volume: Volume) -> None:
    sweeps, stored, (metres, columns) = volume.sweeps, _in_time_order(volume), _common_range(volume)
    firsts = dict(zip(map(id, stored), np.cumsum([0, *map(len, stored)]).tolist(), strict=False))
    starts, counts = np.array([firsts[id(sweep)] for sweep in sweeps]), np.array(list(map(len, sweeps)))
    with creating(path) as file:
        file.setncatts(storable(volume.attrs | _CONVENTIONS))
        sizes = {"time": int(counts.sum()), "range": len(metres), "sweep": len(sweeps)}
        root = Group(file, **sizes, frequency=1, r_calib=1, string_length=32)
        _put_radar(root, volume)
        root.put("range", ("range",), metres, "f4", **range_attrs(metres))
        seconds, time_attrs = seconds_since(volume.coverage[0], np.concatenate([sweep.times for sweep in stored]))
        root.put("time", ("time",), seconds, "f8", **time_attrs)
        for name in dict.fromkeys(name for sweep in sweeps for name in sweep.columns):
            values = np.concatenate([sweep.column(name) for sweep in stored])
            root.put(name, ("time",), values, RAY_TYPES.get(name, "f4"), **cfradial_attrs(name))
        root.put("sweep_start_ray_index", ("sweep",), starts, "i4")
        root.put("sweep_end_ray_index", ("sweep",), starts + counts - 1, "i4")
        _put_sweeps(root, sweeps)
        variables = {name: root.field(name, volume) for name in volume.fields}
        root.flush()
        for name, variable in variables.items():
            form, shape = volume.packing(name), variable.shape[1:]
            for sweep, start, gates in zip(sweeps, starts, columns, strict=True):
                for rays, part in volume.blocks(sweep, name):
                    block = widened(part, (rays.stop - rays.start, *shape), form, gates)
                    variable[start + rays.start : start + rays.stop] = block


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
    axes = [np.zeros(0) if sweep.velocity is None else sweep.velocity for sweep in sweeps]
    if bins := max(map(len, axes)):
        root.group.createDimension("doppler", bins)
        velocities = [np.pad(axis, (0, bins - len(axis)), constant_values=np.nan) for axis in axes]
        root.put("doppler_velocity", ("sweep", "doppler"), velocities, "f4", units="m s-1")
