"""The device memory that every filter needs for a batch. The layouts are described in common.cuh."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import cupy
import numpy as np

from .. import tables
from ..plan import Series
from .launch import Shape, perform, records
from .memory import scratch, upload


def new_mask(shape: Shape, margin: int = 0) -> cupy.ndarray:
    return scratch((shape.rays, shape.gates + 2 * margin, shape.words), np.uint32)


class Shared(NamedTuple):
    """What the series of a dwell have in common."""

    picked: cupy.ndarray  # (ray,) of the sources
    shifts: cupy.ndarray  # each ray's samples are scaled by 2 to this power
    width: int  # gates of the result
    coheres: bool  # by `Job.turns`
    levels: bool  # by `Job.gains`


class Workspace:
    """Of one series. `shape` is that of the current batch, which may have fewer rays than there is room for."""

    def __init__(self, series: Series, shared: Shared, known_noise: cupy.ndarray) -> None:
        """`known_noise` is as `Job.given_noise`."""
        self.shape = shape = Shape(len(shared.picked), series.channels, *series.shape)
        self.geometry, self.is_adaptive = tables.geometry(series), series.filter.name == "adaptive"
        self.picked, self.shifts, self.coheres, self.known_noise = (
            shared.picked,
            shared.shifts,
            shared.coheres,
            known_noise,
        )
        self.phasors, self.lags = map(upload, self.geometry.phasors.view(np.complex64).T)
        self.to_dbz = upload(self.geometry.to_dbz)
        self.turns = scratch((shape.rays, shape.pulses if shared.coheres else 1), np.complex64)
        self.levels = shared.levels
        self.gains = scratch((shape.rays, shape.channels, shape.gates if shared.levels else 1), np.float32)
        self.series = scratch(tuple(shape), np.complex64)
        self.totals = scratch(shape.all_gates, np.complex64)  # unfiltered powers of hh and vv, as pairs
        self.noises = records("Noise", shape.rays)
        self.sums = records("Sums", shape.all_gates)
        self.swings = scratch(shape.all_gates if series.stagger else 1, np.complex64)
        self.gates = records("Gate", shape.all_gates if self.is_adaptive else 1)
        self.mask = new_mask(shape)
        self.products, self.first_gate = records("Products", shape.rays, shared.width), series.gates.start


def clear(array: cupy.ndarray) -> None:
    perform(partial(array.data.memset_async, 0, array.nbytes))
