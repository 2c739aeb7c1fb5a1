"""Host memory that a GPU can copy from and to while the host goes on."""

from __future__ import annotations

import weakref

import cupy
import numpy as np

from ...model.samples import Bytes
from ...support.kept_memory import Shelf

_BUFFERS = Shelf[Bytes]()
_BY_ADDRESS = weakref.WeakValueDictionary[int, Bytes]()


def allocate(size: int) -> Bytes:
    """Not from CuPy's pool, which would round it up to a power of two and never give it back."""
    memory = cupy.cuda.PinnedMemoryPointer(cupy.cuda.PinnedMemory(size, cupy.cuda.runtime.hostAllocPortable), 0)
    array = np.frombuffer(memory, np.uint8, size)
    _BY_ADDRESS[array.ctypes.data] = array
    return array


def buffer(size: int) -> Bytes:
    """To read a file into. It joins a ring of others that are used again and again."""
    return _BUFFERS.lend(size, allocate)


def is_pinned(array: np.ndarray) -> bool:
    address = array.ctypes.data
    return any(0 <= address - start < len(memory) for start, memory in list(_BY_ADDRESS.items()))
