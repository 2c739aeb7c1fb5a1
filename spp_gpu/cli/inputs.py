"""From flags to settings, a sweep and its truth."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..errors import InputError, named
from ..runs.settings import KEYS, Choices, Settings, load
from ..support.atomic_files import check_distinct
from ..support.paths import public

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr
    from numpy.typing import NDArray

    from ..model.sweep import Sweep
    from ..readers.pulses.series import SweepEnd
    from ..readers.reading import Part


def flags(options: Namespace) -> dict[str, Any]:
    given = {key: value for key, value in vars(options).items() if key in KEYS}
    lists = {"parameters": getattr(options, "parameter", None), "variables": getattr(options, "variable", None)}
    return given | {key: dict(pairs) for key, pairs in lists.items() if pairs}


def settings(options: Namespace, **more: object) -> Settings:
    return load(getattr(options, "settings", None), flags(options) | more)


def parts_of(path: str, chosen: Settings) -> Iterator[Part | SweepEnd]:
    from ..readers.reading import Reading, parts

    reading: Reading = Reading(lambda radar: chosen.choices(reading.name, radar).reading)
    return parts([path], reading)


def one_sweep(options: Namespace, chosen: Settings) -> tuple[Sweep, Choices]:
    from ..readers.reading import whole_sweeps

    count = 0
    for count, sweep in enumerate(whole_sweeps(parts_of(options.input, chosen)), 1):
        if count - 1 == options.sweep:
            return sweep, chosen.choices(sweep.attrs["source_file"], sweep.attrs["instrument_name"])
    raise no_such_sweep(options, count)


def no_such_sweep(options: Namespace, count: int) -> InputError:
    return InputError(named(options.input, f"there is no sweep {options.sweep}: it has {count}, counted from 0"))


def with_truth(options: Namespace, sweep: Sweep) -> tuple[Sweep, xr.Dataset | NDArray[np.bool_] | None]:
    """The chosen rays, and their truth from the regions or the file; None if neither has one."""
    from ..evaluation.scores import region_mask
    from ..writers.npz import load_truth

    if not range(sweep.shape[0])[options.rays]:
        raise InputError(named(options.input, f"--rays selects none of its {sweep.shape[0]} rays"))
    part = sweep[options.rays]
    if options.region:
        return part, region_mask(part, options.region)
    truth = load_truth(options.input, sweep.shape)
    return part, None if truth is None else truth.isel(azimuth=options.rays)


def check_not_input(options: Namespace, *outputs: str) -> None:
    check_distinct(outputs, [options.input, options.settings])


def title(options: Namespace) -> str:
    return os.path.basename(public(options.input))
