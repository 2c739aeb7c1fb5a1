"""Files, folders, patterns and URLs to a list of files, each with its place in the mirrored tree."""

from __future__ import annotations

import glob
import os
import posixpath
import re
import stat
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import PurePath
from typing import NamedTuple

from ...errors import InputError, describe_error, named
from ...readers.sources import bundles, foreign
from ...readers.sources.streams import is_url
from ...support.atomic_files import PARTIAL_SUFFIX

STATE_FOLDER = ".spp-gpu"
_MAGIC = re.compile(r"[*?\[]")


class Input(NamedTuple):
    path: str  # absolute, or a URL
    stamp: str  # changes when the file does
    problem: str = ""  # why it cannot be read
    place: str = ""  # below the root that all inputs share, with forward slashes
    passed_over: bool | None = False  # it is hidden, or plainly not I/Q; None if only its content can tell
    is_bundle: bool = False  # a tar or zip file, whose members are the inputs
    members: str = ""  # a pattern that chooses among them


def is_passed_over(file: Input) -> bool:
    if file.passed_over is None and not file.problem:
        with suppress(OSError), open(file.path, "rb") as content:
            return foreign.is_foreign(file.path, content.read(foreign.START))
    return bool(file.passed_over)


def in_order(sources: Iterable[str]) -> list[str]:
    """The paths of a stream that was cut into files: the sources as they were given, and a folder's files by name."""
    paths = []
    for source in sources:
        files = [file for file in find([source], "") if not is_passed_over(file)]
        if problem := next((file for file in files if file.problem), None):
            raise InputError(named(problem.path, problem.problem))
        # A number in a name counts as a number, so that part10 follows part9.
        paths += sorted(
            (file.path for file in files), key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)
        )
    return paths


def stamp_of(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"


def find(sources: Iterable[str], output: str) -> list[Input]:
    """Each file once, in order. The folder `output` is not entered from above."""
    groups: dict[str, tuple[list[str], dict[str, Input]]] = defaultdict(lambda: ([], {}))
    for source in sources:
        system, root, found = _at_url(source) if is_url(source) else _on_disk(source, output)
        for file in found or [Input(source, "", "no file was found")]:
            if (held := groups[system][1].get(file.path)) is None or held.passed_over is not False:  # named wins
                groups[system][1][file.path] = file
        groups[system][0].append(root)
    inputs = []
    for roots, files in groups.values():
        shared = _shared_depth(roots)
        inputs += [each._replace(place="/".join(each.place.split("/")[shared:])) for each in files.values()]
    return sorted(inputs, key=lambda file: file.path)


def _shared_depth(folders: list[str]) -> int:
    levels = zip(*(folder.rstrip("/").split("/") if folder else [] for folder in folders), strict=False)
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
    barred = output and os.path.realpath(output)
    if PurePath(os.path.realpath(root)).is_relative_to(barred):
        barred = ""  # outputs lie among the inputs, and only the journal can tell them apart
    found = [each._replace(place=_posix(each.path)) for match in matches for each in _below(match, barred, ())]
    return PurePath(root).anchor, _posix(root), [_judged(file, _posix(root), file.path == path, None) for file in found]


def _judged(file: Input, root: str, was_named: bool, is_foreign: bool | None) -> Input:
    if not was_named and foreign.is_hidden(file.place[len(root) :]):
        return file._replace(passed_over=True, problem="")
    is_bundle = not file.problem and bundles.is_bundle(file.path)
    return file._replace(passed_over=not (was_named or is_bundle) and is_foreign, is_bundle=is_bundle)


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

    if (inside := re.fullmatch(r"tar://(.*?)::(.+)", url)) and bundles.is_bundle(inside[2]):  # to be read in one pass
        pattern = "/".join(foreign.steps(inside[1])).replace("**/", "*") or "*"
        return url, "", [file._replace(members=pattern) for file in find([inside[2]], "")]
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
    # The listing has bare paths; the host before them and the other links of a chained URL are put back.
    links = url.split("::")
    at = next(number for number, link in enumerate(links) if "://" in link)
    head, tail = links[at], "".join(f"::{link}" for link in links[at + 1 :])
    before = head[: head.rindex(path)] if path and path in head else head[: head.index("://") + 3]
    before, files = "::".join([*links[:at], before]), []
    for name, details in listed.items():
        if details["type"] != "directory":
            file = Input(before + name + tail, _remote_stamp(details), "", name)
            files.append(_judged(file, root, name == path, foreign.is_foreign(name, None)))
    return before + tail, root, files


def _remote_stamp(details: dict[str, object]) -> str:
    keys = ("ETag", "etag", "mtime", "LastModified", "last_modified", "updated", "modify", "CRC", "created")
    return f"{details.get('size')} {next((details[key] for key in keys if details.get(key)), '')}"
