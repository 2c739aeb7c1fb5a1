"""The process that has HDF5 files open for `hdf5.open_store`."""

from __future__ import annotations

import json
import math
import signal
import sys

import h5py
import numpy as np

from ....model.samples import to_complex
from ....support.child_processes import allow_seconds
from .store import check_whole

SECONDS_TO_LIST, SECONDS_TO_READ = 10, 120  # of processor time, so a slow disk does no harm
_ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset", "units", "calendar")
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"  # it would read as zeros


def _plain(value: object) -> object:
    """For JSON."""
    if isinstance(value, np.ndarray | np.generic):
        return value.item() if value.dtype.hasobject and value.size == 1 else value.tolist()  # netCDF's strings
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _send(message: dict[str, object], payload: bytes = b"") -> None:
    sys.stdout.buffer.writelines([json.dumps(message, default=_plain).encode(), b"\n", payload])
    sys.stdout.buffer.flush()


def _place(item: h5py.Dataset) -> tuple[int, str] | None:
    """The offset and the type of numbers that lie in the file as they would in memory."""
    is_plain = item.dtype.kind in "iufc" and item.id.get_type() == h5py.h5t.py_create(item.dtype)
    is_whole = item.id.get_storage_size() == item.nbytes and not item.file.userblock_size
    return (offset, item.dtype.str) if is_plain and is_whole and (offset := item.id.get_offset()) else None


def _listing(file: h5py.File, step: int) -> dict[str, object]:
    arrays, attrs = {}, {key: file.attrs[key] for key in file.attrs if not key.startswith("_")}

    def enter(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Group) and name.rpartition("/")[2] in ("what", "where", "how"):  # ODIM's
            attrs.update({f"{name}/{key}": value for key, value in item.attrs.items()})
        # Data in other files is not followed: an input may only speak for itself.
        if isinstance(item, h5py.Dataset) and not (item.shape is None or item.external or item.is_virtual):
            if _BARE_DIMENSION in str(item.attrs.get("NAME")):
                return
            dims = [dim[0].name.rsplit("/")[-1] if len(dim) else dim.label for dim in item.dims if item.ndim > 1]
            dims = [name.rpartition("/")[2]] if item.is_scale and item.ndim == 1 else dims
            own = {key: item.attrs[key] for key in _ATTRIBUTES if key in item.attrs}
            arrays[name] = item.shape[::step], dims, own, _place(item) if step > 0 else None

    file.visititems(enter)
    return {"arrays": arrays, "attrs": attrs}


def _read(item: h5py.Dataset, index: tuple[slice, ...]) -> np.ndarray:
    lengths = [len(range(size)[part]) for size, part in zip(item.shape, index, strict=False)] or item.shape
    check_whole(item.name, math.prod(lengths) * item.dtype.itemsize)
    values = np.asarray(item[index])
    if names := values.dtype.names:
        real, imag = sorted(names, key=lambda name: not name.lower().startswith("r"))  # (r, i) or (I, Q)
        return to_complex(values[real], values[imag])
    if item.attrs.get("MATLAB_class") == b"char":
        return np.array("".join(map(chr, values.ravel())))
    return np.array([_plain(each) for each in values.flat]).reshape(values.shape) if values.dtype.hasobject else values


def _serve() -> None:
    for verb, *details in map(json.loads, sys.stdin.buffer):
        allow_seconds(SECONDS_TO_LIST)
        if verb == "open":
            with open(details[0], "rb") as start:
                step = -1 if start.read(6) == b"MATLAB" else 1  # it stores the axes in reverse
            _send(_listing(file := h5py.File(details[0], "r", locking=False), step))
        elif verb == "read":
            item, spans = file[details[0]], details[1]
            allow_seconds(SECONDS_TO_READ if item.size > 10**6 else SECONDS_TO_LIST)
            values = _read(item, tuple(slice(*span) for span in spans[::step]))
            values = values.T if step < 0 else values
            _send({"shape": values.shape, "dtype": values.dtype.str}, values.tobytes())
        else:
            file.close()
            _send({})


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    try:
        _serve()
    except Exception as error:
        _send({"error": str(error)})
