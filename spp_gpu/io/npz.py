"""A sweep, and the simulator's truth, as a .npz file with `Sweep`'s argument names."""

from __future__ import annotations

import os
import zipfile
from typing import Any

import numpy as np
import xarray as xr

from ..sweep import Sweep
from .atomic import replacing

_TRUTH = "truth_"


def save(sweep: Sweep, path: str | os.PathLike[str], truth: xr.Dataset | None = None) -> None:
    dataset = sweep.to_xarray()
    arrays: dict[str, Any] = {
        **dataset.attrs,
        **{str(name): variable.values for name, variable in dataset.variables.items()},
    }
    arrays |= {f"{_TRUTH}{name}": variable.values for name, variable in (truth or {}).items()}
    with replacing(path) as partial, open(partial, "wb") as file:
        np.savez(file, **arrays)


def load_truth(path: str) -> xr.Dataset | None:
    """The truth that `save` put in a file, if it is such a file."""
    if not (os.path.isfile(path) and zipfile.is_zipfile(path)):
        return None
    with np.load(path) as file:
        found = {name.removeprefix(_TRUTH): file[name] for name in file if name.startswith(_TRUTH)}
    return (
        xr.Dataset({name: (("azimuth", "range", "doppler")[: v.ndim], v) for name, v in found.items()})
        if found
        else None
    )
