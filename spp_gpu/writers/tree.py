"""Results as an xradar DataTree in memory."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable
from dataclasses import replace

import xarray as xr

from ..errors import DataWarning, InputError
from ..model.datasets import from_dataset, to_dataset
from ..model.moments import describe
from ..model.named_arrays import SITE
from .cfradial2 import CONVENTIONS, root_variables, sweep_variables
from .options import WriteOptions
from .volume import Volume


def to_datatree(results: xr.Dataset | Iterable[xr.Dataset]) -> xr.DataTree:
    """One result or several as a volume in xradar's model, with the groups `sweep_0`, `sweep_1`, ..."""
    volume = Volume(
        io.BytesIO(), WriteOptions(), lambda problem: warnings.warn(problem, DataWarning, stacklevel=4), lambda: None
    )
    sweeps = [from_dataset(result) for result in ([results] if isinstance(results, xr.Dataset) else results)]
    if not sweeps:
        raise InputError("there is no result to put in a tree")
    for moments in sweeps:
        volume.add(replace(moments, fields={}))
        volume.end_sweep()
    volume.close()
    groups, scalars = {}, volume.scalars
    for number, (moments, record) in enumerate(zip(sweeps, volume.sweeps, strict=True)):
        own = {name: value for name, (_, value, _) in sweep_variables(record, number).items()}
        timed = replace(moments, rays=moments.rays | {"time": record.times}, measured=None)
        groups[f"sweep_{number}"] = to_dataset(timed).drop_vars([*SITE, "frequency"]).assign(own)
    site = {name: ((), scalars[name], describe(name)) for name in SITE}
    root = xr.Dataset(
        {name: each[:2] for name, each in root_variables(volume).items()}, site, volume.attrs | CONVENTIONS
    )
    root.coords["frequency"] = ("frequency", [scalars["frequency"]], describe("frequency"))
    return xr.DataTree.from_dict({"/": root, **groups})
