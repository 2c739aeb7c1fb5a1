"""The members of tar and zip files, in one pass. Nothing is unpacked under a name that the bundle chose."""

from __future__ import annotations

import io
import lzma
import re
import stat
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, NamedTuple

from ...errors import InputError
from .streams import Peekable, open_binary

SUFFIX = re.compile(r"\.(zip|tar|tar\.(gz|bz2|xz)|tgz|tbz2?|txz)$", re.IGNORECASE)
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError, NotImplementedError)


class Member(NamedTuple):
    path: str  # as an fsspec URL; a name that the bundle repeats is numbered
    name: str
    stamp: str  # changes when the member does
    stream: Peekable  # valid until the next member is taken
    is_link: bool  # or a device; it has no content


def is_bundle(path: str) -> bool:
    if not SUFFIX.search(path) or "::" in path:
        return False
    with suppress(OSError, InputError, *_DAMAGE):
        if path.lower().endswith(".zip"):
            with open_binary(path) as file, zipfile.ZipFile(file) as bundle:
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


def _entries(file: IO[bytes], kind: str) -> Iterator[tuple[str, str, _Content, bool]]:
    if kind == "zip":
        with zipfile.ZipFile(file) as zipped:
            for info in sorted(zipped.infolist(), key=lambda info: info.filename):
                if not info.is_dir():
                    yield (
                        info.filename,
                        f"{info.file_size} {info.CRC}",
                        _Content(zipped, info),
                        stat.S_ISLNK(info.external_attr >> 16),
                    )
        return
    with tarfile.open(fileobj=file) as tar:  # taken in order, members only ever seek forward
        for entry in tar:
            if not entry.isdir():
                yield entry.name, f"{entry.size} {entry.mtime}", _Content(tar, entry), not entry.isfile()


def members(path: str) -> Iterator[Member]:
    """A zip's by name, and a tar's as they are stored."""
    kind, seen = "zip" if path.lower().endswith(".zip") else "tar", Counter[str]()
    with ExitStack() as stack:
        entries = _entries(stack.enter_context(open_binary(path)), kind)
        while True:
            with _damage_named():
                if not (entry := next(entries, None)):
                    return
            name, stamp, content, is_link = entry
            seen[name] += 1
            copy = f"#{seen[name]}" * (seen[name] > 1)
            yield Member(f"{kind}://{name}{copy}::{path}", name, stamp, Peekable(content), is_link)
