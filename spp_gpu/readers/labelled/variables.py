"""The variables of a container: small ones whole and in our units, and samples a block at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model import units
from ...model.samples import to_complex
from ...model.sweep import NOISES
from ..options import AXES, split
from .containers.store import Array, Store

_AXIS_NAMES = {
    "gate": ("gate", "gates", "range", "bin"),
    "pulse": ("pulse", "pulses", "sample", "samples", "npulses_max"),
}
MOST_VALUES = 10_000_000  # in an array that does not hold samples

Block = Callable[[slice], NDArray[np.generic]]


class Recording(NamedTuple):
    radar: str
    shape: tuple[int, ...]  # of each channel
    blocks: dict[str, Block]  # by channel
    arguments: dict[str, object]  # the others of `Sweep`


def text(value: object) -> str:
    parts = (
        part.decode("utf-8", "replace") if isinstance(part, bytes) else str(part)
        for part in np.ravel(np.asarray(value))
    )
    return "".join(parts).strip("\0 ")


def whole(store: Store, name: str, argument: str = "") -> NDArray[np.generic] | None:
    """A small variable or an attribute, without its axes of length 1, as the `argument` of `Sweep` that it is for."""
    if name not in store.arrays:
        return np.asarray(store.attrs[name]).squeeze() if name in store.attrs else None
    array = store.arrays[name]
    if math.prod(array.shape) > MOST_VALUES:
        raise InputError(f"{name} has the shape {array.shape}, past the limit of {MOST_VALUES:,} values")
    unit, calendar = (text(array.attrs.get(key, "")) for key in ("units", "calendar"))
    values = units.convert(argument, np.asarray(array.read(())).squeeze(), unit, calendar)
    last = _AXIS_NAMES["gate" if argument in NOISES else "pulse"]
    along = [dim.lower() in last for dim, length in zip(array.dims, array.shape, strict=False) if length > 1]
    if argument in NOISES and values.ndim == 1 and (along == [True] or array.shape == (1, len(values))):
        return values[None]
    return values.T if values.ndim == 2 and along[:1] == [True] else values


def channel(store: Store, names: str, axes: str | None) -> tuple[tuple[int, ...], Block]:
    """A channel's shape as (ray, gate, pulse) or (pulse, gate), and a reader of its first axis.

    `names` is a complex variable, a real one whose last axis holds I and Q, or the two as `I,Q`.
    """
    parts: list[Array] = []
    for name in split(names):
        if name not in store.arrays:
            raise InputError(f"there is no variable {name!r}; the file has {listing(store)}")
        parts.append(store.arrays[name])
    shape, dims = parts[0].shape, parts[0].dims
    if len(parts) > 2 or parts[-1].shape != shape or not 2 <= len(shape) <= 4 or 0 in shape:
        raise InputError(f"{names} must be samples on (ray, gate, pulse), not of the shape {shape}")
    paired = len(parts) == 1 and shape[-1] == 2 and parts[0].read((slice(0, 1),) * len(shape)).dtype.kind != "c"
    shape = shape[: len(shape) - paired]
    order = split(axes) if axes else _axes_from(dims[: len(shape)], len(shape))
    if len(order) != len(shape):
        raise InputError(f"{names} has the shape {shape}; set axes to say which is which, as in 'pulse,gate'")
    turn = [order.index(axis) for axis in (AXES if len(shape) == 3 else ("pulse", "gate"))]

    def block(rows: slice) -> NDArray[np.generic]:
        index = tuple(rows if axis == turn[0] else slice(None) for axis in range(len(parts[0].shape)))
        values = [part.read(index) for part in parts]
        values = [values[0][..., 0], values[0][..., 1]] if paired else values
        return (values[0] if len(values) == 1 else to_complex(*values)).transpose(turn)

    return tuple(shape[axis] for axis in turn), block


def _axes_from(dims: tuple[str, ...], count: int) -> list[str]:
    """The order of the axes, from the names of the dimensions where these tell."""
    order = [next((axis for axis, names in _AXIS_NAMES.items() if dim.lower() in names), "ray") for dim in dims]
    if count == 2 and "gate" in order:
        return ["gate" if axis == "gate" else "pulse" for axis in order]
    if order.count("gate") == 1 and "pulse" not in order:
        order[len(order) - 1 - order[::-1].index("ray")] = "pulse"
    return order if sorted(order) == sorted(AXES) else list(AXES)


def listing(store: Store, most: int = 20) -> str:
    return ", ".join(list(store.arrays)[:most]) or "no arrays"
