"""Compressed streams, known by their first bytes."""

from __future__ import annotations

import bz2
import lzma
import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Protocol

from isal import igzip_lib

from .source import BLOCK
from .streams import Peekable

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SUFFIX = r"\.(gz|bz2|xz|zst)$"  # of their usual names
MAGIC_BYTES = 6
Warn = Callable[[str], object]


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, /, max_length: int) -> bytes: ...


_KINDS: dict[bytes, Callable[[], _Decompressor]] = {
    rb"\x1f\x8b\x08": partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP),
    rb"BZh[1-9]": bz2.BZ2Decompressor,
    rb"\xfd7zXZ\x00": lzma.LZMADecompressor,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.ZstdDecompressor,  # or a frame that is to be skipped
}


class _Decompressed:
    """Damage ends the stream with a warning. A failing disk is an error, so that the file is tried again."""

    def __init__(self, raw: Peekable, kind: Callable[[], _Decompressor], warn: Warn) -> None:
        self._raw, self._kind, self._member, self._warn = raw, kind, kind(), warn
        self._count, self._ended = 0, False

    def readinto(self, buffer: memoryview) -> int:
        buffer, filled = memoryview(buffer), 0
        while filled < len(buffer) and not self._ended:
            block = self._next(min(len(buffer) - filled, BLOCK))
            buffer[filled : filled + len(block)] = block
            filled, self._count = filled + len(block), self._count + len(block)
        return filled

    def _next(self, most: int) -> bytes:
        if self._member.eof:  # more members may follow, as `cat` leaves them, and zeros that pad a tape
            given = self._member.unused_data
            while not (given := given.lstrip(b"\0")):
                if not (given := self._raw.read(BLOCK // 4)):
                    self._ended = True
                    return b""
            self._member = self._kind()
        else:
            given = self._raw.read(BLOCK // 4) if self._member.needs_input else b""
        is_starved = self._member.needs_input and not given
        try:
            if (block := self._member.decompress(given, max_length=most)) or not is_starved or self._member.eof:
                return block
            cause = "it ends too early"
        except Exception as error:  # each library has its own type
            cause = str(error)
        self._ended = True
        self._warn(f"the compressed data is cut short or damaged after byte {self._count:,} ({cause})")
        return b""


def is_compressed(start: bytes) -> bool:
    return any(re.match(magic, start) for magic in _KINDS)


def decompressed(raw: Peekable, warn: Warn) -> Peekable:
    """`raw` itself, unless it is compressed."""
    kind = next((kind for magic, kind in _KINDS.items() if re.match(magic, raw.peek(MAGIC_BYTES))), None)
    return Peekable(_Decompressed(raw, kind, warn)) if kind else raw
