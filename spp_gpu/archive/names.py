"""A name in the output tree for each input, which no other input has or ever had."""

from __future__ import annotations

import hashlib
import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from .inputs import Input

LONGEST_NAME = 255  # bytes, on common file systems
_EXTENSION = re.compile(r"(?<=[^/])(\.(?=\w*[A-Za-z])\w{1,8})?(\.(gz|bz2|xz))?$")  # digits alone are part of the name


def _candidates(file: Input) -> Iterator[str]:
    """Without the extension, with it, and with a digest of the path."""
    place = "/".join(part if part.strip(".") else "_" * len(part) for part in file.place.split("/") if part)
    folder, name = posixpath.split(place)
    for stem in (_EXTENSION.sub("", name, count=1), name):
        if len(os.fsencode(stem)) + 3 <= LONGEST_NAME:
            yield posixpath.join(folder, f"{stem}.nc")
    for attempt in range(1 << 30):
        digest = hashlib.sha256(os.fsencode(f"{attempt} {file.path}")).hexdigest()[:12]
        yield posixpath.join(folder, f"{name[:50]}.{digest}.nc")


def assign(files: list[Input], taken: Iterable[str]) -> dict[str, str]:
    """Each file's output by its path. Names that differ only in case count as equal, as on some file systems."""
    used = {name.casefold() for name in taken}
    for folder in {posixpath.dirname(file.place).casefold() for file in files}:
        while folder.strip("/"):
            used.add(folder)
            folder = posixpath.dirname(folder)
    wishes = Counter(next(_candidates(file)).casefold() for file in files)
    used |= {name for name, count in wishes.items() if count > 1}  # so that no one of them is favoured
    names = {}
    for file in files:
        names[file.path] = name = next(name for name in _candidates(file) if name.casefold() not in used)
        used.add(name.casefold())
    return names
