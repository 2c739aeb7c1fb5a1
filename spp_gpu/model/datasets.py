"""Moments as the xarray Datasets that users get, and back."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from .moments import POSITIONS, RAY_VARIABLES, SCALARS, SITE, Array, Attrs, Moments, describe
from .samples import on_gpu, to_numpy
from .sweep import RHI_MODES, guess_mode, held_angle

_COORDINATES = (*POSITIONS, "range", "frequency", *SITE)


def _variable(name: str, dims: tuple[str, ...], values: ArrayLike, attrs: Attrs | None = None) -> xr.Variable:
    """Made in the way that keeps xarray from importing every array library to test against, which is slow."""
    attrs = describe(name) if attrs is None else attrs
    if dims == (name,):
        return xr.Variable(dims, pd.Index(np.asarray(values)), attrs)
    return xr.Variable(dims, values if on_gpu(values) else np.asarray(values), attrs, fastpath=True)


def to_dataset(moments: Moments) -> xr.Dataset:
    ray = "elevation" if moments.mode in RHI_MODES else "azimuth"
    variables = {
        name: _variable(name, (ray, "range", "doppler")[: values.ndim], values, moments.field_attrs.get(name))
        for name, values in moments.fields.items()
    }
    for name, values in moments.rays.items():
        variables[name] = _variable(name, (ray,), values, {"standard_name": "time"} if name == "time" else None)
    variables |= {name: _variable(name, (), value) for name, value in moments.scalars.items()}
    variables |= {
        name: _variable(name, (), text, {})
        for name, text in (("sweep_mode", moments.mode), ("prt_mode", moments.prt_mode))
    }
    variables["range"] = _variable("range", ("range",), moments.range)
    coords = {name: variables.pop(name) for name in _COORDINATES}
    if moments.measured is not None:
        coords["measured"] = _variable("measured", (ray, "range"), moments.measured)
    if (velocity := moments.velocity) is not None:
        coords["velocity"] = _variable("velocity", (ray, "doppler")[-velocity.ndim :], velocity, {"units": "m s-1"})
    return xr.Dataset(variables, coords, moments.attrs)


def _unmasked(variable: xr.Variable, dims: tuple[str, ...]) -> Array:
    """A variable on `dims` alone: `where` spreads each over the whole sweep, and masks some of it."""
    if variable.dims == dims:
        return variable.values
    values = variable.set_dims({**dict.fromkeys(dims, 1), **variable.sizes}).transpose(*dims, ...).values
    values = values.reshape(*values.shape[: len(dims)], -1)
    return np.take_along_axis(values, pd.notna(values).argmax(axis=-1)[..., None], axis=-1)[..., 0]


def from_dataset(result: object) -> Moments:
    """Of a result of `process`, which may have been masked, or cut down to some fields or rays."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"expected a result of spp_gpu.process, not {type(result).__name__}")
    held = {
        str(name): variable.copy(data=to_numpy(variable.data)) if on_gpu(variable._data) else variable
        for name, variable in result.variables.items()
    }
    if missing := [name for name in _COORDINATES if name not in held or (name in POSITIONS and held[name].ndim != 1)]:
        raise InputError(f"expected a result of spp_gpu.process: this Dataset lacks {', '.join(missing)}")
    ray = str(held["azimuth"].dims[0])
    if not result.sizes[ray] or not result.sizes.get("range"):
        raise InputError("a result has no ray or no gate left")
    rays = {name: _unmasked(held[name], (ray,)) for name in (*POSITIONS, *RAY_VARIABLES) if name in held}
    for name in RAY_VARIABLES:  # a ray that was masked whole is taken to be like the others
        if name in rays and (lost := pd.isna(rays[name])).any():
            rays[name] = np.where(lost, np.nan if lost.all() else np.median(rays[name][~lost]), rays[name])
    rays = {name: values for name, values in rays.items() if name in POSITIONS or pd.notna(values).any()}
    single = {name: _unmasked(held[name], ())[()] for name in (*SCALARS, "sweep_mode", "prt_mode") if name in held}
    single = {name: value for name, value in single.items() if name in SITE or pd.notna(value)}
    azimuth, elevation = (rays[name].astype(float) for name in ("azimuth", "elevation"))
    mode = str(single.pop("sweep_mode", "rhi" if ray == "elevation" else guess_mode(azimuth, elevation)))
    prt_mode = str(single.pop("prt_mode", "fixed"))
    scalars = {"sweep_fixed_angle": held_angle(mode, azimuth, elevation)} | {
        name: float(value) for name, value in single.items()
    }
    moments = Moments({}, rays, held["range"].values, scalars, mode, prt_mode, dict(result.attrs))
    for name in map(str, result.data_vars):
        if set(held[name].dims) - {"doppler"} == {ray, "range"} and name not in (
            *RAY_VARIABLES,
            *SCALARS,
            "sweep_mode",
            "prt_mode",
        ):
            values = held[name].transpose(ray, "range", ...).values
            if name in ("REMOVED", "weather_mask") and values.dtype.kind in "fO":
                values = np.nan_to_num(values.astype(float)).astype(np.uint8)
            moments.fields[name], moments.field_attrs[name] = values, held[name].attrs
            with suppress(KeyError):
                moments.field_attrs[name] = held[name].attrs or describe(name)
    if "measured" in result.coords and held["measured"].ndim == 2:
        moments.measured = held["measured"].transpose(ray, "range").values.astype(bool)
    if "velocity" in held and "doppler" in held["velocity"].dims:
        moments.velocity = held["velocity"].transpose(..., "doppler").values
    return moments
