"""`spp-gpu plot`."""

from __future__ import annotations

import os
from argparse import Namespace

import xarray as xr
from matplotlib.figure import Figure

from ..engine import process
from ..errors import InputError, naming
from ..explanation import explain
from ..filters import resolve
from ..model.datasets import to_dataset
from ..plot import figure, history, ray, sweeps
from ..readers.results import open_result
from ..runs import report
from . import inputs
from .console import progress_bar


def run(options: Namespace) -> None:
    figure.image_format(options.output)
    inputs.check_not_input(options, options.output)
    title = f"{inputs.title(options)}, sweep {options.sweep}"
    with naming(options.input):
        if os.path.isfile(options.input) and report.is_report(options.input):
            picture = history.against_time(report.load(options.input), options.input)
        elif (result := _saved_result(options)) is None:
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
    with open_result(options.input) as saved:
        if saved is None:
            return None
        if not 0 <= options.sweep < len(saved):
            raise inputs.no_such_sweep(options, len(saved))
        moments = saved.sweep(options.sweep)
        moments.attrs["spp_filter"] = str(moments.attrs.get("spp_filter", "")).replace("\n", ", ")
        return to_dataset(moments)
