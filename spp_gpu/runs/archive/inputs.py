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
from pathlib import PurePath, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import unquote

from ...errors import InputError, describe_error, named
from ...readers.labelled import containers
from ...readers.results import open_result
from ...readers.sources import bundles, foreign, remote
from ...support.atomic_files import PARTIAL_SUFFIX
from ...support.paths import is_url, is_web, public, without_query

STATE_FOLDER = ".spp-gpu"
_MAGIC = re.compile(r"[*?\[]")
Details = dict[str, Any]  # of a file, from fsspec


class Input(NamedTuple):
    path: str  # absolute, or a URL without its secrets
    stamp: str  # changes when the file does
    problem: str = ""  # why it cannot be read
    place: str = ""  # below the root that all inputs share, with forward slashes
    passed_over: bool | None = False  # it is hidden, or plainly not I/Q; None if only its content can tell
    is_bundle: bool = False  # a tar or zip file, whose members are the inputs
    members: str = ""  # a pattern that chooses among them
    seal: str = ""  # while this and the stamp stay, the content surely does; empty if nothing is that sure
    url: str = ""  # with its secrets; it is never stored

    @property
    def address(self) -> str:
        """To open it by."""
        return self.url or self.path


def is_passed_over(file: Input, results: bool = True) -> bool:
    """`results` of earlier runs are, too."""
    if file.passed_over is None and not file.problem:
        with suppress(OSError), open(file.path, "rb") as content:
            is_hdf5 = containers.kind_of(start := content.read(foreign.START)) == containers.NETCDF4
            return foreign.is_foreign(file.path, start) or (results and is_hdf5 and _is_result(file.path))
    return bool(file.passed_over)


def _is_result(path: str) -> bool:
    with suppress(InputError), open_result(path) as saved:
        return saved is not None
    return False


def in_order(sources: Iterable[str]) -> list[str]:
    """The paths of a stream that was cut into files: the sources as they were given, and a folder's files by name."""
    paths = []
    for source in sources:
        files = [file for file in find([source], "") if not is_passed_over(file)]
        if problem := next((file for file in files if file.problem), None):
            raise InputError(named(problem.path, problem.problem))
        # A number in a name counts as a number, so that part10 follows part9.
        paths += sorted(
            (file.address for file in files), key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)
        )
    return paths


def stamp_of(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"


def find(sources: Iterable[str], output: str) -> list[Input]:
    """Each file once, in order. The folder `output` is not entered from above."""
    groups: dict[str, tuple[list[str], dict[str, Input]]] = defaultdict(lambda: ([], {}))
    for source in sources:
        source = re.sub(r"^(file|local)://", "", source) if is_url(source) and "::" not in source else source
        system, root, found = _at_url(source) if is_url(source) else _on_disk(source, output)
        for file in found or [Input(public(source), "", "no file was found")]:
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
    is_bundle = not file.problem and bundles.is_bundle(file.address)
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
            problem = "" if stat.S_ISREG(status.st_mode) else "it is not a regular file"
            # Where times are whole seconds, a file can change and keep them.
            yield Input(
                path, stamp_of(status), problem, seal=str(status.st_ctime_ns) * bool(status.st_ctime_ns % 10**9)
            )
        elif real not in above:  # a link may lead back up
            for name in os.listdir(path):
                yield from _below(os.path.join(path, name), barred, (*above, real))
    except OSError as error:
        yield Input(path, "", describe_error(error))


def _at_url(url: str) -> tuple[str, str, list[Input]]:
    if (inside := re.fullmatch(r"tar://(.*?)::(.+)", url)) and bundles.is_bundle(inside[2]):  # to be read in one pass
        pattern = "/".join(foreign.steps(inside[1])).replace("**/", "*") or "*"
        return url, "", [file._replace(members=pattern) for file in find([inside[2]], "")]
    try:
        with remote.discreetly(url):
            path, root, listed = _listing(url)
    except (OSError, InputError) as error:
        return url, "", [Input(public(url), "", describe_error(error))]
    # The listing has bare paths; the host before them and the other links of a chained URL are put back.
    links = url.split("::")
    at = next(number for number, link in enumerate(links) if "://" in link)
    head, tail = links[at], "".join(f"::{link}" for link in links[at + 1 :])
    before = head[: head.rindex(path)] if path and path in head else head[: head.index("://") + 3]
    before, files = "::".join([*links[:at], before]), []
    for name, details in listed.items():
        address, place = before + name + tail, _place(name)
        file = Input(
            public(address), _remote_stamp(details), "", place, seal=_first(details, "ETag", "etag", "CRC"), url=address
        )
        files.append(_judged(file, _place(root), name == path, foreign.is_foreign(place, None)))
    return public(before + tail), _place(root), files


def _place(name: str) -> str:
    return unquote(public(without_query(name))) if is_web(name) else name


def _listing(url: str) -> tuple[str, str, dict[str, Details]]:
    """The URL's path on its file system, the folder that is mirrored, and the files."""
    import fsspec

    system, path = fsspec.core.url_to_fs(url)
    if _MAGIC.search(without_query(path)) and not system.exists(path):
        root, listed = _fixed_part(path), system.glob(path, detail=True)
    else:
        listed = {path: system.info(path)}
        is_folder = listed[path]["type"] == "directory" or (path.endswith("/") and not is_web(path))
        root = path if is_folder else posixpath.dirname(without_query(path))
    for folder in [name for name, details in listed.items() if details["type"] == "directory" or name == root]:
        listed |= system.find(folder, detail=True)
    # Consoles mark a bucket's folders with empty objects.
    folders = {root.rstrip("/"), *(os.fspath(parent) for name in listed for parent in PurePosixPath(name).parents)}
    empty = (name for name, details in listed.items() if not details.get("size") and not is_web(name))
    marks = {name for name in empty if name.endswith(("/", "_$folder$")) or name in folders}
    return path, root, {name: own for name, own in listed.items() if own["type"] != "directory" and name not in marks}


def _first(details: Details, *keys: str) -> str:
    return str(next((details[key] for key in keys if details.get(key)), ""))


def _remote_stamp(details: Details) -> str:
    keys = ("ETag", "etag", "mtime", "LastModified", "last_modified", "updated", "modify", "CRC", "created")
    return f"{details.get('size')} {_first(details, *keys, 'Last-Modified')}"
