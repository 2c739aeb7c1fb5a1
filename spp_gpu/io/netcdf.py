"""What the NetCDF writers share."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

LIBRARY_LOCK = threading.Lock()  # netCDF-C is not safe for threads
FILL = -9999.0


def storable(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes that NetCDF can hold: numbers stay, and all else becomes valid text."""

    def convert(value: Any) -> Any:
        is_number = isinstance(value, int | float | np.number | np.ndarray) and np.asarray(value).dtype.kind in "iuf"
        return value if is_number else str(value).encode("utf-8", "backslashreplace").decode()

    return {name: convert(value) for name, value in attrs.items()}


def put(group: Any, name: str, dims: tuple[str, ...], values: Any, dtype: Any, **attrs: Any) -> None:
    """Write a whole variable. A `dtype` of "S1" writes text as characters, which Py-ART needs."""
    variable = group.createVariable(name, dtype, (*dims, "string_length") if dtype == "S1" else dims)
    variable.setncatts(attrs)
    if dtype == "S1":
        variable[:] = np.array(values, "S32", ndmin=1).view("S1").reshape(variable.shape)
    else:
        variable[...] = np.array(values, object) if dtype is str else values


def create_field(group: Any, name: str, dims: tuple[str, ...], dtype: Any, attrs: Mapping[str, Any]) -> Any:
    """A variable on (time, range), or on (time, range, doppler), which is mostly empty and so compressed."""
    dtype = np.dtype(np.uint8 if dtype == np.bool_ else dtype)
    packing = {"zlib": True, "complevel": 1, "chunksizes": (1, *(len(group.dimensions[dim]) for dim in dims[1:]))}
    variable = group.createVariable(
        name, dtype, dims, fill_value=FILL if dtype.kind == "f" else False, **(packing if len(dims) > 2 else {})
    )
    variable.setncatts(storable({**attrs, "coordinates": "elevation azimuth range"}))
    variable.set_auto_maskandscale(False)
    return variable


def filled(values: Any) -> Any:
    """Missing and infinite values as the fill value."""
    return (
        np.where(np.isfinite(values), values, FILL)
        if values.dtype.kind == "f"
        else values.astype(np.uint8 if values.dtype == np.bool_ else values.dtype)
    )
