"""HDF5, NetCDF-4 and MATLAB 7.3. The HDF5 library can crash or spin on a damaged file, so it runs in a child process.

Each request is a line of JSON. Each answer is one too, followed by the bytes of the array that it describes.
"""

from __future__ import annotations

import json
import math
import os
import subprocess
import threading
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ....support import child_processes
from ...sources.source import Allocate, plain_buffer
from . import direct
from .store import Array, Store, unpacked

LINGER = 2.0  # s that an idle child is kept, as starting one takes longer than reading most files


class _Child:
    _idle: ClassVar[list[_Child]] = []

    def __init__(self) -> None:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process: Any = child_processes.start(
            f"{__package__}.hdf5_child", "", {**os.environ, "OMP_NUM_THREADS": "1"}, **streams
        )
        self._parent, self._uses, self.is_sound = os.getpid(), 0, True

    @classmethod
    def taken(cls) -> _Child:
        with suppress(IndexError):
            if (child := cls._idle.pop())._parent == os.getpid() and child._process.poll() is None:
                child._uses += 1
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

    def release(self, lingers: bool) -> None:
        with suppress(OSError, ValueError):
            if lingers and self.is_sound and not self.ask("close"):
                self._idle.append(self)
                (timer := threading.Timer(LINGER, self._end_if_idle, [self._uses])).daemon = True
                return timer.start()
        self._end()

    def _end_if_idle(self, uses: int) -> None:
        with suppress(ValueError):
            if uses == self._uses:
                self._idle.remove(self)
                self._end()

    def _end(self) -> None:
        self._process.kill()
        with suppress(OSError):
            self._process.communicate()


def open_store(path: str, stack: ExitStack, allocate: Allocate) -> Store:
    """A caller that has buffers of its own works through many files, so the child stays for the next."""
    file, child = stack.enter_context(open(path, "rb")), _Child.taken()  # noqa: SIM115
    stack.callback(child.release, allocate is not plain_buffer)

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
