"""NumPy's .npz, read in parts where the order of an array allows it."""

from __future__ import annotations

import io
import math
import os
import struct
import zipfile
from contextlib import ExitStack
from functools import cache
from typing import IO, Any

import numpy as np
from isal import isal_zlib

from ....errors import InputError
from ...sources.source import BLOCK, Allocate
from . import direct
from .store import Array, Store


def open_store(path: str, stack: ExitStack, allocate: Allocate) -> Store:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    archive, arrays = stack.enter_context(zipfile.ZipFile(path)), {}
    for member in (each for each in archive.infolist() if each.filename.endswith(".npy")):
        stream = stack.enter_context(archive.open(member))
        content = _Stored(file, member) if member.compress_type == zipfile.ZIP_STORED else stream
        arrays[member.filename[:-4]] = _npy(content, member, allocate)
    return Store(arrays)


class _Stored(io.RawIOBase):
    """A member that is not compressed, without the copies that `zipfile` makes. Its checksum is tested at its end."""

    def __init__(self, file: IO[bytes], member: zipfile.ZipInfo) -> None:
        file.seek(member.header_offset + 26)  # to the lengths of its name and its extra fields
        self._start = member.header_offset + 30 + sum(struct.unpack("<2H", file.read(4)))
        self._file, self._member, self._at = file, member, 0
        self._checked = self._checksum = 0

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        self._at = position + self._at * (whence == os.SEEK_CUR)
        return self._at

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        first, size = self._at, self._member.file_size
        while self._checked < first:
            self._at = self._checked
            if not self.read(min(first - self._checked, BLOCK)):
                return 0
        self._file.seek(self._start + first)
        count = self._file.readinto(buffer := memoryview(buffer)[: max(size - first, 0)])  # type: ignore[attr-defined]
        self._checksum = isal_zlib.crc32(buffer[self._checked - first : count], self._checksum)
        self._at, self._checked = first + count, max(first + count, self._checked)
        if self._checked == size and self._checksum != self._member.CRC:
            raise zipfile.BadZipFile(f"Bad CRC-32 for file {self._member.filename!r}")
        return count  # type: ignore[no-any-return]


def _npy(stream: Any, member: zipfile.ZipInfo, allocate: Allocate) -> Array:
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    start, name = stream.tell(), member.filename[:-4]

    def take(first: int, count: int) -> np.ndarray:
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled Python objects, which are never loaded")
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise InputError(f"{name} claims the shape {shape}, which is more than the file holds")
        return direct.read(stream, name, start + first * dtype.itemsize, (count,), dtype, allocate)

    whole = cache(lambda: take(0, math.prod(shape)).reshape(shape, order="F" if fortran else "C"))

    def read(index: Any) -> np.ndarray:
        if fortran or not index or index[0] == slice(None):
            return whole()[index]
        rows, row = range(shape[0])[index[0]], math.prod(shape[1:])
        return take(rows.start * row, len(rows) * row).reshape(len(rows), *shape[1:])[(slice(None), *index[1:])]

    return Array(shape, read)
