"""A name in the output tree for each input, which no other input has or ever had."""

from __future__ import annotations

import hashlib
import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count

from .inputs import Input

LONGEST_NAME = 255  # bytes, on common file systems
LONGEST_PATH = 2000
_EXTENSION = re.compile(
    r"(?<=[^/])(\.(?=\w*[A-Za-z])\w{1,8})?(\.(gz|bz2|xz|zst))?$"
)  # digits alone are part of the name
_UNSAFE = re.compile(r"^\.+|[\x00\\]" + (r"|[:*?\"<>|]" if os.name == "nt" else ""))  # these would hide or lead away


def _steps(file: Input) -> list[str]:
    return [_UNSAFE.sub(lambda found: "_" * len(found[0]), step) for step in file.place.split("/") if step] or ["_"]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:12]


class Names:
    """Names that differ only in case count as equal, as on some file systems. No file has a folder's name."""

    def __init__(self, taken: Iterable[str], suffix: str) -> None:
        self._suffix, self._files, self._folders = suffix, set[str](), set[str]()
        for name in taken:
            self._take(name)

    def _take(self, name: str) -> None:
        self._files.add(folder := name.casefold())
        while (folder := posixpath.dirname(folder)).strip("/") and folder not in self._folders:
            self._folders.add(folder)

    def _folder(self, file: Input) -> str:
        folder = ""
        for step in _steps(file)[:-1]:
            step = step if len(os.fsencode(step)) < LONGEST_NAME else f"{step[:50]}.{_digest(step)}"
            while posixpath.join(folder, step).casefold() in self._files:
                step += "_"
            folder = posixpath.join(folder, step)
        return folder if len(os.fsencode(folder)) < LONGEST_PATH else _digest(folder)

    def _candidates(self, file: Input, folder: str) -> Iterator[str]:
        """Without the extension, with it, and with a digest of the path."""
        name = _steps(file)[-1]
        for stem in (_EXTENSION.sub("", name, count=1), name):
            if len(os.fsencode(stem + self._suffix)) <= LONGEST_NAME:
                yield posixpath.join(folder, stem + self._suffix)
        for attempt in count():
            yield posixpath.join(folder, f"{name[:50]}.{_digest(f'{attempt} {file.path}')}{self._suffix}")

    def assign(self, files: list[Input]) -> dict[str, str]:
        """Each file's output by its path."""
        folders, names = [self._folder(file) for file in files], {}
        for folder in set(folders):
            self._take(posixpath.join(folder, ""))
        wishes = Counter(next(self._candidates(*pair)).casefold() for pair in zip(files, folders, strict=True))
        for file, folder in zip(files, folders, strict=True):
            free = (
                name
                for name in self._candidates(file, folder)
                # A name that several wish for goes to none, so that no one of them is favoured.
                if wishes[key := name.casefold()] < 2 and key not in self._files and key not in self._folders
            )
            names[file.path] = next(free)
            self._take(names[file.path])
        return names
