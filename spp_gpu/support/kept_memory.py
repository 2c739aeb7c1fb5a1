"""Memory that is costly to set up, kept between calls within a bound."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import numpy as np

from ..model.samples import Bytes

Item = TypeVar("Item")
HOST_BYTES = 1 << 28  # for each kind of thing that is kept in host memory
_SHELVES: list[Shelf[object]] = []


class Shelf(Generic[Item]):
    """An item is taken off while it is in use, so no two threads share one. The longest unused go first."""

    def __init__(self, most_bytes: int = HOST_BYTES, tidy: Callable[[], object] = lambda: None) -> None:
        """`tidy` is called after items were dropped."""
        self._most_bytes, self._tidy = most_bytes, tidy
        self._held: list[tuple[Hashable, Item, int]] = []
        self._lock = threading.RLock()  # a collected buffer may come back at any moment
        _SHELVES.append(self)  # type: ignore[arg-type]

    @property
    def nbytes(self) -> int:
        return sum(size for _, _, size in self._held)

    def take(self, key: Hashable, make: Callable[[], Item]) -> Item:
        with self._lock:
            found = next((entry for entry in self._held[::-1] if entry[0] == key), None)
            if found:
                self._held[:] = [entry for entry in self._held if entry is not found]
        return found[1] if found else make()

    def put(self, key: Hashable, item: Item, size: int) -> None:
        with self._lock:
            self._held.append((key, item, size))
        del item
        self.shrink(self._most_bytes)

    def shrink(self, most_bytes: int) -> None:
        with self._lock:
            was_over = self.nbytes > most_bytes
            while self.nbytes > most_bytes:
                del self._held[0]
        if was_over or not most_bytes:
            self._tidy()

    def lend(self: Shelf[Bytes], size: int, make: Callable[[int], Bytes]) -> Bytes:
        """A buffer that comes back by itself, once it and every view of it are gone."""
        memory = self.take(size, lambda: make(size))
        lent = np.frombuffer(memory.data, np.uint8)  # views of this one refer to it, and not to `memory`
        weakref.finalize(lent, self.put, size, memory, size).atexit = False
        return lent


_BUFFERS = Shelf[Bytes]()


def host_buffer(size: int) -> Bytes:
    """Ordinary memory that has been used before, so that its pages need not be faulted in again."""
    return _BUFFERS.lend(size, lambda size: np.empty(size, np.uint8))


def release_memory() -> None:
    """Free the tables, workspaces and buffers that are kept between calls, on the host and on every GPU."""
    for shelf in _SHELVES:
        shelf.shrink(0)
