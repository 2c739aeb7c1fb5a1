"""Several filters on one sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ..engine import process
from ..errors import InputError
from ..filters import FILTERS, Filter, resolve
from ..model.sweep import Sweep
from .scores import as_mask, detection_rates, share

# name: heading and format of its column
COLUMNS = {
    "backend": ("back end", "{}"),
    "gates_kept": ("gates kept", "{:.1%}"),
    "power_removed": ("power removed", "{:.1f} dB"),
    "pd": ("Pd", "{:.3f}"),
    "pfa": ("Pfa", "{:.4f}"),
    "rain_kept": ("rain kept", "{:.1%}"),
    "false_gates": ("false gates", "{:.1%}"),
    "dbzh_bias": ("DBZH bias", "{:+.2f} dB"),
    "dbzh_rmse": ("DBZH rms", "{:.2f} dB"),
    "vradh_rmse": ("VRADH rms", "{:.2f} m/s"),
}


def compare(
    sweep: Sweep,
    filters: Iterable[str | Filter] | None = None,
    truth: Any = None,
    *,
    backend: str = "auto",
    progress: Callable[[int], object] | None = None,
) -> xr.Dataset:
    """Each filter's `DBZH` and figures, along the dimension `filter`, and the unfiltered `DBTH`.

    The figures are `gates_kept` (a share) and `power_removed` (dB, over the sweep). A truth adds `pd`,
    `pfa`, `rain_kept` and `false_gates`; one with moments adds `dbzh_bias`, `dbzh_rmse` and `vradh_rmse`.

    Args:
        filters: None takes every filter that this sweep allows.
        truth: A mask (ray, gate, bin), or the Dataset from `simulate`.
    """
    choices = usable_filters(sweep) if filters is None else list(filters)
    methods = [resolve(choice, sweep) for choice in choices]
    if not methods:
        raise InputError("there is no filter to compare")
    weather = None if truth is None else as_mask(truth, sweep.shape)
    rows, labels = [], list[str]()
    for choice, method in zip(choices, methods, strict=True):
        result = process(sweep, method, backend, mask=weather is not None, progress=progress)
        figures = _without_truth(result) | ({} if weather is None else _against_truth(result, weather, truth))
        rows.append(result[["DBZH"]].drop_vars("measured").assign(figures))
        name = choice if isinstance(choice, str) else method.name
        twins = sum(label.split()[0] == name for label in labels)
        labels.append(f"{name} {twins + 1}" if twins else name)
    comparison = xr.concat(rows, "filter", data_vars="all", combine_attrs="drop_conflicts")
    return comparison.assign_coords(filter=labels).assign(result[["DBTH", "sweep_mode"]])


def usable_filters(sweep: Sweep) -> list[str]:
    """Their names. DBTH stands for `none`."""
    names = []
    for name in FILTERS:
        with suppress(InputError):
            names += [name] * (resolve(name, sweep).name != "none")
    return names


def _without_truth(result: xr.Dataset) -> dict[str, Any]:
    received, left = (
        np.nansum(10 ** (decibels.values.astype(float) / 10) / np.maximum(result["range"].values, 1.0) ** 2)
        for decibels in (result["DBTH"], result["DBZH"])
    )
    return {
        "backend": result.attrs["spp_backend"],
        "gates_kept": float(result["DBZH"].notnull().mean()),
        "power_removed": 10 * np.log10(received / left) if received and left else np.inf if received else np.nan,
    }


def _against_truth(result: xr.Dataset, weather: Any, truth: Any) -> dict[str, float]:
    moments = hasattr(truth, "data_vars") and "DBZH" in truth
    reported = np.isfinite(result["DBZH"].values)
    wet = np.isfinite(truth["DBZH"].values) if moments else weather.any(axis=-1)
    figures = detection_rates(result, weather)._asdict()
    figures["rain_kept"], figures["false_gates"] = detection_rates(reported, wet)
    if moments:
        nyquist = float(result["nyquist_velocity"][0])
        level, speed = (result[name].values - truth[name].values for name in ("DBZH", "VRADH"))
        level, speed = level[np.isfinite(level)], (speed[np.isfinite(speed)] + nyquist) % (2 * nyquist) - nyquist
        figures["dbzh_bias"] = share(level.sum(), len(level))
        figures["dbzh_rmse"], figures["vradh_rmse"] = (share((e**2).sum(), len(e)) ** 0.5 for e in (level, speed))
    return figures


def table(comparison: xr.Dataset) -> list[list[str]]:
    """A row of headings, and a row for each filter."""
    columns = [["filter", *map(str, comparison["filter"].values)]]
    for name, (heading, form) in COLUMNS.items():
        if name in comparison:
            columns.append([heading, *map(form.format, comparison[name].values)])
    return [list(row) for row in zip(*columns, strict=True)]
