"""Settings from a TOML file and from flags, with overrides for each radar."""

from __future__ import annotations

import codecs
import hashlib
import json
import os
import re
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import PurePath
from typing import Any

from ..backends import check_backend
from ..errors import DataWarning, InputError, naming
from ..filters import FILTERS, Filter, with_parameters
from ..readers.options import OPTION_NAMES, ReadOptions, implausible, read_options
from ..readers.sources import bundles, foreign
from ..support.checks import check_flag, check_name, check_number
from ..support.paths import PathLike, given, is_url, public, without_query
from ..writers.options import FIELD_NAMES, WriteOptions, write_options

VERSION = 1
_WRITING = asdict(WriteOptions())
_RUN_DEFAULTS = {"backend": "auto", "mask": False, "spectra": False, "later_trips": True, "timeout": 600.0, **_WRITING}
RADAR_KEYS = ("filter", "parameters", *OPTION_NAMES)
KEYS = (*_RUN_DEFAULTS, *RADAR_KEYS)

Table = Mapping[str, Any]


@dataclass(frozen=True)
class Choices:
    """The settings for one radar's files."""

    filter: str
    parameters: Table
    reading: ReadOptions
    writing: WriteOptions
    backend: str
    mask: bool
    spectra: bool
    later_trips: bool
    timeout: float  # s that a file may make no progress for; 0 for no limit

    @cached_property
    def digest(self) -> str:
        """Of all that changes an output's values. Defaults are left out, so a new setting redoes nothing."""
        given = {"filter": self.filter, "parameters": self.parameters, **self.reading.stated}
        given |= {name: value for name, value in asdict(self.writing).items() if value}
        given |= {name: True for name in ("mask", "spectra") if getattr(self, name)}
        given |= {} if self.later_trips else {"later_trips": False}
        as_floats = json.loads(json.dumps(given, default=float), parse_int=float)
        return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Settings:
    """Flags win over a radar's table, and that over the top of the file."""

    common: Table
    radars: Mapping[str, Table]
    flags: Table
    path: str | None = None  # of the file
    _chosen: dict[tuple[str, ...], Choices] = field(default_factory=dict, compare=False, repr=False)
    _used: set[str] = field(default_factory=set, compare=False, repr=False)  # radars' tables, in this process

    def choices(self, path: str = "", radar: str = "") -> Choices:
        """For the file at `path`, whose header gives the name `radar`."""
        self._used.update(names := tuple(name for name, own in self.radars.items() if _applies(name, own, path, radar)))
        return self._of_tables(names)

    def unmatched(self, inputs: Iterable[tuple[str, str]]) -> list[str]:
        """A warning for each radar's table that applies to none of these paths and radars."""
        left, seen = {name: own for name, own in self.radars.items() if name not in self._used}, set[str]()
        for path, radar in inputs if left else ():
            left = {name: table for name, table in left.items() if not _applies(name, table, path, radar)}
            seen.add(radar)
        found = f"the inputs name {', '.join(sorted(seen - {''})[:10]) or 'no radar'}"
        return [f"{self.path}: [radar.{name}] matched no input; {found}" for name in left]

    def _of_tables(self, names: tuple[str, ...]) -> Choices:
        if names not in self._chosen:
            self._chosen[names] = _merged([self.common, *(self.radars[name] for name in names), self.flags])
        return self._chosen[names]


def load(path: PathLike | None = None, flags: Table | None = None) -> Settings:
    """Read and check all settings, so that a mistake shows before any work is done."""
    flags = {key: value for key, value in (flags or {}).items() if value is not None}
    if isinstance(method := flags.get("filter"), Filter):
        flags |= {"filter": method.name, "parameters": asdict(method) | flags.get("parameters", {})}
    _check(flags, KEYS)
    settings = Settings({}, {}, flags)
    if path is not None:
        with naming(path := given(path)):
            settings = _from_file(_parse(path), flags, os.path.abspath(path))
    settings.choices()
    for table in (settings.common, *settings.radars.values(), flags):
        for problem in implausible(table):
            warnings.warn(problem if table is flags else f"{path}: {problem}", DataWarning, stacklevel=3)
    return settings


def dump(method: Filter, reading: ReadOptions) -> str:
    """The text of a settings file that reads files in this way and selects this filter."""
    unused = "rho_threshold" if method.needs_cross_polar else ""  # naming it would select the sρhv test
    top = {"version": VERSION, "filter": method.name, **reading.stated}
    tables: dict[str, Any] = {
        "": top,
        "[variables]": top.pop("variables", {}),
        "[parameters]": {**asdict(method), unused: None},
    }
    lines = []
    for heading, table in tables.items():
        pairs = [f"{key} = {_literal(value)}" for key, value in table.items() if value is not None]
        lines += ["", heading, *pairs] * bool(pairs)
    return "\n".join(lines).strip() + "\n"


