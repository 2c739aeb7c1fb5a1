"""What a user can tell the writers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import InputError
from ..support.checks import check_flag, check_name

ODIM_SOURCE = re.compile(r"((^|,)(NOD|WMO|WIGOS|RAD|PLC|ORG|CTY|CMT):[^,:]+)+")  # a radar's identifiers
SUFFIXES = {"cfradial1": ".nc", "cfradial2": ".nc", "odim": ".h5"}  # by format
FILE_SUFFIXES = (".nc", ".nc4", ".netcdf", ".cdf", ".h5", ".hdf5", ".hdf")  # an output with another is a folder
FIELD_NAMES = ("DBZH", "DBTH", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP", "SNRH", "CCORH", "LDR", "SQIH", "REMOVED")


class Unstated(str):
    """A format that the user did not choose."""


UNSTATED = Unstated("cfradial1")


@dataclass(frozen=True)
class WriteOptions:
    """See `spp_gpu.write`."""

    format: str = UNSTATED
    compress: bool = False
    fields: tuple[str, ...] | None = None


def write_options(format: str, compress: bool, fields: str | Iterable[str] | None) -> WriteOptions:
    check_name("format", format, SUFFIXES)
    check_flag("compress", compress)
    if fields is None:
        return WriteOptions(format, compress)
    names = list(fields.split(",") if isinstance(fields, str) else fields if isinstance(fields, Iterable) else ())
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"fields must list some names, as in DBZH,ZDR, not {fields!r}")
    return WriteOptions(format, compress, tuple(dict.fromkeys(name.strip() for name in names)))
