"""Arrays that lie in a file as they do in memory are read straight into the buffers that a back end wants."""

from __future__ import annotations

import math
from typing import IO

import numpy as np

from ....model.limits import PIECE_BYTES
from ...sources.source import Allocate
from .store import check_whole

SMALL = 1 << 20  # bytes; less is not worth a buffer of the pool


def read(
    file: IO[bytes], name: str, start: int, shape: tuple[int, ...], dtype: np.dtype[np.generic], allocate: Allocate
) -> np.ndarray:
    """The array that begins at the byte `start`."""
    check_whole(name, size := math.prod(shape) * dtype.itemsize)
    room = allocate(1 << (size - 1).bit_length())[:size] if SMALL < size <= PIECE_BYTES else np.empty(size, np.uint8)
    file.seek(start)
    if file.readinto(room.data) < size:  # type: ignore[attr-defined]
        raise EOFError(f"the file ends inside {name}")
    return room.view(dtype).reshape(shape)