def _literal(value: Any) -> str:
    """JSON's form of a value is TOML's, but for one character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def text_of(path: str) -> str:
    with open(path, "rb") as file:
        raw = file.read(1 << 24)
    if not raw:
        raise InputError("the file is empty")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text_of(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}") from None


def _from_file(common: dict[str, Any], flags: Table, path: str) -> Settings:
    if (version := common.pop("version", VERSION)) != VERSION:
        is_later = isinstance(version, int | float) and version > VERSION
        advice = "a later version needs a later spp-gpu" if is_later else f"write version = {VERSION}, without quotes"
        raise InputError(f"version must be the number {VERSION}, not {version!r}; {advice}")
    radars = common.pop("radar", {})
    if not isinstance(radars, dict) or not all(isinstance(table, dict) for table in radars.values()):
        raise InputError("each radar needs a table of its own, as in [radar.NAME]")
    _check(common, (*KEYS, "radar", "version"))
    settings = Settings(common, radars, flags, path)
    settings._of_tables(())
    for name, table in radars.items():
        with naming(f"[radar.{name}]"):
            if misplaced := sorted(table.keys() & _RUN_DEFAULTS.keys()):
                raise InputError(f"{misplaced[0]} holds for the whole run; move it to the top of the file")
            _check(table, (*RADAR_KEYS, "files"))
            settings._of_tables((name,))
    return settings


def _check(table: Table, keys: tuple[str, ...]) -> None:
    parameters = {name for make in FILTERS.values() for name in asdict(make())}
    for key, value in table.items():
        if key in parameters:
            raise InputError(f"{key} is a filter parameter; put it under [parameters]")
        check_name("setting", key, keys)
        if key == "filter":
            check_name(key, value, FILTERS)
        elif key == "backend":
            check_backend(value)
        elif key == "timeout":
            check_number(key, value, float, 0, 1e6)
        elif key in _WRITING:
            for name in write_options(**_WRITING | {key: value}).fields or ():
                check_name("field", name, FIELD_NAMES)
        elif key in ("mask", "spectra", "later_trips"):
            check_flag(key, value)
        elif key == "parameters" and not isinstance(value, Mapping):
            raise InputError(f"parameters must be a table, not {value!r}")
        elif key == "files" and not all(isinstance(pattern, str) for pattern in _patterns(table)):
            raise InputError(f"files must be a pattern or a list of patterns, not {value!r}")
    read_options({key: value for key, value in table.items() if key in OPTION_NAMES})


def _patterns(table: Table) -> list[Any]:
    return patterns if isinstance(patterns := table.get("files", []), list) else [patterns]


def _applies(name: str, table: Table, path: str, radar: str) -> bool:
    """A table with patterns goes by the end of the path, and one without by the radar's name."""
    if "files" not in table:
        return name.casefold() == radar.casefold()
    return any(
        fnmatchcase(name, start + pattern)
        for name in _names(path)
        for pattern in _patterns(table)
        for start in ("", "*/")
    )


def _names(path: str) -> list[str]:
    """A member is also known as a file in a folder, which has its bundle's name with or without the extension."""
    if member := re.fullmatch(r"(?:tar|zip)://(.*?)::(.+)", path, re.DOTALL):
        holder, inside = _names(member[2])[0], "/".join(foreign.steps(member[1]))
        return [path, holder, f"{holder}/{inside}", f"{bundles.SUFFIX.sub('', holder)}/{inside}"]
    return [without_query(public(path)), public(path)] if is_url(path) else [PurePath(os.path.abspath(path)).as_posix()]


def _merged(layers: list[Table]) -> Choices:
    values: dict[str, Any] = {**_RUN_DEFAULTS, "filter": "adaptive", "parameters": {}, "variables": {}}
    for layer in layers:
        if layer.get("filter", values["filter"]) != values["filter"]:
            values["parameters"] = {}  # they were another filter's
        for key, rival in (("rho_threshold", "ldr_threshold"), ("objects", "coverage")):
            if key in layer.get("parameters", {}):
                values["parameters"].pop(rival, None)  # which would overrule it
        values |= {**layer, **{key: {**values[key], **layer.get(key, {})} for key in ("parameters", "variables")}}
    with_parameters(FILTERS[values["filter"]](), values["parameters"])
    reading = read_options({key: value for key, value in values.items() if key in OPTION_NAMES})
    writing = write_options(*(values[key] for key in _WRITING))
    if writing.format == "odim" and (values["mask"] or values["spectra"]):
        raise InputError("odim has no place for masks and spectra; write the format cfradial2")
    rest = {
        key: values[key] for key in ("filter", "parameters", "backend", "mask", "spectra", "later_trips", "timeout")
    }
    return Choices(reading=reading, writing=writing, **rest)
