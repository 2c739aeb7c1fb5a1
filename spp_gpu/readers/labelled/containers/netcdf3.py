"""Classic NetCDF, through SciPy: the C library can crash on a damaged header, and reads zeros past a file's end."""

from __future__ import annotations

import io
import mmap
import os
from contextlib import ExitStack
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ....errors import InputError
from ...sources.source import Allocate
from .store import Array, Store, unpacked


class _Bounded(io.BufferedReader):
    """A file that sets no memory aside for more bytes than it has."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= os.fstat(self.fileno()).st_size - self.tell():
            raise ValueError("its header is damaged or cut short")
        return super().read(size)


class _File(netcdf_file):
    def __del__(self) -> None:
        """The memory map closes itself with its last array."""


def _describe(variable: Any, mapped: mmap.mmap) -> Array:
    def read(index: tuple[slice, ...]) -> np.ndarray:
        values = np.array(variable.data[index])
        if values.nbytes > mmap.PAGESIZE and hasattr(mmap, "MADV_DONTNEED"):
            mapped.madvise(mmap.MADV_DONTNEED)  # or the whole file would come to count as the process's memory
        return unpacked(values, variable._attributes)

    return Array(variable.shape, read, variable.dimensions, variable._attributes)


def open_store(path: str, stack: ExitStack, allocate: Allocate) -> Store:
    stream = stack.enter_context(_Bounded(io.FileIO(path)))
    if stream.peek(4).startswith(b"CDF\x05"):
        raise InputError("the CDF-5 variant of NetCDF is not supported; convert it with nccopy -k nc4")
    with np.errstate(over="ignore"):  # sizes that overflow are refused anyway
        file = _File(stream, mmap=True)
    return Store({name: _describe(variable, file._mm) for name, variable in file.variables.items()}, file._attributes)
