"""The process that has a radar's product open for `open_product`."""

from __future__ import annotations

import json
import os
import re
import signal
import sys
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
import xradar

from ...errors import InputError
from ...model import units
from ...model.named_arrays import SITE
from ...model.sweep import RHI_MODES, held_angle
from ...support.child_processes import allow_seconds
from ..labelled import containers
from .fields import echoes, find

SECONDS = 120  # of processor time, for each request
MOST_GATES = 50_000_000  # in a sweep
_STARTS = {
    rb"AR2V|ARCHIVE2": ("nexradlevel2", "NEXRAD Level II"),
    rb"CDF[\x01\x02\x05]": ("cfradial1", "CfRadial 1"),
    rb"\x1b\x00": ("iris", "Sigmet RAW"),
    rb"\s*(<\?xml[^>]*>\s*)?<volume": ("rainbow", "Rainbow"),
    rb"(..){0,2}UF": ("uf", "Universal Format"),
    rb".{257}ustar": ("datamet", "DataMet"),
    rb"..[\x03\x0a\x67]\x00": ("furuno", "Furuno"),
    rb"MRR ": ("metek", "Metek"),
    rb"Filename:": ("hpl", "Halo"),
}


def _format(path: str) -> tuple[str, str]:
    """xradar's name for it, and ours."""
    with open(path, "rb") as content:
        start = content.read(4096)
    if containers.kind_of(start) == containers.NETCDF4:
        with h5py.File(path, "r", locking=False) as file:
            if file.visititems_links(lambda name, link: _lies_elsewhere(file, name, link) or None):
                raise InputError("it refers to data in other files, which is not followed")
            marks = {
                "dataset1": ("odim", "ODIM_H5"),
                "scan0": ("gamic", "GAMIC"),
                "sweep_start_ray_index": ("cfradial1", "CfRadial 1"),
            }
            return next((found for name, found in marks.items() if name in file), ("cfradial2", "CfRadial 2"))
    if found := next((found for mark, found in _STARTS.items() if re.match(mark, start, re.DOTALL)), None):
        return found
    raise InputError(
        "it is no product that xradar opens, such as CfRadial, ODIM, NEXRAD Level II, Sigmet RAW or Rainbow"
    )


def _lies_elsewhere(file: h5py.File, name: str, link: object) -> bool:
    if not isinstance(link, h5py.HardLink):
        return isinstance(link, h5py.ExternalLink)
    return isinstance(item := file[name], h5py.Dataset) and bool(item.external or item.is_virtual)


def _axes(sweep: xr.Dataset) -> dict[str, np.ndarray]:
    found = {name: sweep[name].values.astype(float) for name in ("azimuth", "elevation")}
    found["range"] = units.convert(
        "range", sweep["range"].values.astype(float), str(sweep["range"].attrs.get("units", ""))
    )
    time = sweep["time"].values
    found["time"] = time if time.dtype.kind == "M" else np.full(len(time), "NaT", "datetime64[ns]")
    found["elevation"] = np.where(found["elevation"] > 270, found["elevation"] - 360, found["elevation"])
    if "nyquist_velocity" in sweep and sweep["nyquist_velocity"].dtype.kind == "f":
        found["nyquist_velocity"] = np.resize(sweep["nyquist_velocity"].values, len(time))
    return found


def _listed(number: int, sweep: xr.Dataset) -> tuple[object, ...]:
    axes, mode = _axes(sweep), str(sweep["sweep_mode"].values.astype(str)).strip()
    known = np.isfinite(axes["azimuth"] + axes["elevation"])
    seconds = (axes["time"] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    middle = float(np.nanmedian(seconds)) if np.isfinite(seconds).any() else np.nan
    angle = held_angle(mode, axes["azimuth"][known], axes["elevation"][known])
    return number, mode in RHI_MODES, angle, middle, list(find(sweep))


def _site(tree: xr.DataTree) -> dict[str, float]:
    """Files without one say 0° N 0° E."""
    root = tree.to_dataset()
    site = {name: float(np.median(root[name].values)) for name in SITE if name in root.variables}
    is_known = abs(site.get("latitude", np.nan)) <= 90 and abs(site.get("longitude", np.nan)) <= 360
    return (
        {name: value for name, value in site.items() if abs(value) < 9000}
        if is_known and (site["latitude"] or site["longitude"])
        else {}
    )


def _serve(path: str) -> None:
    allow_seconds(SECONDS)
    kind, title = "", "product"
    try:
        kind, title = _format(path)
        padded = {"incomplete_sweep": "pad"} if kind == "nexradlevel2" else {}
        tree = getattr(xradar.io, f"open_{kind}_datatree")(path, **padded)
        sweeps = [node.to_dataset() for name, node in tree.children.items() if name.startswith("sweep")]
        sweeps = [each for each in sweeps if each.sizes.get("range", 0) > 1 and each["azimuth"].size]
        if not sweeps:
            raise InputError(f"it is {title}, and holds no sweep")
        _send({"sweeps": [_listed(*each) for each in enumerate(sweeps)], "site": _site(tree)})
        for sweep in (sweeps[int(line)] for line in sys.stdin):
            allow_seconds(SECONDS)
            if sweep["azimuth"].size * sweep["range"].size > MOST_GATES:
                raise InputError(f"a sweep of it is past the limit of {MOST_GATES:,} gates")
            fields = {name: echoes(sweep[own], kind) for name, own in find(sweep).items()}
            np.savez(Path(path).with_name("sweep.npz"), **fields, **_axes(sweep), allow_pickle=False)
            _send({})
    except InputError as error:
        _send({"error": str(error)})
    except Exception as error:  # each parser has errors of its own
        cause = f"{type(error).__name__}: {error}".replace(path, "the file")
        _send({"error": f"it is {title} that is cut short, damaged, or more than xradar can read ({cause[:200]})"})


def _send(message: dict[str, object]) -> None:
    os.write(_ANSWERS, json.dumps(message).encode() + b"\n")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _ANSWERS = os.dup(1)
    os.dup2(2, 1)  # some parsers print
    _serve(sys.argv[1])
