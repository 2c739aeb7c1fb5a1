"""The bytes of a file, URL or pipe, decompressed as they are read."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import sys
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import DataWarning, InputError

BLOCK = 1 << 20
MOST_WARNINGS = 20
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}

Report = Callable[[DataWarning], None]


def is_url(path: str) -> bool:
    return "://" in path and not os.path.exists(path)


class Source:
    """A window `data` on the stream, which starts `base` bytes into it. Parsers advance `at`."""

    def __init__(self, name: str, stream: Any, report: Report | None, live: bool = False) -> None:
        self.name, self.live = name, live
        self.data, self.base, self.at = b"", 0, 0
        self.local_path: str | None = None  # set if the bytes lie in a plain file as they are
        self.raw_bytes: Callable[[], int] = lambda: self.base + len(self.data)  # taken from the file so far
        self._stream, self._ended, self._compressed = stream, False, False
        self._report, self._warnings = report, 0
        self.last_problem = ""

    @property
    def position(self) -> int:
        return self.base + self.at

    def fill(self, count: int) -> bool:
        """Make `count` bytes from `at` on available; false if the stream ends first."""
        have = len(self.data) - self.at
        if have < count and not self._ended:
            parts: list[Any] = [memoryview(self.data)[self.at :]]
            while have < count and (block := self._read()):
                parts.append(block)
                have += len(block)
            self.data, self.base, self.at = b"".join(parts), self.position, 0
        return have >= count

    def peek(self, count: int) -> bytes:
        self.fill(count)
        return self.data[self.at : self.at + count]

    def take(self, count: int, what: str) -> bytes:
        if not self.fill(count):
            raise InputError(f"the file ends inside its {what}")
        self.at += count
        return self.data[self.at - count : self.at]

    def warn(self, problem: str, kind: type[DataWarning] = DataWarning) -> None:
        self.last_problem = problem
        self._warnings += kind is DataWarning
        if kind is DataWarning and self._warnings > MOST_WARNINGS:
            if self._warnings > MOST_WARNINGS + 1:
                return
            problem = "there are more problems, which are not listed"
        (self._report or warnings.warn)(kind(f"{self.name}: {problem}"))

    def decompress(self) -> None:
        """If the stream is compressed, read on through a decompressor."""
        for magic, decompressor in _DECOMPRESSORS.items():
            if self.peek(6).startswith(magic):
                replay = _Replay(self.data, self._stream)
                self._stream, self.data, self._ended, self._compressed = decompressor(replay), b"", False, True
                self.local_path, self.raw_bytes = None, lambda: replay.count  # noqa: B023
                return

    @contextmanager
    def as_file(self) -> Iterator[str]:
        """The path of a plain file with these bytes, for libraries that must seek."""
        if self.local_path:
            yield self.local_path
            return
        with tempfile.TemporaryDirectory(prefix="spp-gpu-") as folder:
            path = os.path.join(folder, "input")
            with open(path, "wb") as copy:
                while self.fill(1):
                    copy.write(self.take(len(self.data) - self.at, "data"))
            yield path

    def _read(self) -> bytes:
        try:
            block: bytes = getattr(self._stream, "read1", self._stream.read)(BLOCK)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            # A failing disk or network is an error, so that the file is tried again; damage is not.
            if not self._compressed or isinstance(error, _ReadFailure):
                raise
            self.warn(
                f"the compressed data is cut short or damaged after byte {self.base + len(self.data):,} ({error})"
            )
            block = b""
        self._ended = not block
        return block


class _ReadFailure(OSError):
    pass


class _Replay(io.RawIOBase):
    """A stream with the bytes that were already taken from it put back."""

    def __init__(self, taken: bytes, stream: Any) -> None:
        self._taken, self._stream, self.count = io.BytesIO(taken), stream, 0

    def read(self, size: int = -1) -> bytes:
        try:
            block = self._taken.read(size) or getattr(self._stream, "read1", self._stream.read)(size)
        except OSError as error:
            raise _ReadFailure(*error.args) from error
        self.count += len(block)
        return block


@contextmanager
def open_source(path: str, report: Report | None = None) -> Iterator[Source]:
    """`path` is a file, an fsspec URL, or `-` for standard input."""
    with ExitStack() as stack:
        if path == "-":
            source = Source("standard input", sys.stdin.buffer, report, live=True)
        elif is_url(path):
            source = Source(path, stack.enter_context(_open_url(path)), report)
        else:
            source = Source(path, stack.enter_context(open(path, "rb")), report, live=not os.path.isfile(path))
            source.local_path = None if source.live else path
        source.decompress()
        yield source


@contextmanager
def _open_url(url: str) -> Iterator[Any]:
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise InputError(str(error)) from None
    with system.open(path, "rb") as stream:  # `system` must stay alive: an archive closes with it
        yield stream
