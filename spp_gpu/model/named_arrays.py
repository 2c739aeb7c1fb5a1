"""Arguments of `Sweep` from named arrays, as other tools write them: for files, and for xarray."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import units

if TYPE_CHECKING:
    import xarray as xr

SITE = ("latitude", "longitude", "altitude")
CONSTANT: tuple[str, ...] = (
    "wavelength",
    "radar_constant",
    "zdr_offset",
    "ldr_offset",
    "phidp_offset",
    "beam_width",
    "antenna_rate",
)
CONSTANT += ("gas_attenuation",)
PARKED = 50.0  # m; a satellite position wanders by less
METRES_PER_DEGREE = 111_200.0


def of_variable(name: str, variable: xr.DataArray) -> NDArray[np.generic]:
    """The argument `name` from a variable that xarray may have decoded."""
    values, unit = variable.values, variable.encoding.get("units")
    if values.dtype.kind == "M" and unit:  # xarray misreads some time zones, which shifts all times alike
        from xarray.coding.times import decode_cf_datetime

        theirs = decode_cf_datetime(np.zeros(1), unit, variable.encoding.get("calendar"))[0]
        if isinstance(theirs, np.datetime64):
            return values + (units.convert(name, 0.0, unit).astype("datetime64[us]") - theirs.astype("datetime64[us]"))
    return units.convert(name, values, str(variable.attrs.get("units", "")), str(variable.attrs.get("calendar", "")))


def settled(arguments: dict[str, object], warn: Callable[[str], object]) -> dict[str, object]:
    """The arguments with one value in place of those that were stored for each ray, and cannot vary."""
    single, travel = dict(arguments), 0.0
    for name in (*SITE, *CONSTANT, "fixed_angle"):
        values = np.asarray(arguments.get(name, 0.0))
        if values.dtype.kind not in "iuf" or (values.size == 1 and np.isfinite(values).all()):
            continue
        if not len(values := values[np.isfinite(values)].astype(float)):
            del single[name]
            continue
        values = np.unwrap(values, period=360) if name == "longitude" else values
        single[name], spread = float(np.median(values)), float(np.ptp(np.quantile(values, [0.02, 0.98])))
        if name in SITE:
            travel = max(travel, spread * (1 if name == "altitude" else METRES_PER_DEGREE))
        elif name == "fixed_angle" and spread:
            del single[name]
        elif name != "antenna_rate" and spread > 0.005 * abs(values).max():
            raise InputError(f"{name} varies from ray to ray, which is not supported; give one value for it")
    if travel > PARKED:
        warn(f"the radar moves by about {travel:,.0f} m; its median position is used, and its motion is not corrected")
    return single
