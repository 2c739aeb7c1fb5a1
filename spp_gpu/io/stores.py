"""Named arrays in .npz, HDF5, NetCDF and MATLAB files, behind one interface. Nothing is unpickled."""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .netcdf import LIBRARY_LOCK

MOST_WHOLE_BYTES = 1 << 31  # arrays that cannot be read in parts
NPZ = "NumPy .npz"
_HDF5 = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Array:
    """An array that is read only when indexed, by a tuple of slices."""

    shape: tuple[int, ...]
    read: Callable[[Any], NDArray[Any]]
    dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Store:
    arrays: dict[str, Array]
    attrs: Mapping[str, Any] = field(default_factory=dict)


def kind_of(start: bytes) -> str | None:
    if start.startswith(b"PK\x03\x04"):
        return NPZ
    if start.startswith(b"MATLAB"):
        return "MATLAB 7.3" if start[512:520] == _HDF5 else "MATLAB"
    if any(start[offset : offset + 8] == _HDF5 for offset in (0, 512, 1024, 2048)):
        return "HDF5 or NetCDF-4"
    return "NetCDF-3" if start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05") else None


@contextmanager
def open_store(path: str, kind: str) -> Iterator[Store]:
    """The libraries raise errors of many types on a damaged file; all become `InputError`."""
    with ExitStack() as stack:
        try:
            yield _OPENERS[kind](path, stack)
        except (InputError, Warning):
            raise
        except Exception as error:
            raise InputError(f"it is not a readable {kind} file: {type(error).__name__}: {error}") from error


def _check_whole(name: str, size: int) -> None:
    if size > MOST_WHOLE_BYTES:
        raise InputError(
            f"{name} would have to be read whole, and its {size:,} bytes are past the limit of {MOST_WHOLE_BYTES:,}"
        )


def _npz(path: str, stack: ExitStack) -> Store:
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    return Store({member.filename[:-4]: _npy(stack.enter_context(archive.open(member)), member) for member in members})


def _npy(stream: Any, member: zipfile.ZipInfo) -> Array:
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    start, name = stream.tell(), member.filename[:-4]

    def take(first: int, count: int) -> NDArray[Any]:
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled Python objects, which are never loaded")
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise InputError(f"{name} claims the shape {shape}, which is more than the file holds")
        _check_whole(name, count * dtype.itemsize)
        stream.seek(start + first * dtype.itemsize)
        return np.frombuffer(bytearray(stream.read(count * dtype.itemsize)), dtype, count)

    whole = cache(lambda: take(0, math.prod(shape)).reshape(shape, order="F" if fortran else "C"))

    def read(index: Any) -> NDArray[Any]:
        if fortran or not index or index[0] == slice(None):
            return whole()[index]
        rows, row = range(shape[0])[index[0]], math.prod(shape[1:])
        return take(rows.start * row, len(rows) * row).reshape(len(rows), *shape[1:])[(slice(None), *index[1:])]

    return Array(shape, read)


def _unpacked(values: Any, attrs: Mapping[str, Any]) -> NDArray[Any]:
    """Complex pairs joined, and CF's fill value, scale and offset applied."""
    values = np.asarray(values)
    if names := values.dtype.names:
        real, imag = sorted(names, key=lambda name: not name.lower().startswith("r"))  # (r, i) or (I, Q)
        return values[real] + 1j * values[imag]
    if values.dtype.kind in "iuf":
        for key in ("_FillValue", "missing_value"):
            if key in attrs and (missing := values == np.ravel(attrs[key])[0]).any():
                values = np.where(missing, np.nan, values)
        if "scale_factor" in attrs or "add_offset" in attrs:
            values = values * np.ravel(attrs.get("scale_factor", 1))[0] + np.ravel(attrs.get("add_offset", 0))[0]
    return values


def _hdf5(path: str, stack: ExitStack, matlab: bool = False) -> Store:
    import h5py

    file, arrays = stack.enter_context(h5py.File(path, "r", locking=False)), {}
    wanted = ("_FillValue", "missing_value", "scale_factor", "add_offset", "units")

    def enter(name: str, item: Any) -> None:
        # Data in other files is not followed: an input may only speak for itself.
        if not isinstance(item, h5py.Dataset) or item.shape is None or item.external or item.is_virtual:
            return
        attrs = {key: item.attrs[key] for key in wanted if key in item.attrs}
        dims = (
            tuple(dim[0].name.rsplit("/")[-1] if len(dim) else dim.label for dim in item.dims) if item.ndim > 1 else ()
        )
        if matlab:  # it stores the axes in reverse
            arrays[name] = Array(item.shape[::-1], lambda index: _unpacked(item[index[::-1]], attrs).T)
        else:
            arrays[name] = Array(item.shape, lambda index: _unpacked(item[index], attrs), dims, attrs)

    file.visititems(enter)
    return Store(arrays, {key: file.attrs[key] for key in file.attrs if not key.startswith("_")})


def _netcdf3(path: str, stack: ExitStack) -> Store:
    import netCDF4

    with LIBRARY_LOCK:
        file = netCDF4.Dataset(path)
        stack.callback(_locked, file.close)
        file.set_auto_maskandscale(False)
        # The library reads zeros past the end of a truncated file.
        if sum(variable.size * variable.dtype.itemsize for variable in file.variables.values()) > os.path.getsize(path):
            raise InputError("the file is cut short: its variables need more bytes than it has")

        def describe(variable: Any) -> Array:
            attrs = dict(variable.__dict__)
            return Array(
                variable.shape,
                lambda index: _unpacked(_locked(variable.__getitem__, index or ...), attrs),
                variable.dimensions,
                attrs,
            )

        return Store({name: describe(variable) for name, variable in file.variables.items()}, dict(file.__dict__))


def _locked(function: Callable[..., Any], *arguments: Any) -> Any:
    with LIBRARY_LOCK:
        return function(*arguments)


def _matlab(path: str, stack: ExitStack) -> Store:
    from scipy.io import loadmat, whosmat

    def describe(name: str, shape: tuple[int, ...]) -> Array:
        @cache
        def whole() -> NDArray[Any]:
            _check_whole(name, 8 * math.prod(shape))
            return loadmat(path, variable_names=[name], appendmat=False)[name]

        return Array(shape, lambda index: whole()[index])

    listed = whosmat(path, appendmat=False)
    return Store(
        {
            name: describe(name, shape)
            for name, shape, kind in listed
            if kind not in ("cell", "struct", "object", "sparse")
        }
    )


_OPENERS: dict[str, Callable[[str, ExitStack], Store]] = {
    NPZ: _npz,
    "HDF5 or NetCDF-4": _hdf5,
    "MATLAB 7.3": partial(_hdf5, matlab=True),
    "NetCDF-3": _netcdf3,
    "MATLAB": _matlab,
}
