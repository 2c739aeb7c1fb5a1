"""The members of tar and zip files, in one pass. Nothing is unpacked under a name that the bundle chose."""

from __future__ import annotations

import io
import lzma
import re
import stat
import struct
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple, Self

from ...errors import InputError
from ...support.paths import is_url, public, without_query
from .compression import Warn, decompressed
from .source import BLOCK
from .streams import Peekable, open_binary

SUFFIX = re.compile(r"\.(zip|tar|tar\.(gz|bz2|xz|zst)|tgz|tbz2?|txz|tzst)$", re.IGNORECASE)
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError, NotImplementedError)
_ZIP_END = 22  # bytes of the record that ends a zip, without its comment
_ZEROS, _NO_BYTES = "EOFHeaderError", "EmptyHeaderError"  # in place of a tar header; the first marks its end


class Member(NamedTuple):
    path: str  # as an fsspec URL; a name that the bundle repeats is numbered
    name: str
    stamp: str  # changes when the member does
    stream: Peekable  # valid until the next member is taken
    is_link: bool  # or a device; it has no content


def _kind(path: str) -> str:
    return "zip" if without_query(path).lower().endswith(".zip") else "tar"


def is_bundle(path: str) -> bool:
    if not SUFFIX.search(without_query(path)) or (is_url(path) and "::" in without_query(path)):
        return False
    with suppress(OSError, InputError, *_DAMAGE):
        if _kind(path) == "zip" and not is_url(path):
            with zipfile.ZipFile(path) as bundle:
                return not (bundle.namelist() and all(name.endswith(".npy") for name in bundle.namelist()))
    return True


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, RuntimeError, OSError) as error:  # a password is a RuntimeError, and bad gzip an OSError
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(f"the archive is damaged or cannot be unpacked: {error}") from None


class _Content:
    """A member, opened when it is first read, so that its damage is its own."""

    def __init__(self, bundle: zipfile.ZipFile | tarfile.TarFile, entry: zipfile.ZipInfo | tarfile.TarInfo) -> None:
        self._bundle, self._entry = bundle, entry
        self._file: IO[bytes] | None = None

    def readinto(self, buffer: memoryview) -> int:
        with _damage_named():
            self._file = self._file or self._open()
            block = self._file.read(min(len(buffer), 1 << 22))
        buffer[: len(block)] = block
        return len(block)

    def _open(self) -> IO[bytes]:
        bundle, entry = self._bundle, self._entry
        if isinstance(bundle, zipfile.ZipFile) and isinstance(entry, zipfile.ZipInfo):
            return bundle.open(entry)
        assert isinstance(bundle, tarfile.TarFile) and isinstance(entry, tarfile.TarInfo)
        return (entry.isfile() and bundle.extractfile(entry)) or io.BytesIO()


Entries = Iterator[tuple[str, str, _Content, bool]]  # name, stamp, content, and whether it is a link


def _of_zip(file: IO[bytes], warn: Warn) -> Entries:
    with zipfile.ZipFile(file) as zipped:
        file.seek(max(file.seek(0, io.SEEK_END) - _ZIP_END - len(zipped.comment), 0))
        mark, listed = struct.unpack_from("<4s6xH", file.read(_ZIP_END))
        if mark == b"PK\x05\x06" and listed != 0xFFFF and listed != len(zipped.infolist()) % 0x10000:
            warn(f"it should hold {listed} members, and its damaged directory shows {len(zipped.infolist())}")
        for info in sorted(zipped.infolist(), key=lambda info: info.filename):
            if not info.is_dir():
                is_link = stat.S_ISLNK(info.external_attr >> 16)
                yield info.filename, f"{info.file_size} {info.CRC}", _Content(zipped, info), is_link


def _of_tar(file: IO[bytes], warn: Warn) -> Entries:
    """`tarfile` would take a damaged header, or the end of the bytes, for the end of the archive."""
    failures: list[tuple[int, str]] = []  # since the last member

    class Header(tarfile.TarInfo):
        @classmethod
        def fromtarfile(cls, tar: tarfile.TarFile) -> Self:
            start = tar.offset
            try:
                return super().fromtarfile(tar)
            except tarfile.HeaderError as error:
                if not failures or failures[-1][1] != type(error).__name__:
                    failures.append((start, type(error).__name__))
                raise

    def damage() -> list[int]:
        return [start for start, kind in failures if kind not in (_ZEROS, _NO_BYTES)]

    stream = decompressed(raw := Peekable(file), warn)
    if stream is raw and file.seekable() and isinstance(getattr(file, "raw", None), io.FileIO):
        file.seek(0)  # so that members which are not wanted need not be read
        source, mode = file, "r:"
    else:
        source, mode = io.BufferedReader(stream), "r|"
    with tarfile.open(fileobj=source, mode=mode, bufsize=BLOCK // 16, tarinfo=Header, ignore_zeros=True) as tar:  # type: ignore[call-overload]
        for entry in tar:
            if damage():
                warn(f"its bytes {failures[0][0]:,} to {entry.offset:,} are damaged, and the members there are lost")
            failures.clear()
            if not entry.isdir():
                yield entry.name, f"{entry.size} {entry.mtime}", _Content(tar, entry), not entry.isfile()
    if damage() or [kind for _, kind in failures[:1]] != [_ZEROS]:
        end = failures[0][0] if failures else tar.offset
        warn(f"it is damaged or cut short at byte {end:,}, and any later members are lost")


def members(path: str, warn: Warn) -> Iterator[Member]:
    """A zip's by name, and a tar's as they are stored. `warn` is told of members that are lost."""
    kind, seen = _kind(path), Counter[str]()
    with open_binary(path, seeks=kind == "zip") as file:
        entries = (_of_zip if kind == "zip" else _of_tar)(file, warn)
        while True:
            with _damage_named():
                if not (entry := next(entries, None)):
                    return
            name, stamp, content, is_link = entry
            seen[name] += 1
            copy = f"#{seen[name]}" * (seen[name] > 1)
            yield Member(f"{kind}://{name}{copy}::{public(path)}", name, stamp, Peekable(content), is_link)
