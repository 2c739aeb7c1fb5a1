"""A sweep, and the simulator's truth, as a .npz file with `Sweep`'s argument names."""

from __future__ import annotations

import os
import zipfile
from typing import Any

import numpy as np
import xarray as xr

from ..model.sweep import Sweep
from ..readers.labelled.containers import NPZ, open_store
from ..support.atomic_files import replacing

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


def load_truth(path: str, shape: tuple[int, ...]) -> xr.Dataset | None:
    """The truth that `save` put in a file, if it has one for cells of this `shape` (ray, gate, bin)."""
    if not (os.path.isfile(path) and zipfile.is_zipfile(path)):
        return None
    with open_store(path, NPZ) as store:
        found = {
            name.removeprefix(_TRUTH): (("azimuth", "range", "doppler")[: len(array.shape)], array.read(()))
            for name, array in store.arrays.items()
            if name.startswith(_TRUTH) and array.shape in (shape, shape[:2])
        }
    return xr.Dataset(found) if "weather_mask" in found else None
