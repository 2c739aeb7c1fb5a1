"""The way of one batch to the device and back. With two lanes, one batch is copied while another is computed."""

from __future__ import annotations

import math
from collections.abc import Callable

import cupy
import numpy as np
from numpy.typing import DTypeLike

from ...model.samples import Bytes
from ...support.kept_memory import Shelf
from . import pinned
from .memory import size_class

SMALL = 64  # bytes that the rows of `put` are aligned to


class Lane:
    """Kernels run on the current stream, and large copies on the lane's own. It borrows its buffers for one batch."""

    def __init__(self, buffers: Shelf[cupy.ndarray]) -> None:
        self.copies = cupy.cuda.Stream(non_blocking=True)
        self.uploaded, self.computed, self.ended = (cupy.cuda.Event(disable_timing=True, block=True) for _ in range(3))
        self._shelf, self._borrowed = buffers, list[cupy.ndarray]()
        self._held: list[object] = []  # what the copies and kernels in flight still read
        self._rows = np.empty(0, np.uint8)  # pinned room for `put`
        self._downloads: list[tuple[cupy.ndarray, Bytes]] = []
        self.on_arrival: list[Callable[[], object]] = []

    def hold(self, *things: object) -> None:
        self._held += things

    def stage(self, size: int) -> Bytes:
        """Pinned memory."""
        self.hold(buffer := pinned.buffer(size_class(size)))
        return buffer[:size]

    def _borrow(self, size: int) -> cupy.ndarray:
        def allocate() -> cupy.ndarray:
            buffer = cupy.empty(size, np.uint8)
            # The pool may have handed out memory that earlier work on the caller's stream still uses.
            self.copies.wait_event(cupy.cuda.get_current_stream().record())
            return buffer

        self._borrowed.append(self._shelf.take(size := size_class(size), allocate))
        return self._borrowed[-1]

    def send(self, data: Bytes) -> int:
        """Start to upload pinned bytes, and return their address on the device."""
        target = self._borrow(len(data) + 4).data  # see `word_at` in decode.cu
        target.copy_from_host_async(data.ctypes.data, len(data), self.copies)
        return int(target.ptr)

    def await_upload(self) -> None:
        """The current stream does, and not the host."""
        self.uploaded.record(self.copies)
        cupy.cuda.get_current_stream().wait_event(self.uploaded)

    def put(self, target: cupy.ndarray, rows: np.ndarray) -> None:
        """The first rows of a small array, on the current stream."""
        size = len(rows) * target.strides[0]
        if len(self._rows) < size:
            self._rows = self.stage(size_class(size))
        staged, self._rows = self._rows[:size], self._rows[-(-size // SMALL) * SMALL :]
        staged.view(target.dtype).reshape(len(rows), *target.shape[1:])[:] = rows
        target.data.copy_from_host_async(staged.ctypes.data, size)

    def outlet(self, shape: tuple[int, ...], dtype: DTypeLike) -> tuple[cupy.ndarray, np.ndarray]:
        """An array for kernels to fill, and the one on the host that it arrives in."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        self._downloads.append((device := self._borrow(size), host := self.stage(size)))
        return cupy.ndarray(shape, dtype, device.data), host.view(dtype).reshape(shape)

    def end(self) -> None:
        """Once all of the batch's kernels are launched."""
        self.computed.record(cupy.cuda.get_current_stream())
        self.copies.wait_event(self.computed)
        for device, host in self._downloads:
            device.data.copy_to_host_async(host.ctypes.data, len(host), self.copies)
        self.ended.record(self.copies)

    def collect(self) -> None:
        """Wait for the batch, deliver it, and give the buffers back."""
        if not self.ended.done:
            self.ended.synchronize()
        for deliver in self.on_arrival:
            deliver()
        for buffer in self._borrowed:
            self._shelf.put(len(buffer), buffer, len(buffer))
        self.on_arrival, self._borrowed, self._held, self._downloads = [], [], [], []
        self._rows = np.empty(0, np.uint8)
