"""Opens files, URLs and pipes, and joins several into one stream."""

from __future__ import annotations

import io
import os
import select
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from ...support.paths import is_url
from . import remote
from .source import BLOCK, Stream

STEP, MOST_READERS = 4 * BLOCK, 4  # bytes that one thread reads at a time; more threads only share the memory's speed


@contextmanager
def open_binary(path: str, seeks: bool = False) -> Iterator[IO[bytes]]:
    """`path` is a file, an fsspec URL, or `-` for standard input. A caller that `seeks` must say so."""
    if path == "-":
        yield sys.stdin.buffer
    else:
        with remote.opened(path, seeks) if is_url(path) else open(path, "rb") as file:
            yield file


class Pipe:
    """Gives what has arrived once the sender pauses. It ends early when `stop` is set."""

    PAUSE = 0.05  # s

    def __init__(self, file: io.RawIOBase, stop: threading.Event) -> None:
        self._file, self._stop = file, stop

    def readinto(self, buffer: memoryview) -> int:
        buffer, filled = memoryview(buffer), 0
        while filled < len(buffer) and not self._stop.is_set():
            if os.name != "posix" or select.select([self._file], [], [], self.PAUSE)[0]:
                filled += (count := self._file.readinto(buffer[filled:]) or 0)
                if not count or os.name != "posix":
                    break
            elif filled:
                break
        return filled


class PlainFile:
    """Large reads are shared between threads, as one core copies more slowly than a GPU uploads."""

    def __init__(self, file: io.FileIO, threads: int) -> None:
        self._file, self._at, self.step = file, file.tell(), STEP * threads

    def readinto(self, buffer: memoryview) -> int:
        buffer, outcomes = memoryview(buffer), dict[int, int | OSError]()

        def read(start: int) -> None:
            try:
                outcomes[start] = os.preadv(self._file.fileno(), [buffer[start : start + STEP]], self._at + start)
            except OSError as error:
                outcomes[start] = error

        helpers = [
            threading.Thread(target=read, args=(start,), daemon=True) for start in range(STEP, len(buffer), STEP)
        ]
        for step in (*(each.start for each in helpers), lambda: read(0), *(each.join for each in helpers)):
            step()
        filled = 0
        while outcome := outcomes.pop(filled, 0):  # a short part is the last
            if isinstance(outcome, OSError):
                raise outcome
            filled += outcome
        self._at += filled
        return filled


def best_stream(file: IO[bytes], stop: threading.Event, threads: int) -> Stream | IO[bytes]:
    """A pipe becomes a `Pipe`, as Python's own `readinto` would wait until it could fill the whole buffer."""
    with suppress(AttributeError, OSError):
        if isinstance(raw := file.raw, io.FileIO):  # type: ignore[attr-defined]
            if not stat.S_ISREG(os.fstat(raw.fileno()).st_mode):
                return Pipe(raw, stop)
            if threads > 1 and hasattr(os, "preadv"):
                return PlainFile(raw, min(threads, MOST_READERS))
    return file


class Peekable(io.RawIOBase):
    """A stream whose first bytes can be looked at. `count` bytes were taken from it so far."""

    def __init__(self, stream: Stream | IO[bytes]) -> None:
        self._read = stream.readinto  # type: ignore[union-attr]
        self._start, self.count, self._step = b"", 0, getattr(stream, "step", STEP)

    def readable(self) -> bool:
        return True

    def peek(self, count: int) -> bytes:
        while len(self._start) < count and (
            got := self._read(block := memoryview(bytearray(count - len(self._start))))
        ):
            self._start += block[:got]
        return self._start[:count]

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        if count := min(len(self._start), len(buffer)):
            buffer[:count], self._start = self._start[:count], self._start[count:]
            self.count += count
            return count
        buffer = memoryview(buffer)
        while count < len(buffer):  # in steps, so that a slow source is seen to make progress
            got = self._read(step := buffer[count : count + self._step]) or 0
            count, self.count = count + got, self.count + got
            if got < len(step):
                break
        return count


class Joined:
    """Streams one after the other."""

    def __init__(self, streams: Iterator[Stream]) -> None:
        self._streams, self._current = streams, next(streams, None)

    def readinto(self, buffer: memoryview) -> int:
        while self._current is not None:
            if count := self._current.readinto(buffer):
                return count
            self._current = next(self._streams, None)
        return 0
