"""The variables of an IDRA file under our names."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ....errors import InputError
from ....model.beat import Beat
from ....model.limits import MAX_GATES
from ....model.sweep import CHANNELS
from ...options import ReadOptions, split
from ..containers.store import Array, Store
from ..variables import listing, whole

DWELL = 512  # sweeps of one channel, if the file has no rays of its own
# Few of the file's names are known, so the likely ones are tried in turn.
_NAMES = {
    "time": ("time_raw_data", "time_processed_data"),
    "azimuth": ("azimuth_processed_data", "azimuth_raw_data", "azimuth"),
    "elevation": ("elevation", "elevation_angle", "antenna_elevation", "elevation_processed_data"),
    "wavelength": ("radiation_wavelength", "wavelength", "radar_wavelength"),
    "frequency": ("radiation_frequency", "frequency", "central_frequency", "carrier_frequency", "radar_frequency"),
    "beam_width": ("antenna_beam_width", "beam_width"),
    "sweep_time": ("sweep_time", "sweep_duration"),
    "excursion": ("frequency_excursion", "sweep_bandwidth", "bandwidth"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "DBZH": ("equivalent_reflectivity_factor",),
    "VRADH": ("radial_velocity",),
    "ZDR": ("differential_reflectivity",),
}
_UNITS_OF = {"sweep_time": "prt"}


class File:
    def __init__(self, store: Store, options: ReadOptions) -> None:
        self.store, self.options = store, options
        self._spelled = {name.lower(): name for name in (*store.attrs, *store.arrays)}
        self.parts = {name: parts for name in CHANNELS if (parts := self._parts(name))}
        for name in ("hh", "vv"):
            if name not in self.parts:
                raise self.lacks(f"beat signal i_{name} and q_{name}, as only the _raw_data files have", "variables")
        shapes = {part.shape for parts in self.parts.values() for part in parts}
        if len(shapes) > 1 or len(shape := shapes.pop()) != 2 or 0 in shape or shape[1] > 2 * MAX_GATES:
            raise InputError("the beat signal must have the same shape (sweep, sample) in all channels")
        self.sweeps, self.length = shape

    def lacks(self, what: str, setting: str) -> InputError:
        return InputError(f"there is no {what}; the file has {listing(self.store, 60)}; use the setting {setting}")

    def name_of(self, key: str) -> str | None:
        if (given := self.options.variables.get(key)) and given.lower() not in self._spelled:
            raise self.lacks(f"variable {given!r}", "variables")
        names = (given.lower(),) if given else _NAMES.get(key, (key,))
        return next((self._spelled[name] for name in names if name in self._spelled), None)

    def _parts(self, channel: str) -> list[Array]:
        given = self.options.variables.get(channel)
        names = [self._spelled.get(name.lower(), name) for name in split(given or f"i_{channel},q_{channel}")]
        parts = [self.store.arrays[name] for name in names if name in self.store.arrays]
        if len(parts) != 2 and (given or parts):
            raise self.lacks(f"pair of I and Q named {' and '.join(names)}", "variables")
        return parts

    def values(self, key: str) -> np.ndarray | None:
        """In the units of `Sweep`."""
        name = self.name_of(key)
        return None if name is None else whole(self.store, name, _UNITS_OF.get(key, key))

    def attrs(self, key: str) -> Mapping[str, object]:
        name = self.name_of(key)
        return self.store.arrays[name].attrs if name and name in self.store.arrays else {}

    def number(self, key: str) -> float | None:
        if key in self.options.overrides:
            return self.options.overrides[key]
        values = self.values(key)
        if values is None or values.dtype.kind not in "iuf" or not np.isfinite(values).any():
            return None
        return float(np.median(values[np.isfinite(values)]))

    def hertz(self, key: str, least: float) -> float | None:
        """Whatever its prefix."""
        value = self.number(key) or 0
        return value * 1000 ** max(math.ceil(math.log(least / value, 1000)), 0) if value > 1e-9 else None

    def beat(self, channel: str, first: int, rays: int, dwell: int, bins: range) -> Beat:
        rows = slice(first, first + rays * dwell), slice(None)
        i, q = (part.read(rows).reshape(rays, dwell, -1) for part in self.parts[channel])
        return Beat(i, q, bins)
