"""A buffer over a stream of bytes. Samples are used where they land in it."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from ...errors import DataWarning, InputError, SweepRefused
from ...model.limits import PIECE_BYTES
from ...model.samples import Bytes
from ...support.paths import public

BLOCK = 1 << 20  # bytes read at a time where no other amount suggests itself
MOST_WARNINGS = 20

Allocate = Callable[[int], Bytes]  # a buffer of at least so many bytes
Report = Callable[[DataWarning], object]


class Stream(Protocol):
    def readinto(self, buffer: memoryview, /) -> int | None:
        """Wait for at least one byte; 0 is the end."""
        ...


def plain_buffer(size: int) -> Bytes:
    return np.empty(size, np.uint8)


class Notes:
    """The problems of one input."""

    def __init__(self, name: str, report: Report | None = None) -> None:
        self.name, self._report, self._count = name, report, 0
        self.last_problem = self.last_refusal = ""
        self._told = set[str]()

    def warn(self, problem: str) -> None:
        self.last_problem, self._count = problem, self._count + 1
        if self._count <= MOST_WARNINGS + 1:
            self._tell(DataWarning, problem if self._count <= MOST_WARNINGS else "there are more problems, not listed")

    def warn_once(self, problem: str) -> None:
        if problem not in self._told:
            self._told.add(problem)
            self.warn(problem)

    def refuse(self, problem: str) -> None:
        self.last_refusal = problem
        self._tell(SweepRefused, problem)

    def _tell(self, kind: type[DataWarning], problem: str) -> None:
        (self._report or warnings.warn)(kind(public(f"{self.name}: {problem}")))


class Source:
    """`data` holds what was read. Parsers advance `at`, which lies `position` bytes into the stream."""

    def __init__(self, stream: Stream, notes: Notes, allocate: Allocate = plain_buffer) -> None:
        self.notes, self._stream, self.allocate = notes, stream, allocate
        self.data = self._buffer = plain_buffer(0)
        self.at, self.base, self.ended = 0, 0, False
        self.local_path: str | None = None  # set if the bytes lie in a plain file as they are
        self.joined = False  # the stream is several inputs

    @property
    def position(self) -> int:
        return self.base + self.at

    @property
    def unread(self) -> int:
        return len(self.data) - self.at

    def read(self, most: int) -> None:
        """Add up to `most` bytes to `data`; from a pipe, those that are there."""
        if len(self.data) + most > len(self._buffer):
            self._move([self.data], len(self.data) + most)
        filled = len(self.data)
        count = self._stream.readinto(self._buffer[filled : filled + most].data) or 0
        self.data, self.ended = self._buffer[: filled + count], not count

    def make_room(self, more: int, kept: slice) -> int:
        """If `more` bytes do not fit, go on in a new buffer with only `kept` and the unread ones.

        Returns how far `kept` moved back. The old buffer lives for as long as any samples lie in it.
        """
        if len(self.data) + more <= len(self._buffer):
            return 0
        parts = [self.data[kept], self.data[self.at :]]
        self.base, self.at = self.position - len(parts[0]), len(parts[0])
        self._move(parts, sum(map(len, parts)) + more)
        return int(kept.start)

    def _move(self, parts: list[Bytes], least: int) -> None:
        size = PIECE_BYTES * 9 // 8  # few sizes, so that a pool can reuse them
        while size < least:
            size *= 2
        self._buffer = self.allocate(size)
        self.data = np.concatenate(parts, out=self._buffer[: sum(map(len, parts))])

    def peek(self, count: int) -> bytes:
        while self.unread < count and not self.ended:
            self.read(count - self.unread)
        return self.data[self.at : self.at + count].tobytes()

    def need(self, count: int, what: str) -> bytes:
        if len(found := self.peek(count)) < count:
            raise InputError(f"the file ends inside its {what}")
        return found

    @contextmanager
    def as_file(self) -> Iterator[str]:
        """The path of a plain file with these bytes, for libraries that must seek."""
        if self.local_path:
            yield self.local_path
            return
        with tempfile.TemporaryDirectory(prefix="spp-gpu-") as folder:
            with open(path := os.path.join(folder, "input"), "wb") as copy:
                copy.write(self.data[self.at :].data)
                while count := self._stream.readinto(block := self._buffer[:BLOCK].data):
                    copy.write(block[:count])
            yield path
