"""HDF5, NetCDF-4 and MATLAB 7.3. The HDF5 library can crash or spin on a damaged file, so it runs in a child process.

Each request is a line of JSON. Each answer is one too, followed by the bytes of the array that it describes.
"""

from __future__ import annotations

import json
import os
import subprocess
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import numpy as np

from ....support import child_processes
from .store import Array, Store, unpacked


def open_store(path: str, stack: ExitStack) -> Store:
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    child: Any = child_processes.start(f"{__package__}.hdf5_child", path, environment, **streams)

    @stack.callback
    def end() -> None:
        child.kill()
        with suppress(OSError):
            child.communicate()

    def answer() -> Any:
        message = json.loads(child.stdout.readline() or '{"error": "the HDF5 library crashed or hung on it"}')
        if "error" in message:
            raise ValueError(message["error"])
        return message

    def read(name: str, attrs: dict[str, Any], index: Any) -> np.ndarray:
        child.stdin.write(json.dumps([name, [(each.start, each.stop) for each in index]]).encode() + b"\n")
        child.stdin.flush()
        values = np.empty(**answer())
        if child.stdout.readinto(values.reshape(-1).view(np.uint8)) < values.nbytes:
            answer()
        return unpacked(values, attrs)

    listing = answer()
    arrays = {
        name: Array(tuple(shape), partial(read, name, attrs), tuple(dims), attrs)
        for name, (shape, dims, attrs) in listing["arrays"].items()
    }
    return Store(arrays, listing["attrs"])
