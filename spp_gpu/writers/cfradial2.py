"""CfRadial 2: a group for each sweep."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..model.moments import describe
from ..model.named_arrays import SITE
from .netcdf import Group, creating, locked, storable
from .packing import FILL
from .volume import RAY_TYPES, SweepRecord, Volume, cfradial_attrs, range_attrs, seconds_since, widened

if TYPE_CHECKING:
    import netCDF4

CONVENTIONS = {"Conventions": "Cf/Radial", "version": "2.1"}
_PARAMETERS = {"radar_antenna_gain_h": "dB", "radar_antenna_gain_v": "dB", "radar_rx_bandwidth": "s-1"}
_PARAMETERS |= {"radar_beam_width_h": "degrees", "radar_beam_width_v": "degrees"}
Variables = dict[str, tuple[tuple[str, ...], ArrayLike, str | type]]  # dimensions, values and type


def root_variables(volume: Volume) -> Variables:
    """All but the site."""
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


def sweep_variables(sweep: SweepRecord, number: int) -> Variables:
    return {
        "sweep_number": ((), number, "i4"),
        "sweep_mode": ((), sweep.mode, str),
        "follow_mode": ((), "none", str),
        "prt_mode": ((), sweep.prt_mode, str),
        "polarization_mode": ((), sweep.polarization, str),
        "sweep_fixed_angle": ((), sweep.fixed_angle, "f4"),
    }


def write(path: Path, volume: Volume) -> None:
    with creating(path) as file, locked():
        file.setncatts(storable(volume.attrs | CONVENTIONS))
        root, scalars, start = Group(file, sweep=len(volume.sweeps)), volume.scalars, volume.coverage[0]
        for name, variable in root_variables(volume).items():
            root.put(name, *variable)
        for name in SITE:
            root.put(name, (), scalars[name], "f8", **describe(name))
        root.flush()
        _put_radar(file, scalars)
        for number, sweep in enumerate(volume.sweeps):
            group = Group(file.createGroup(f"sweep_{number}"), time=len(sweep), range=len(sweep.range), frequency=1)
            seconds, time_attrs = seconds_since(start, sweep.times)
            group.put("time", ("time",), seconds, "f8", **time_attrs)
            _write_sweep(group, sweep, number, volume)


def _put_radar(file: netCDF4.Dataset, scalars: dict[str, float]) -> None:
    """Radx needs all of the parameters or none, and the calibration as arrays."""
    if scalars.keys() & _PARAMETERS:
        group = Group(file.createGroup("radar_parameters"))
        for name, units in _PARAMETERS.items():
            group.put(name, (), scalars.get(name, FILL), "f4", units=units, missing_value=np.float32(FILL))
        group.flush()
    if names := [name for name in scalars if name.startswith("r_calib_")]:
        group = Group(file.createGroup("radar_calibration"), r_calib=1)
        for name in names:
            group.put(name.removeprefix("r_calib_"), ("r_calib",), scalars[name], "f4", **cfradial_attrs(name))
        group.flush()


def _write_sweep(group: Group, sweep: SweepRecord, number: int, volume: Volume) -> None:
    group.put("range", ("range",), sweep.range, "f4", **range_attrs(sweep.range))
    group.put("frequency", ("frequency",), sweep.scalars["frequency"], "f4", **cfradial_attrs("frequency"))
    for name in sweep.columns:
        group.put(name, ("time",), sweep.column(name), RAY_TYPES.get(name, "f4"), **cfradial_attrs(name))
    for name, described in sweep_variables(sweep, number).items():
        group.put(name, *described)
    if sweep.velocity is not None:
        group.group.createDimension("doppler", len(sweep.velocity))
        group.put("doppler_velocity", ("doppler",), sweep.velocity, "f4", units="m s-1")
    variables = {name: group.field(name, volume, len(sweep)) for name in sweep.fields}
    group.flush()
    for name, variable in variables.items():
        for rays, values in volume.blocks(sweep, name):
            variable[rays] = widened(values, (rays.stop - rays.start, *variable.shape[1:]), volume.packing(name))
