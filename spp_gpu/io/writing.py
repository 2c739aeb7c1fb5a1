"""Results to a CfRadial file."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from ..checks import check_name
from ..errors import InputError
from . import cfradial1, cfradial2
from .atomic import replacing
from .netcdf import LIBRARY_LOCK
from .volume import Volume

_WRITERS = {"cfradial1": cfradial1.write, "cfradial2": cfradial2.write}
_SPOOL_IN_MEMORY = 1 << 25  # bytes


def write(results: xr.Dataset | Iterable[xr.Dataset], path: str | os.PathLike[str], format: str = "cfradial1") -> None:
    """Write one result of `process`, or several as the sweeps of a volume. The file appears whole or not at all.

    Args:
        format: `cfradial1` (version 1.4, for Py-ART and xradar) or `cfradial2` (for xradar).
    """
    write_parts(
        ((True, result) for result in ([results] if isinstance(results, xr.Dataset) else results)), path, format
    )


def write_parts(parts: Iterable[tuple[bool, xr.Dataset]], path: str | os.PathLike[str], format: str) -> None:
    """Each part comes with whether it begins a sweep, or continues the last."""
    check_name("format", format, _WRITERS)
    # The spool lies beside the output, where there must be room for as much anyway.
    with replacing(path) as partial, tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY, dir=str(partial.parent)) as spool:
        partial.touch()  # fail before the work, if the folder cannot be written
        volume = Volume(spool)
        for begins_sweep, result in parts:
            volume.add(result, begins_sweep)
        if not volume.sweeps:
            raise InputError(f"{path}: there is no result to write")
        try:
            _write_file(partial, volume, format)
        except RuntimeError as error:  # how netCDF reports a full disk, among other things
            raise OSError(f"{path}: the file could not be written: {error}") from error


def _write_file(path: Path, volume: Volume, format: str) -> None:
    import netCDF4

    if any("\ud800" <= letter <= "\udfff" for letter in str(path)):  # netCDF takes only names that are valid text
        with tempfile.TemporaryDirectory() as folder:
            _write_file(Path(folder, "volume"), volume, format)
            shutil.copyfile(Path(folder, "volume"), path)
        return
    with LIBRARY_LOCK, netCDF4.Dataset(path, "w") as file:
        _WRITERS[format](file, volume)
