"""`spp-gpu plot`."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import xarray as xr
import xradar
from matplotlib.figure import Figure

from ..engine import process
from ..errors import InputError, naming
from ..explanation import explain
from ..filters import resolve
from ..io import containers
from ..plot import figure, ray, sweeps
from . import inputs
from .console import progress_bar


def run(options: Namespace) -> None:
    figure.image_format(options.output)
    inputs.check_not_input(options, options.output)
    title = f"{os.path.basename(options.input)}, sweep {options.sweep}"
    with naming(options.input):
        if (result := _saved_result(options)) is None:
            picture = _from_samples(options, title)
        elif options.ray is not None:
            raise InputError("it holds moments; --ray needs the I/Q file")
        else:
            picture = sweeps.before_and_after(result, title, options.field)
    figure.save(picture, options.output)
    print(options.output)


def _from_samples(options: Namespace, title: str) -> Figure:
    sweep, chosen = inputs.one_sweep(options, inputs.settings(options))
    method = resolve(chosen.filter, sweep, chosen.parameters)
    if options.ray is not None:
        explained = explain(sweep, method, options.ray)
        where = f"azimuth {float(explained['azimuth']):.1f}°, elevation {float(explained['elevation']):.1f}°"
        return ray.steps(explained, f"{title}, ray {options.ray} ({where}): {method.name}")
    with progress_bar(sweep.shape[0], " rays") as bar:
        result = process(sweep, method, chosen.backend, progress=bar.update)
    plain = None if options.field == "DBZH" else process(sweep, "none", chosen.backend)
    return sweeps.before_and_after(result, title, options.field, plain)


def _saved_result(options: Namespace) -> xr.Dataset | None:
    """The sweep, if the input is a file that `process` wrote."""
    attrs: Mapping[str, Any] = {}
    if os.path.isfile(options.input):
        with open(options.input, "rb") as file:
            kind = containers.kind_of(file.read(8))
        if kind == containers.NETCDF4:
            with containers.open_store(options.input, kind) as store:
                attrs = store.attrs
    if "spp_filter" not in attrs:
        return None
    flat = attrs["version"] == "1.4"
    with (xradar.io.open_cfradial1_datatree if flat else xradar.io.open_cfradial2_datatree)(options.input) as tree:
        names = [name for name in tree.children if name.startswith("sweep_")]
        if not 0 <= options.sweep < len(names):
            raise inputs.no_such_sweep(options, len(names))
        result = tree[f"sweep_{options.sweep}"].to_dataset().load()
    return result.assign_attrs(spp_filter=attrs["spp_filter"].replace("\n", ", "))
