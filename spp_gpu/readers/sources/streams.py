"""Opens files, URLs and pipes, decompresses them, and joins several into one stream."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import select
import stat
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from ...errors import InputError
from .source import BLOCK, Notes, Stream

_DECOMPRESSORS = {rb"\x1f\x8b\x08": gzip.open, rb"BZh[1-9]": bz2.open, rb"\xfd7zXZ\x00": lzma.open}


def is_url(path: str) -> bool:
    return "://" in path and not os.path.exists(path)


@contextmanager
def open_binary(path: str) -> Iterator[IO[bytes]]:
    """`path` is a file, an fsspec URL, or `-` for standard input."""
    if path == "-":
        yield sys.stdin.buffer
    elif is_url(path):
        import fsspec

        try:
            system, inner = fsspec.core.url_to_fs(path)
        except (ImportError, ValueError) as error:
            raise InputError(str(error)) from None
        with system.open(inner, "rb") as file:  # `system` must stay alive: an archive closes with it
            yield file
    else:
        with open(path, "rb") as file:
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


def as_it_arrives(file: IO[bytes], stop: threading.Event) -> Stream | IO[bytes]:
    """A pipe as a `Pipe`: Python's own `readinto` would wait until it could fill the whole buffer."""
    with suppress(AttributeError, OSError):
        raw = file.raw  # type: ignore[attr-defined]
        if isinstance(raw, io.FileIO) and not stat.S_ISREG(os.fstat(raw.fileno()).st_mode):
            return Pipe(raw, stop)
    return file


class _ReadFailure(OSError):
    """Of the disk or network under a decompressor, whose own errors are OSErrors too."""


class Peekable(io.RawIOBase):
    """A stream whose first bytes can be looked at. `count` bytes were taken from it so far."""

    def __init__(self, stream: Stream | IO[bytes]) -> None:
        self._read = stream.readinto  # type: ignore[union-attr]
        self._start, self.count = b"", 0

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
            got = self._read(step := buffer[count : count + 4 * BLOCK]) or 0
            count, self.count = count + got, self.count + got
            if got < len(step):
                break
        return count


class _Decompressed:
    """Damage ends the stream with a warning. A failing disk is an error, so that the file is tried again."""

    def __init__(self, raw: Peekable, decompressor: Callable[..., io.BufferedIOBase], notes: Notes) -> None:
        self._raw, self._notes, self._count, self._damaged = raw, notes, 0, False
        self._stream = decompressor(self)

    def read(self, size: int) -> bytes:
        try:
            return self._raw.read(size)
        except OSError as error:
            raise _ReadFailure(*error.args) from error

    def readinto(self, buffer: memoryview) -> int:
        buffer, filled = memoryview(buffer), 0
        try:
            while (
                not self._damaged
                and filled < len(buffer)
                and (count := self._stream.readinto1(buffer[filled : filled + BLOCK]))
            ):
                filled, self._count = filled + count, self._count + count
        except _ReadFailure:
            raise
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            self._notes.warn(f"the compressed data is cut short or damaged after byte {self._count:,} ({error})")
            self._damaged = True
        return filled


def decompressed(raw: Peekable, notes: Notes) -> Peekable:
    """`raw` itself, unless it is compressed."""
    for magic, decompressor in _DECOMPRESSORS.items():
        if re.match(magic, raw.peek(6)):
            return Peekable(_Decompressed(raw, decompressor, notes))  # type: ignore[arg-type]
    return raw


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
