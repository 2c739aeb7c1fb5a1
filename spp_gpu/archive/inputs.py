"""Files, folders, patterns and URLs to a list of files, each with its place in the mirrored tree."""

from __future__ import annotations

import glob
import os
import posixpath
import re
import stat
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import PurePath
from typing import Any, NamedTuple

from ..errors import describe_error
from ..io.atomic import PARTIAL_SUFFIX
from ..io.source import is_url

STATE_FOLDER = ".spp-gpu"
_MAGIC = re.compile(r"[*?\[]")


class Input(NamedTuple):
    path: str  # absolute, or a URL
    stamp: str  # changes when the file does
    problem: str = ""  # why it cannot be read
    place: str = ""  # below the root that all inputs share, with forward slashes


def stamp_of(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"


def find(sources: Iterable[str], output: str) -> list[Input]:
    """Each file once, in order. The folder `output` is not entered from above."""
    groups: dict[str, tuple[list[str], dict[str, Input]]] = defaultdict(lambda: ([], {}))
    for source in sources:
        system, root, found = _at_url(source) if is_url(source) else _on_disk(source, output)
        groups[system][1].update((each.path, each) for each in found or [Input(source, "", "no file was found")])
        groups[system][0].append(root)
    inputs = []
    for roots, files in groups.values():
        shared = _shared_depth(roots)
        inputs += [each._replace(place="/".join(each.place.split("/")[shared:])) for each in files.values()]
    return sorted(inputs)


def _shared_depth(folders: list[str]) -> int:
    levels = zip(*(folder.rstrip("/").split("/") for folder in folders), strict=False)
    return sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, levels))


def _fixed_part(pattern: str) -> str:
    return posixpath.dirname(_MAGIC.split(pattern)[0])


def _posix(path: str) -> str:
    return path.replace(os.sep, "/")


def _on_disk(source: str, output: str) -> tuple[str, str, list[Input]]:
    """The file system, the folder that is mirrored, and the files, whose `place` is their whole path."""
    path = os.path.abspath(source)
    if os.path.lexists(path) or not _MAGIC.search(source):
        root, matches = path if os.path.isdir(path) else os.path.dirname(path), [path]
    else:
        root = os.path.abspath(_fixed_part(_posix(source)))
        matches = [os.path.abspath(match) for match in glob.glob(source, recursive=True)]
    barred = os.path.realpath(output)
    if PurePath(os.path.realpath(root)).is_relative_to(barred):
        barred = ""  # outputs lie among the inputs, and only the journal can tell them apart
    found = [each._replace(place=_posix(each.path)) for match in matches for each in _below(match, barred, ())]
    return PurePath(root).anchor, _posix(root), found


def _below(path: str, barred: str, above: tuple[str, ...]) -> Iterator[Input]:
    if path.endswith(PARTIAL_SUFFIX) or f"{os.sep}{STATE_FOLDER}{os.sep}" in path + os.sep:
        return
    try:
        status = os.stat(path)
        is_folder = stat.S_ISDIR(status.st_mode)
        real = os.path.realpath(path) if is_folder or not above else ""
        if barred and (real + os.sep).startswith(barred + os.sep):
            return
        if not is_folder:
            yield Input(path, stamp_of(status), "" if stat.S_ISREG(status.st_mode) else "it is not a regular file")
        elif real not in above:  # a link may lead back up
            for name in os.listdir(path):
                yield from _below(os.path.join(path, name), barred, (*above, real))
    except OSError as error:
        yield Input(path, "", describe_error(error))


def _at_url(url: str) -> tuple[str, str, list[Input]]:
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url)
        if _MAGIC.search(path) and not system.exists(path):
            root, listed = _fixed_part(path), system.glob(path, detail=True)
        else:
            listed = {path: system.info(path)}
            root = path if listed[path]["type"] == "directory" else posixpath.dirname(path)
        for folder in [name for name, details in listed.items() if details["type"] == "directory"]:
            listed |= system.find(folder, detail=True)
    except Exception as error:  # each file system has errors of its own
        return url, "", [Input(url, "", describe_error(error))]
    # The listing has bare paths; the host before them and any chained URL after them are put back.
    head, chain, tail = url.partition("::")
    before = head[: head.rindex(path)] if path and path in head else head[: head.index("://") + 3]
    files = {name: details for name, details in listed.items() if details["type"] != "directory"}
    return before + tail, root, [Input(before + n + chain + tail, _remote_stamp(d), "", n) for n, d in files.items()]


def _remote_stamp(details: dict[str, Any]) -> str:
    keys = ("ETag", "etag", "mtime", "LastModified", "last_modified", "updated", "modify", "CRC", "created")
    return f"{details.get('size')} {next((details[key] for key in keys if details.get(key)), '')}"
