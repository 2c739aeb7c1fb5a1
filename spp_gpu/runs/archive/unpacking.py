"""The members of tar and zip files as inputs of a run. Each is read once, and only as fast as workers take it."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path

from ...errors import InputError
from ...readers.sources import bundles, foreign
from ...support.atomic_files import replacing
from .inputs import STATE_FOLDER, Input


class Unpacker:
    """A member that is to be done waits in the state folder, which the workers share."""

    def __init__(self, folder: str) -> None:
        self._spool, self._listings = Path(folder, STATE_FOLDER, "unpacked"), Path(folder, STATE_FOLDER, "listings")
        self._numbers, self.copies = count(), dict[str, str]()
        self._latest: bundles.Member | None = None
        self.close()

    def close(self) -> None:
        shutil.rmtree(self._spool, ignore_errors=True)

    def _listing(self, bundle: Input) -> Path:
        return self._listings / hashlib.sha256(json.dumps(bundle._replace(url="")).encode()).hexdigest()[:24]

    def remembered(self, bundle: Input) -> list[Input] | None:
        """The members that an earlier run found, so that a finished bundle need not be read again."""
        with suppress(OSError, ValueError, TypeError):
            return (
                [Input(*member) for member in json.loads(self._listing(bundle).read_bytes())] if bundle.seal else None
            )
        return None

    def members(self, bundle: Input) -> Iterator[Input]:
        """Their outputs go in a folder that is named after the bundle, unless a pattern chose them."""
        found, folder = [], "" if bundle.members else bundles.SUFFIX.sub("", bundle.place)
        seal, problems = f"{bundle.stamp} {bundle.seal}" * bool(bundle.seal), list[str]()
        for member in bundles.members(bundle.address, problems.append):
            steps = foreign.steps(member.name)
            if bundle.members and not fnmatchcase("/".join(steps), bundle.members):
                continue
            start = b""
            with suppress(ValueError):  # its damage shows when it is stored
                start = member.stream.peek(foreign.START)
            is_other = foreign.is_hidden(member.name) or member.is_link or foreign.is_foreign(member.name, start)
            found.append(Input(member.path, member.stamp, "", "/".join([folder, *steps]), is_other, seal=seal))
            self._latest = member
            yield found[-1]
            self._latest = None
        if problems:
            raise InputError("; ".join(problems[:3]))
        with replacing(self._listing(bundle)) as partial:
            partial.write_text(json.dumps(found), encoding="ascii")

    def copy_of(self, path: str) -> str:
        """Where a member waits. The latest is stored when it is first asked for; an earlier one is out of reach."""
        if self._latest and self._latest.path == path:
            self._spool.mkdir(parents=True, exist_ok=True)
            stream, self._latest = self._latest.stream, None
            with open(copy := self._spool / str(next(self._numbers)), "wb") as file:
                shutil.copyfileobj(stream, file, 1 << 22)
            self.copies[path] = os.fspath(copy)
        return self.copies.get(path, "")

    def discard(self, paths: Iterable[str]) -> None:
        for path in self.copies.keys() & set(paths):
            os.unlink(self.copies.pop(path))
