"""Outputs that appear whole or not at all, and never in place of an input."""

from __future__ import annotations

import errno
import hashlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .paths import public

PARTIAL_SUFFIX = ".spp-part"


def _partial_prefix(name: str) -> str:
    """How the temporary files of an output begin. The name itself may be too long to extend."""
    return "." + hashlib.sha256(os.fsencode(name)).hexdigest()[:16]


def partial_name(target: Path) -> Path:
    """A new one beside `target`, which `remove_partials` knows."""
    return target.with_name(f"{_partial_prefix(target.name)}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` if the block ends well."""
    if "://" in os.fspath(path):
        raise InputError(f"{public(os.fspath(path))}: outputs must be on a file system, not at a URL")
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: the output must be a file, and this is not one")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_name(target)
    try:
        yield partial
        with open(partial, "r+b") as written:
            os.fsync(written.fileno())  # or a power cut could leave the new name on an empty file
        os.replace(partial, target)
    except OSError as error:
        if is_disk_full(error):
            raise OSError(error.errno, "the disk is full", os.fspath(path)) from error
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


@contextmanager
def explaining(partial: Path, output: str | os.PathLike[str]) -> Iterator[None]:
    """Around a library that writes `partial`. HDF5 and netCDF do not say when the disk is full."""
    try:
        yield
    except (RuntimeError, OSError) as error:
        with open(partial, "ab") as file:
            file.write(bytes(1 << 22))
            os.fsync(file.fileno())
        raise OSError(f"{os.fspath(output)}: the file could not be written: {error}") from error


def start_flushing(path: Path) -> None:
    """Have the disk begin on what was written so far, so that little is left to wait for at the end."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), open(path, "rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def locks_work(path: Path) -> bool:
    """False on a file system without them, such as some NFS and Lustre mounts. The file is made if it is absent."""
    if sys.platform == "win32":
        return True
    import fcntl

    with open(path, "ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return True


def check_distinct(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse an output that is one of the inputs by any name: a link, a URL, an archive, or standard input."""
    existing = [(output, os.stat(output)) for output in outputs if output and os.path.isfile(output)]
    for source in filter(None, inputs) if existing else ():
        stored = source.rpartition("::")[2].removeprefix("file://").removeprefix("local://")
        for name in (source, stored):
            with suppress(OSError, ValueError):
                status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(name)
                if clash := next((output for output, own in existing if os.path.samestat(own, status)), None):
                    break
        else:
            continue
        raise InputError(f"{clash}: the output would overwrite this input")


def remove_partials(outputs: Iterable[str]) -> None:
    """Remove what killed processes left of these outputs. Each folder is listed once."""
    prefixes: dict[str, set[str]] = {}
    for folder, name in map(os.path.split, outputs):
        prefixes.setdefault(folder, set()).add(_partial_prefix(name))
    for folder, own in prefixes.items():
        with suppress(OSError):
            for name in os.listdir(folder):
                if name.endswith(PARTIAL_SUFFIX) and name.rsplit(".", 2)[0] in own:
                    os.unlink(os.path.join(folder, name))
