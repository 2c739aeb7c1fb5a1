"""Pd and Pfa of a mask against the truth, which is simulated or drawn by the user."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..model.samples import on_gpu, to_numpy
from ..model.sweep import Sweep

Mask = NDArray[np.bool_]


class Rates(NamedTuple):
    pd: float  # weather cells kept, over weather cells
    pfa: float  # other cells kept, over other cells


def share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def as_mask(mask: ArrayLike | xr.Dataset, shape: tuple[int, ...] | None = None) -> Mask:
    """A mask from an array, or from a Dataset that has `weather_mask`."""
    if isinstance(mask, xr.Dataset):
        if "weather_mask" not in mask:
            raise InputError("the Dataset has no weather_mask; process with mask=True")
        mask = mask["weather_mask"]
    mask = np.asarray(to_numpy(mask) if on_gpu(mask) else mask, bool)
    if shape not in (None, mask.shape):
        raise InputError(f"the truth has the shape {mask.shape}, but the cells (ray, gate, bin) have {shape}")
    return mask


def detection_rates(mask: ArrayLike | xr.Dataset, truth: ArrayLike | xr.Dataset) -> Rates:
    """The paper's Pd and Pfa of a mask (ray, gate, bin). Each is NaN if there is no cell of its kind."""
    mask = as_mask(mask)
    truth = as_mask(truth, mask.shape)
    hits, kept, weather = (int(np.count_nonzero(cells)) for cells in (mask & truth, mask, truth))
    return Rates(share(hits, weather), share(kept - hits, truth.size - weather))


def region_mask(sweep: Sweep, regions: Iterable[Sequence[float]]) -> Mask:
    """A truth (ray, gate, bin) for a recording, the same in every ray: slice the sweep to the rays it holds for.

    Args:
        regions: Boxes of weather, each (nearest m, farthest m, lowest m/s, highest m/s). A box whose
            lowest velocity is above its highest wraps around the Nyquist velocity.
    """
    weather = np.zeros((*sweep.velocity.shape[:-1], *sweep.shape[1:]), bool)
    for region in regions:
        if len(region) != 4:
            raise InputError(f"a region is (nearest m, farthest m, lowest m/s, highest m/s), not {region!r}")
        near, far, low, high = region
        above, below = sweep.velocity >= low, sweep.velocity <= high
        bins = above & below if low <= high else above | below
        box = ((sweep.range >= near) & (sweep.range <= far))[:, None] & bins[..., None, :]
        if not box.any():
            extent = f"{sweep.range.min():g} to {sweep.range.max():g} m and ±{np.max(sweep.nyquist):.3g} m/s"
            raise InputError(f"the region {tuple(region)} holds no cell; the sweep spans {extent}")
        weather |= box
    return np.broadcast_to(weather, sweep.shape)
