"""NumPy's .npz, read in parts where the order of an array allows it."""

from __future__ import annotations

import math
import zipfile
from contextlib import ExitStack
from functools import cache
from typing import Any

import numpy as np

from ....errors import InputError
from .store import Array, Store, check_whole


def open_store(path: str, stack: ExitStack) -> Store:
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    return Store({member.filename[:-4]: _npy(stack.enter_context(archive.open(member)), member) for member in members})


def _npy(stream: Any, member: zipfile.ZipInfo) -> Array:
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    start, name = stream.tell(), member.filename[:-4]

    def take(first: int, count: int) -> np.ndarray:
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled Python objects, which are never loaded")
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise InputError(f"{name} claims the shape {shape}, which is more than the file holds")
        check_whole(name, count * dtype.itemsize)
        stream.seek(start + first * dtype.itemsize)
        return np.frombuffer(bytearray(stream.read(count * dtype.itemsize)), dtype, count)

    whole = cache(lambda: take(0, math.prod(shape)).reshape(shape, order="F" if fortran else "C"))

    def read(index: Any) -> np.ndarray:
        if fortran or not index or index[0] == slice(None):
            return whole()[index]
        rows, row = range(shape[0])[index[0]], math.prod(shape[1:])
        return take(rows.start * row, len(rows) * row).reshape(len(rows), *shape[1:])[(slice(None), *index[1:])]

    return Array(shape, read)
