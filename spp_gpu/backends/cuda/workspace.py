"""The device memory that every filter needs for a batch. The layouts are described in common.cuh."""

from __future__ import annotations

import cupy
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import tables
from ..job import FIELDS, Job
from .launch import Shape, records


def upload(values: ArrayLike, dtype: DTypeLike | None = None) -> cupy.ndarray:
    """A table on the device. The copy has ended on return, so `values` may go."""
    return cupy.array(np.ascontiguousarray(values, dtype), blocking=True)


def new_mask(shape: Shape, margin: int = 0) -> cupy.ndarray:
    return cupy.empty((shape.rays, shape.gates + 2 * margin, shape.words), np.uint32)


class Workspace:
    """`shape` is that of the current batch, which may have fewer rays than there is room for."""

    def __init__(self, job: Job, shape: Shape) -> None:
        self.shape, self.geometry = shape, tables.geometry(job)
        self.phasors, self.lags = map(upload, self.geometry.phasors.view(np.complex64).T)
        self.to_dbz = upload(self.geometry.to_dbz)
        self.series = cupy.empty(tuple(shape), np.complex64)
        self.shifts = cupy.empty(shape.rays, np.int32)  # each ray's samples are scaled by 2 to this power
        self.totals = cupy.empty(shape.all_gates, np.complex64)  # unfiltered powers of hh and vv, as pairs
        self.known_noise = cupy.empty((shape.rays, 4), np.float64)  # see `Job.given_noise`
        self.noises = records("Noise", shape.rays)
        self.sums = records("Sums", shape.all_gates)
        self.gates = records("Gate", shape.all_gates if job.filter.name == "adaptive" else 1)
        self.mask = new_mask(shape)
        self.fields = cupy.empty((shape.rays, len(FIELDS), shape.gates), np.float32)
