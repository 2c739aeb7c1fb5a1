"""What the NetCDF writers share."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..model.moments import Attrs
from ..support.atomic_files import locks_work
from .volume import Volume

if TYPE_CHECKING:
    import netCDF4

CHUNK_VALUES = 1 << 17
_LOCK = threading.Lock()
_NO_LOCKS = "HDF5_USE_FILE_LOCKING"
_MISREAD = re.compile("[\ud800-\udfff#?" + r"\\" * (os.sep == "/") + "]")  # netCDF refuses or rewrites such names


@contextmanager
def locked() -> Iterator[None]:
    """Around every call of netCDF-C, which is not safe for threads. If xarray is in use, its threads count too."""
    theirs = getattr(sys.modules.get("xarray.backends.netCDF4_"), "NETCDF4_PYTHON_LOCK", nullcontext())
    with _LOCK, theirs:
        yield


def _created(path: Path) -> tuple[netCDF4.Dataset, bool]:
    """Also whether it lies in memory."""
    can_lock, was_set = locks_work(path), _NO_LOCKS in os.environ
    try:
        if not can_lock:
            os.environ.setdefault(_NO_LOCKS, "FALSE")
        import netCDF4

        return netCDF4.Dataset(os.path.abspath(path), "w"), False
    except OSError:
        if can_lock:
            raise
        # HDF5 reads that setting only once, and may have started before.
        return netCDF4.Dataset("volume", "w", memory=1), True
    finally:
        if not was_set:
            os.environ.pop(_NO_LOCKS, None)


@contextmanager
def creating(path: Path) -> Iterator[netCDF4.Dataset]:
    """Use the file only when `locked`."""
    if _MISREAD.search(os.path.abspath(path)):
        with tempfile.TemporaryDirectory() as folder:
            with creating(Path(folder, "volume")) as file:
                yield file
            shutil.copyfile(Path(folder, "volume"), path)
        return
    with locked():
        file, in_memory = _created(path)
        file.set_fill_off()  # every value is written anyway
    try:
        yield file
    except BaseException:
        with locked(), suppress(RuntimeError, OSError):
            file.close()
        raise
    with locked():
        content = file.close()
    if in_memory:
        path.write_bytes(content)


def storable(attrs: Attrs) -> dict[str, object]:
    """Attributes that a file can hold: numbers stay, and all else becomes valid text."""

    def convert(value: object) -> object:
        is_number = isinstance(value, int | float | np.number | np.ndarray) and np.asarray(value).dtype.kind in "iuf"
        return value if is_number else str(value).encode("utf-8", "backslashreplace").decode()

    return {name: convert(value) for name, value in attrs.items()}


class Group:
    """Values are held back until every variable is defined, as each change between the two costs a flush."""

    def __init__(self, group: netCDF4.Dataset, **sizes: int | None) -> None:
        self.group, self._values = group, list[tuple["netCDF4.Variable", np.ndarray]]()
        for name, size in sizes.items():
            group.createDimension(name, size)

    def put(self, name: str, dims: tuple[str, ...], values: ArrayLike, dtype: str | type, **attrs: object) -> None:
        """A whole variable. A `dtype` of "S1" writes text as characters, which Py-ART needs."""
        variable = self.group.createVariable(name, dtype, (*dims, "string_length") if dtype == "S1" else dims)
        variable.setncatts(attrs)
        if dtype == "S1":
            values = np.array(values, "S32", ndmin=1).view("S1").reshape(variable.shape)
        self._values.append((variable, np.array(values, object if dtype is str else None)))

    def field(self, name: str, volume: Volume, rays: int) -> netCDF4.Variable:
        """A variable on (time, range), or on (time, range, doppler), which is mostly empty and so always deflated.

        `rays` are the most that one chunk holds.
        """
        record, form = volume.fields[name], volume.packing(name)
        dims = ("time", "range", "doppler")[: record.axes]
        rest = [len(self.group.dimensions[dim]) for dim in dims[1:]]
        chunks = (min(max(CHUNK_VALUES // int(np.prod(rest)), 1), rays), *rest)
        deflated = volume.options.compress or record.axes > 2
        storage = {"compression": "zlib", "complevel": 1, "chunksizes": chunks} if deflated else {}
        if not deflated and self.group.dimensions["time"].isunlimited():
            storage = {"chunksizes": chunks, "chunk_cache": 1}  # a cache would only add a copy
        fill = False if form.fill is None else form.fill
        variable = self.group.createVariable(name, form.dtype, dims, fill_value=fill, **storage)  # type: ignore[call-overload]
        scaling = {} if form.step is None else {"scale_factor": form.step, "add_offset": form.offset}
        own = {
            key: value for key, value in record.attrs.items() if key not in ("_FillValue", "scale_factor", "add_offset")
        }
        variable.setncatts(storable({**own, **scaling, "coordinates": "elevation azimuth range"}))
        variable.set_auto_maskandscale(False)
        return variable

    def flush(self) -> None:
        for variable, values in self._values:
            variable.set_auto_maskandscale(False)
            variable[...] = values
