"""Files that `process` wrote, opened as safely as inputs are."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.moments import FORMAT_VERSION, LIGHT, POSITIONS, RAY_VARIABLES, Array, Moments, describe
from ..model.named_arrays import SITE
from ..writers.options import FIELD_NAMES
from .labelled import containers
from .labelled.containers.store import Store, check_whole
from .labelled.variables import text, whole


class SavedResult(NamedTuple):
    format: str
    store: Store

    def __len__(self) -> int:
        """Its number of sweeps."""
        if self.format == "CfRadial 1":
            return self.store.arrays["fixed_angle"].shape[0]
        return len({name.partition("/")[0] for name in self.store.arrays if re.match(r"(sweep_|dataset)\d+/", name)})

    def sweep(self, number: int) -> Moments:
        """Without masks and spectra."""
        moments = (
            _odim(self.store, number)
            if self.format == "ODIM_H5"
            else _cfradial(self.store, number, self.format == "CfRadial 1")
        )
        moments.attrs = {name.removeprefix("how/"): value for name, value in self.store.attrs.items()} | moments.attrs
        moments.field_attrs = {name: describe(name) if name in FIELD_NAMES else {} for name in moments.fields}
        return moments


@contextmanager
def open_result(path: str) -> Iterator[SavedResult | None]:
    """None if the file is anything else."""
    start = b""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            start = file.read(8)
    if containers.kind_of(start) != containers.NETCDF4:
        yield None
        return
    with containers.open_store(path, containers.NETCDF4) as store:
        attrs = store.attrs
        if (version := attrs.get("spp_format_version", attrs.get("how/spp_format_version"))) is None:
            yield None
        elif int(np.ravel(version)[0]) > FORMAT_VERSION:
            raise InputError(f"the result has format {np.ravel(version)[0]}; upgrade spp-gpu to read it")
        else:
            yield SavedResult("ODIM_H5" if "how/software" in attrs else f"CfRadial {text(attrs['version'])[0]}", store)


def _cfradial(store: Store, number: int, is_flat: bool) -> Moments:
    group, rows = "" if is_flat else f"sweep_{number}/", slice(None)

    def own(name: str) -> Array:
        """A value of the sweep."""
        return store.arrays[group + name].read((slice(number, number + 1),) if is_flat else ())

    if is_flat:
        rows = slice(int(own("sweep_start_ray_index")[0]), int(own("sweep_end_ray_index")[0]) + 1)
    found = {name: whole(store, group + name, name) for name in (*POSITIONS, *RAY_VARIABLES)}
    rays = {name: np.ravel(values)[rows] for name, values in found.items() if values is not None}
    metres, fields = np.ravel(store.arrays[group + "range"].read(())).astype(float), {}
    for name, array in store.arrays.items():
        if name.startswith(group) and array.dims == ("time", "range"):
            fields[name.removeprefix(group)] = array.read((rows, slice(None)))
    scalars = {name: float(store.arrays[name].read(())) for name in SITE}
    scalars["frequency"] = float(np.ravel(store.arrays[group + "frequency"].read(()))[0])
    scalars["sweep_fixed_angle"] = float(np.ravel(own("fixed_angle" if is_flat else "sweep_fixed_angle"))[0])
    return Moments(fields, rays, metres, scalars, text(own("sweep_mode")), text(own("prt_mode")), {})


def _odim(store: Store, number: int) -> Moments:
    attrs, group, fields = store.attrs, f"dataset{number + 1}/", {}
    own = {name.removeprefix(group): value for name, value in attrs.items() if name.startswith(group)}
    for name, array in store.arrays.items():
        if name.startswith(group):
            what, numbers = name.removeprefix(group).removesuffix("data") + "what/", array.read(())
            missing = (numbers == own[what + "nodata"]) | (numbers == own[what + "undetect"])
            values = np.where(missing, np.nan, numbers * own[what + "gain"] + own[what + "offset"])
            fields[{"TH": "DBTH"}.get(quantity := text(own[what + "quantity"]), quantity)] = values
    start, stop, began, ended = (
        np.array(own[f"how/{name}"], ndmin=1) for name in ("startazA", "stopazA", "startazT", "stopazT")
    )
    rays = {"azimuth": (start + (stop - start) % 360 / 2) % 360, "elevation": np.array(own["how/elangles"], ndmin=1)}
    rays["time"] = np.rint((began + ended) * 5e5).astype("datetime64[us]")
    rays |= {"nyquist_velocity": np.full(len(start), own["how/NI"])} if "how/NI" in own else {}
    check_whole("range", 8 * own["where/nbins"])
    metres = own["where/rstart"] * 1e3 + own["where/rscale"] * (0.5 + np.arange(own["where/nbins"]))
    scalars = dict(zip(SITE, (attrs[f"where/{name}"] for name in ("lat", "lon", "height")), strict=True))
    scalars["frequency"] = 100 * LIGHT / attrs["how/wavelength"]
    scalars["sweep_fixed_angle"] = own.get("where/elangle", own.get("where/az_angle"))
    radar: dict[str, object] = {"instrument_name": text(attrs["what/source"]).removeprefix("PLC:")}
    return Moments(fields, rays, metres, scalars, text(own["how/spp_sweep_mode"]), text(own["how/spp_prt_mode"]), radar)
