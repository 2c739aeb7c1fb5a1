"""Files of one cut each, grouped into volumes by radar, time and cut number."""

from __future__ import annotations

import hashlib
import json
import posixpath
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...readers.reading import Heading, Reading, heading
from ..settings import Settings
from .inputs import Input

STAMP = "volume "  # begins a volume's stamp, so that the journal tells it from its first file alone
LONGEST_CUT, USUAL_CUT = 300.0, 100.0  # s from the start of a cut to that of the next, and for each that is missing
SAME_TILT, SAME_PRT = 0.15, 0.02  # degrees, and a share
READERS = 8  # threads; much of a heading's time is spent waiting for a server or a disk


class Volume(NamedTuple):
    whole: Input  # with the path of the first file, the place of the output, and a stamp of all the files
    paths: tuple[str, ...]  # in time order


def _goes_on(before: Sequence[Heading], cut: Heading, is_marked: bool) -> bool:
    """Whether `cut` belongs to the volume of those `before`. If `is_marked`, the recorder marks each volume's start."""
    step = cut.cut - before[-1].cut if cut.cut and before[-1].cut else 0
    if cut.opens_volume or step < 0 or cut.time - before[-1].time > (USUAL_CUT * step if step > 1 else LONGEST_CUT):
        return False
    repeats = (
        abs(cut.angle - each.angle) < SAME_TILT and abs(cut.prt - each.prt) <= SAME_PRT * cut.prt for each in before
    )
    return step > 0 or is_marked or not any(repeats)


def _in_volumes(cuts: list[tuple[Heading, Input]]) -> Iterator[list[tuple[Heading, Input]]]:
    """Of one radar, in time order."""
    is_marked, start = any(own.opens_volume for own, _ in cuts), 0
    for at in range(1, len(cuts) + 1):
        if at == len(cuts) or not _goes_on([own for own, _ in cuts[start:at]], cuts[at][0], is_marked):
            yield cuts[start:at]
            start = at


def _volume(files: Sequence[Input], name: str) -> Volume:
    stamps = json.dumps([(posixpath.basename(file.place), file.stamp) for file in files])
    place, stamp = posixpath.join(posixpath.dirname(files[0].place), name), hashlib.sha256(stamps.encode()).hexdigest()
    seals = [file.seal for file in files]
    seal = hashlib.sha256(json.dumps(seals).encode()).hexdigest()[:24] * all(seals)
    return Volume(Input(files[0].path, STAMP + stamp[:24], place=place, seal=seal), tuple(file.path for file in files))


def _name(first: Heading) -> str:
    stem = time.strftime("%Y%m%d_%H%M%S", time.gmtime(min(max(first.time, 0), 2**33)))
    return "_".join([*re.findall(r"[\w-]+", first.radar), stem])


class Grouping:
    """Headings are kept in the file `memory`, if one is given, so that a resumed run need not open every input."""

    def __init__(self, settings: Settings, memory: Path | None = None) -> None:
        self._settings, self._memory, self._known = settings, memory, dict[tuple[str, ...], Heading]()
        for line in memory.read_bytes().splitlines() if memory and memory.exists() else ():
            with suppress(ValueError, TypeError):  # it is only a cache
                key, values = json.loads(line)
                self._known[tuple(key)] = Heading(*values)

    def _key(self, file: Input) -> tuple[str, ...]:
        return file.path, file.stamp, file.seal, str(self._settings.choices().reading.radar_id)

    def _learn(self, files: list[Input], stored_at: Mapping[str, str]) -> None:
        def read(file: Input) -> Heading | None:
            options = Reading(lambda radar: self._settings.choices(file.path, radar).reading, lambda warning: None)
            options.stored_at = stored_at
            with suppress(InputError, OSError):  # it is then processed alone, which tells the cause
                return heading(file.address, options)
            return None

        pool = ThreadPoolExecutor(READERS)
        try:
            for file, found in zip(files, pool.map(read, files), strict=True):
                if found:
                    self._known[self._key(file)] = found
                if found and self._memory:
                    with open(self._memory, "a", encoding="ascii") as lines:
                        lines.write(f"\n{json.dumps([self._key(file), found])}")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def volumes(self, files: list[Input], stored_at: Mapping[str, str]) -> list[Volume]:
        """`stored_at` has copies of some files."""
        self._learn([file for file in files if self._key(file) not in self._known], stored_at)
        radars, copies, found = defaultdict(list), Counter[object](), []
        for file in files:
            if (own := self._known.get(self._key(file))) is None:
                found.append(_volume([file], posixpath.basename(file.place)))
                continue
            radar = own.radar or posixpath.dirname(file.place)
            copies[radar, own.time] += 1  # a second copy of a recording makes volumes of its own
            radars[radar, copies[radar, own.time]].append((own, file))
        for cuts in radars.values():
            for volume in _in_volumes(sorted(cuts, key=lambda cut: cut[0].time)):
                found.append(_volume([file for _, file in volume], _name(volume[0][0])))
        return sorted(found)
