"""What every container looks like to the reader of labelled arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....errors import InputError

MOST_WHOLE_BYTES = 1 << 31  # of what must be read in one piece


@dataclass(frozen=True)
class Array:
    """An array that is read only when indexed, by a tuple of slices."""

    shape: tuple[int, ...]
    read: Callable[[Any], np.ndarray]
    dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Store:
    arrays: dict[str, Array]
    attrs: Mapping[str, Any] = field(default_factory=dict)


def check_whole(name: str, size: int) -> None:
    if size > MOST_WHOLE_BYTES:
        raise InputError(
            f"{name} would have to be read whole, and its {size:,} bytes are past the limit of {MOST_WHOLE_BYTES:,}"
        )


def unpacked(values: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """CF's fill value, scale and offset applied."""
    if values.dtype.kind in "iuf":
        for key in ("_FillValue", "missing_value"):
            if key in attrs and (missing := values == np.ravel(attrs[key])[0]).any():
                values = np.where(missing, np.nan, values)
        if "scale_factor" in attrs or "add_offset" in attrs:
            values = values * np.ravel(attrs.get("scale_factor", 1))[0] + np.ravel(attrs.get("add_offset", 0))[0]
    return values
