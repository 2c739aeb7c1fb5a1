"""Which entry of the journal an input is, however it is reached, and whether it has changed since."""

from __future__ import annotations

import hashlib
import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from dataclasses import replace

from ...errors import InputError
from ...readers.sources.streams import open_binary
from ...support.paths import without_query
from .inputs import Input
from .journal import Entry, Journal

SAMPLES, SAMPLE_BYTES = 5, 1 << 16  # spread from a file's start to its end


def fingerprint(address: str) -> str:
    """Of a file's size and some samples of its content. Empty if it cannot be read."""
    with suppress(OSError, InputError), open_binary(address, seeks=True) as file:
        digest = hashlib.sha256(str(size := file.seek(0, os.SEEK_END)).encode())
        for number in range(SAMPLES):
            file.seek(max(size - SAMPLE_BYTES, 0) * number // (SAMPLES - 1))
            digest.update(file.read(SAMPLE_BYTES))
        return digest.hexdigest()[:24]
    return ""


def is_rounded(one: str, other: str) -> bool:
    """Whether two stamps differ at most by what a copy loses of a file's time."""
    if not all(stamps := [re.fullmatch(r"(\d+) (\d{15,})", each) for each in (one, other)]):  # with a time in ns
        return one == other or (one.endswith(" ") and other.startswith(one))  # a server's time was not always noted
    (size, time), (other_size, other_time) = (map(int, each.groups()) for each in stamps if each)
    tick = next(tick for tick in (10**9, 10**7, 10**6, 10**3, 100, 1) if time % tick == 0 or other_time % tick == 0)
    # Zip and FAT keep only even seconds.
    return size == other_size and abs(time - other_time) < tick * (1 + (tick == 10**9))


def _split(path: str) -> tuple[str, str]:
    """A member's name, if it is one, and the file that holds it."""
    member = re.fullmatch(r"(?:tar|zip)://(.*?)::(.+)", path, re.DOTALL)
    return (member[1], member[2]) if member else ("", re.sub("^(file|local)://", "", path))


def _name(path: str) -> str:
    member, holder = _split(path)
    return posixpath.basename(member or without_query(holder))


def _gives_way(old: str, new: str) -> bool:
    """Whether the input at `old` is gone, or is the one at `new`. A copy beside its original is an input of its own."""
    (member, holder), (new_member, new_holder) = _split(old), _split(new)
    if "://" not in holder and not os.path.lexists(holder):
        return True
    with suppress(OSError):
        if "://" not in holder + new_holder:
            return member == new_member and os.path.samefile(holder, new_holder)
    return _name(old) == _name(new) and holder != new_holder and "://" in holder + new_holder


class Identities:
    def __init__(self, journal: Journal, entries: Iterable[Entry], fingerprint_of: Callable[[Input], str]) -> None:
        self._journal, self._fingerprint_of = journal, fingerprint_of
        self.by_path = {entry.input: entry for entry in entries}
        self._sizes = {entry.input_stamp.partition(" ")[0] for entry in self.by_path.values() if entry.fingerprint}
        self._alike = defaultdict[str, list[Entry]](list)  # by fingerprint, or by name for those without one
        for entry in self.by_path.values():
            self._alike[entry.fingerprint or posixpath.basename(entry.place)].append(entry)

    def recognise(self, files: list[Input], present: Container[str]) -> None:
        """Files at new paths take over their entries. The paths that are `present` keep theirs."""
        strangers = [file for file in files if file.path not in self.by_path and not file.problem]
        # Of files with equal content, each gets the entry that is most like it.
        for likeness in (lambda each: each.place, lambda each: posixpath.basename(each.place), lambda each: ""):
            for file in (each for each in strangers if each.path not in self.by_path):
                for old in self._candidates(file):
                    is_free = old.input not in present and self.by_path.get(old.input) is old
                    if is_free and likeness(old) == likeness(file) and _gives_way(old.input, file.path):
                        del self.by_path[old.input]
                        self._renew(replace(old, input=file.path, place=file.place), file)
                        break

    def _candidates(self, file: Input) -> list[Entry]:
        named = self._alike.get(posixpath.basename(file.place), [])
        found = [entry for entry in named if is_rounded(entry.input_stamp, file.stamp)]
        if file.stamp.partition(" ")[0] in self._sizes:
            found += self._alike.get(self._fingerprint_of(file) or "?", [])
        return found

    def is_unchanged(self, entry: Entry, file: Input) -> bool:
        if not is_rounded(entry.input_stamp, file.stamp):
            return False
        if not entry.fingerprint or (file.seal and (entry.input_stamp, entry.seal) == (file.stamp, file.seal)):
            return True
        if (is_same := entry.fingerprint == self._fingerprint_of(file)) and file.seal:
            self._renew(entry, file)
        return is_same

    def _renew(self, entry: Entry, file: Input) -> None:
        self.by_path[file.path] = replace(entry, input_stamp=file.stamp, seal=file.seal)
        self._journal.add(self.by_path[file.path])
