"""The state of an archive run: a line of JSON for each step, so that a kill loses at most one line.

The first line is {"version": 1}. Each later one is an `Entry`; the last for an output holds.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from ...errors import InputError
from ...support.atomic_files import locks_work, replacing
from ...support.paths import public
from .inputs import STATE_FOLDER

VERSION = 1
_UNGUARDED = "the output's file system has no locks, so nothing keeps a second run out of this folder"


@dataclass(frozen=True)
class Entry:
    """Without `settings`, the output's name is claimed but the output is not finished."""

    output: str  # below the output folder
    input: str
    place: str
    input_stamp: str
    settings: str = ""  # their digest
    output_stamp: str = ""
    result: dict[str, Any] = field(default_factory=dict)  # what the report says of it
    seal: str = ""  # see `Input`; releases before 0.3 wrote neither this nor the next
    fingerprint: str = ""  # of the input's content


class Journal:
    def __init__(self, entries: dict[str, Entry], file: IO[str], notes: list[str]) -> None:
        self.entries, self._file, self.notes = entries, file, notes

    def add(self, entry: Entry) -> None:
        self.entries[entry.output] = entry
        self._file.write(_line(entry))
        self._file.flush()


def _line(entry: Entry) -> str:
    return json.dumps(vars(entry)) + "\n"


def _discreet(entry: Entry) -> Entry:
    """Releases before 0.3 stored URLs as they were given."""
    warnings = list(map(public, entry.result.get("warnings", [])))
    place = entry.place.partition("?")[0] if public(entry.input) != entry.input else entry.place
    return replace(entry, input=public(entry.input), place=place, result=entry.result | {"warnings": warnings})


def _read(path: Path) -> tuple[dict[str, Entry], bool]:
    """The entries by output, and whether the file is better written afresh."""
    entries, count, line, has_secrets = {}, 0, b"", False
    with suppress(FileNotFoundError), open(path, "rb") as file:
        try:
            version = json.loads(line := file.readline())["version"]
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{path}: the journal is damaged; delete it to process every file again") from None
        if version != VERSION:
            raise InputError(f"{path}: the journal has version {version}; upgrade spp-gpu to resume this run")
        for count, line in enumerate(file, 1):  # noqa: B007
            with suppress(ValueError, TypeError):  # torn by a power cut: that file is made again
                entry = Entry(**json.loads(line))
                has_secrets |= public(entry.input) != entry.input
                entries[entry.output] = _discreet(entry) if has_secrets else entry
    return entries, has_secrets or not line.endswith(b"\n") or count > 3 * len(entries)


@contextmanager
def open_journal(folder: str) -> Iterator[Journal]:
    """Only one run at a time may hold it. The lock goes with the process, however that ends."""
    import locket

    path = Path(folder, STATE_FOLDER, "journal.jsonl")
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        notes = [] if locks_work(lock := path.with_name("lock")) else [_UNGUARDED]
        try:
            if not notes:
                stack.enter_context(locket.lock_file(os.fspath(lock), timeout=0))
        except locket.LockError:
            raise InputError(f"{folder}: another run is writing to this folder") from None
        entries, stale = _read(path)
        if stale:
            with replacing(path) as partial, open(partial, "w", encoding="ascii") as file:
                file.writelines([json.dumps({"version": VERSION}) + "\n", *map(_line, entries.values())])
        yield Journal(entries, stack.enter_context(open(path, "a", encoding="ascii")), notes)
