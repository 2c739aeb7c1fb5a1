"""HDF5, NetCDF-4 and MATLAB 7.3. The HDF5 library can crash or spin on a damaged file, so it runs in a child process.

Each request is a line of JSON. Each answer is one too, followed by the bytes of the array that it describes.
"""

from __future__ import annotations

import json
import math
import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ....support import child_processes
from ...sources.source import Allocate
from . import direct
from .store import Array, Store, unpacked

_keepers: list[None] = []


class _Child:
    idle: ClassVar[list[_Child]] = []

    def __init__(self) -> None:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process: Any = child_processes.start(
            f"{__package__}.hdf5_child", "", {**os.environ, "OMP_NUM_THREADS": "1"}, **streams
        )
        self._parent, self.is_sound = os.getpid(), True

    @classmethod
    def taken(cls) -> _Child:
        with suppress(IndexError):
            if (child := cls.idle.pop())._parent == os.getpid() and child._process.poll() is None:
                return child
        return cls()

    def ask(self, *request: object) -> Any:
        self.is_sound = False
        self._process.stdin.write(json.dumps(request).encode() + b"\n")
        self._process.stdin.flush()
        answer = self._answer()
        if "dtype" in answer:
            answer = np.empty(**answer)
            if self._process.stdout.readinto(answer.reshape(-1).view(np.uint8)) < answer.nbytes:
                self._answer()
        self.is_sound = True
        return answer

    def _answer(self) -> Any:
        message = json.loads(self._process.stdout.readline() or '{"error": "the HDF5 library crashed or hung on it"}')
        if "error" in message:
            raise ValueError(message["error"])
        return message

    def release(self) -> None:
        with suppress(OSError, ValueError):
            if _keepers and self.is_sound and not self.ask("close"):
                return self.idle.append(self)
        self.end()

    def end(self) -> None:
        self._process.kill()
        with suppress(OSError):
            self._process.communicate()


@contextmanager
def keeping_children() -> Iterator[None]:
    """Inside, one child serves file after file, as starting it takes longer than reading most."""
    _keepers.append(None)
    try:
        yield
    finally:
        _keepers.pop()
        with suppress(IndexError):
            while not _keepers:
                _Child.idle.pop().end()


def open_store(path: str, stack: ExitStack, allocate: Allocate) -> Store:
    file, child = stack.enter_context(open(path, "rb")), _Child.taken()  # noqa: SIM115
    stack.callback(child.release)

    def read(name: str, index: Any) -> np.ndarray:
        shape, _, attrs, place = listing["arrays"][name]
        if not (place and index and all(each == slice(None) for each in index[1:])):
            return unpacked(child.ask("read", name, [(each.start, each.stop) for each in index]), attrs)
        rows, dtype = range(shape[0])[index[0]], np.dtype(place[1])
        start = place[0] + rows.start * math.prod(shape[1:]) * dtype.itemsize
        return unpacked(direct.read(file, name, start, (len(rows), *shape[1:]), dtype, allocate), attrs)

    listing = child.ask("open", os.path.abspath(path))
    arrays = {
        name: Array(tuple(shape), partial(read, name), tuple(dims), attrs)
        for name, (shape, dims, attrs, _) in listing["arrays"].items()
    }
    return Store(arrays, listing["attrs"])
