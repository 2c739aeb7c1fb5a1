"""The device memory that every filter needs for a batch. The layouts are described in common.cuh."""

from __future__ import annotations

from typing import NamedTuple

import cupy
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import tables
from ..plan import Series
from . import pinned
from .launch import Shape, records


def upload(values: ArrayLike, dtype: DTypeLike | None = None) -> cupy.ndarray:
    """A table on the device. The copy has ended on return, so `values` may go."""
    return cupy.array(np.ascontiguousarray(values, dtype), blocking=True)


def new_mask(shape: Shape, margin: int = 0) -> cupy.ndarray:
    return cupy.empty((shape.rays, shape.gates + 2 * margin, shape.words), np.uint32)


class Twins:
    """A device array with a row for each ray, and pinned memory to copy it from or to."""

    def __init__(self, device: cupy.ndarray) -> None:
        self.device = device
        self.host = pinned.allocate(max(device.nbytes, 1))[: device.nbytes].view(device.dtype).reshape(device.shape)

    @classmethod
    def empty(cls, dtype: DTypeLike, *shape: int) -> Twins:
        return cls(cupy.empty(shape, dtype))

    def send(self, rows: np.ndarray) -> None:
        """On the current stream."""
        self.host[: len(rows)] = rows
        self.device.data.copy_from_host_async(self.host.ctypes.data, self.host[: len(rows)].nbytes)

    def fetch(self, rays: int, stream: cupy.cuda.Stream) -> None:
        self.device.data.copy_to_host_async(self.host.ctypes.data, self.host[:rays].nbytes, stream)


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
        self.turns = Twins.empty(np.complex64, shape.rays, shape.pulses if shared.coheres else 1)
        self.levels = shared.levels
        self.gains = Twins.empty(np.float32, shape.rays, shape.channels, shape.gates if shared.levels else 1)
        self.series = cupy.empty(tuple(shape), np.complex64)
        self.totals = cupy.empty(shape.all_gates, np.complex64)  # unfiltered powers of hh and vv, as pairs
        self.noises = records("Noise", shape.rays)
        self.sums = records("Sums", shape.all_gates)
        self.swings = cupy.empty(shape.all_gates if series.stagger else 1, np.complex64)
        self.gates = records("Gate", shape.all_gates if self.is_adaptive else 1)
        self.mask = new_mask(shape)
        self.products, self.first_gate = blank_products(shape.rays, shared.width), series.gates.start


def blank_products(rays: int, gates: int) -> cupy.ndarray:
    products = records("Products", rays, gates)
    products.data.memset_async(0, products.nbytes)
    return products
