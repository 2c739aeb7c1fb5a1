"""The members of tar and zip files as inputs of a run. Each is read once, and only as fast as workers take it."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from ...readers.sources import bundles, foreign
from ...readers.sources.streams import Peekable
from ...support.atomic_files import replacing
from .inputs import STATE_FOLDER, Input


class Unpacker:
    """A member that is to be done waits in the state folder, which the workers share."""

    def __init__(self, folder: str) -> None:
        self._spool, self._listings = Path(folder, STATE_FOLDER, "unpacked"), Path(folder, STATE_FOLDER, "listings")
        self._count = 0
        self.close()

    def close(self) -> None:
        shutil.rmtree(self._spool, ignore_errors=True)

    def _listing(self, bundle: Input) -> Path:
        return self._listings / hashlib.sha256(json.dumps(bundle).encode()).hexdigest()[:24]

    def remembered(self, bundle: Input) -> list[Input] | None:
        """The members that an earlier run found, so that a finished bundle need not be read again."""
        with suppress(OSError, ValueError, TypeError):
            return [Input(*member) for member in json.loads(self._listing(bundle).read_bytes())]
        return None

    def members(self, bundle: Input) -> Iterator[tuple[Input, Peekable]]:
        """Their outputs go in a folder that is named after the bundle, unless a pattern chose them."""
        found, folder = [], "" if bundle.members else bundles.SUFFIX.sub("", bundle.place)
        for member in bundles.members(bundle.path):
            steps = foreign.steps(member.name)
            if bundle.members and not fnmatchcase("/".join(steps), bundle.members):
                continue
            start = b""
            with suppress(ValueError):  # its damage shows when it is stored
                start = member.stream.peek(foreign.START)
            is_other = foreign.is_hidden(member.name) or member.is_link or foreign.is_foreign(member.name, start)
            found.append(Input(member.path, member.stamp, place="/".join([folder, *steps]), passed_over=is_other))
            yield found[-1], member.stream
        with replacing(self._listing(bundle)) as partial:
            partial.write_text(json.dumps(found), encoding="ascii")

    def store(self, stream: Peekable) -> str:
        self._spool.mkdir(parents=True, exist_ok=True)
        self._count += 1
        with open(path := self._spool / str(self._count), "wb") as copy:
            shutil.copyfileobj(stream, copy, 1 << 22)
        return os.fspath(path)
