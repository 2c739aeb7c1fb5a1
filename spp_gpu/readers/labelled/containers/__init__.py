"""Named arrays in .npz, HDF5, NetCDF and MATLAB files, behind one interface. Nothing is unpickled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from ....errors import InputError
from ...sources.source import Allocate, plain_buffer
from .store import Store

NPZ, NETCDF4 = "NumPy .npz", "HDF5 or NetCDF-4"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MODULES = {NPZ: "npz", NETCDF4: "hdf5", "MATLAB 7.3": "hdf5", "NetCDF-3": "netcdf3", "MATLAB": "matlab"}


def kind_of(start: bytes) -> str | None:
    if start.startswith(b"PK\x03\x04"):
        return NPZ
    if start.startswith(b"MATLAB"):
        return "MATLAB 7.3" if start[512:520] == _HDF5 else "MATLAB"
    if any(start[offset : offset + 8] == _HDF5 for offset in (0, 512, 1024, 2048)):
        return NETCDF4
    return "NetCDF-3" if start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05") else None


@contextmanager
def open_store(path: str, kind: str, allocate: Allocate = plain_buffer) -> Iterator[Store]:
    """The libraries raise errors of many types on a damaged file; all become `InputError`."""
    with ExitStack() as stack:
        try:
            yield import_module(f".{_MODULES[kind]}", __name__).open_store(path, stack, allocate)
        except (InputError, Warning):
            raise
        except Exception as error:
            raise InputError(f"it is not a readable {kind} file: {type(error).__name__}: {error}") from error
