"""Numeric and text arrays of MATLAB files up to version 7.

SciPy's reader trusts the lengths in a file, so a damaged one can exhaust memory.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from typing import IO

import numpy as np

from ....model.samples import to_complex
from ...sources.source import Allocate
from .store import Array, Store, check_whole

_HEADER, _LONGEST_START = 128, 1 << 16  # bytes of the file's header, and enough for any array's name and shape
_MATRIX, _COMPRESSED, _TEXT, _COMPLEX = 14, 15, 4, 0x800
_CLASSES = (_TEXT, *range(6, 16))  # cells, structures, objects and sparse arrays are passed over
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",
    17: "u2",
}


def _elements(body: memoryview, order: str) -> Iterator[np.ndarray]:
    while len(body) >= 8:
        kind, size = struct.unpack_from(order + "2I", body)
        start, kind, size = (4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (8, kind, size)  # small ones share a word
        if kind not in _TYPES or start + size > len(body):
            raise ValueError("an element is damaged or cut short")
        yield np.frombuffer(body[start : start + size], order + _TYPES[kind])
        body = body[start + size + -(start + size) % 8 :]
    raise ValueError("an array is cut short")


def _body(file: IO[bytes], position: int, size: int, compressed: bool, most: int) -> memoryview:
    """Up to `most` bytes of an array, after its tag."""
    file.seek(position)
    stored = file.read(min(size, most + _LONGEST_START))
    return memoryview(zlib.decompressobj().decompress(stored, most))[8:] if compressed else memoryview(stored)


def _values(body: Callable[[int], memoryview], count: int, order: str) -> np.ndarray:
    check_whole("an array", 8 * count)
    parts = _elements(body(_LONGEST_START + 16 * count), order)
    flags, shape, _, values = (next(parts) for _ in range(4))
    if flags[0] & 0xFF == _TEXT:
        return np.array(
            values.tobytes().decode(errors="replace") if values.itemsize == 1 else "".join(map(chr, values))
        )
    if flags[0] & _COMPLEX:
        values = to_complex(values, next(parts))
    return values.reshape(shape, order="F")


def _array(body: Callable[[int], memoryview], shape: tuple[int, ...], order: str) -> Array:
    whole = cache(partial(_values, body, math.prod(shape), order))
    return Array(shape, lambda index: whole()[index])


def open_store(path: str, stack: ExitStack, allocate: Allocate) -> Store:
    file, arrays = stack.enter_context(open(path, "rb")), {}  # noqa: SIM115
    order, position, end = "<" if file.read(_HEADER)[-2:] == b"IM" else ">", _HEADER, file.seek(0, 2)
    while position < end:
        file.seek(position)
        kind, size = struct.unpack(order + "2I", file.read(8))
        if kind not in (_MATRIX, _COMPRESSED) or position + 8 + size > end:
            raise ValueError(f"the array at byte {position:,} is damaged or cut short")
        body = partial(_body, file, position + 8, size, kind == _COMPRESSED)
        if next(parts := _elements(body(_LONGEST_START), order))[0] & 0xFF in _CLASSES:
            shape, name = tuple(next(parts).tolist()), next(parts).tobytes().decode(errors="replace")
            arrays[name] = _array(body, shape, order)
        position += 8 + size
    return Store(arrays)
