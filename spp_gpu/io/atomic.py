"""Files that appear whole or not at all."""

from __future__ import annotations

import hashlib
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

PARTIAL_SUFFIX = ".spp-part"


def _partial_prefix(name: str) -> str:
    """How the temporary files of an output begin. The name itself may be too long to extend."""
    return "." + hashlib.sha256(os.fsencode(name)).hexdigest()[:16]


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` if the block ends well."""
    if "://" in os.fspath(path):
        raise InputError(f"{path}: outputs must be on a file system, not at a URL")
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: the output must be a file, and this is not one")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{_partial_prefix(target.name)}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with open(partial, "r+b") as written:
            os.fsync(written.fileno())  # or a power cut could leave the new name on an empty file
        os.replace(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()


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
