"""Results gathered for writing. Their fields wait on disk, so a volume of any size takes little memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..errors import InputError
from ..result import RAY_VARIABLES, describe, ray_dimension

RAY_TYPES = {
    "azimuth": "f4",
    "elevation": "f4",
    "prt": "f4",
    "nyquist_velocity": "f4",
    "n_samples": "i4",
    "noise_h": "f8",
    "noise_v": "f8",
}
SITE = ("latitude", "longitude", "altitude")
_REQUIRED = (
    *SITE,
    *RAY_VARIABLES,
    "azimuth",
    "elevation",
    "range",
    "time",
    "frequency",
    "sweep_mode",
    "sweep_fixed_angle",
)


@dataclass
class SweepRecord:
    """A sweep without its fields."""

    mode: str
    fixed_angle: float
    polarization: str
    range: NDArray[np.float64]
    velocity: NDArray[np.float64] | None
    fields: dict[str, tuple[int, Any, dict[str, Any]]] = field(default_factory=dict)  # axes, type, attributes
    parts: list[tuple[int, list[str]]] = field(default_factory=list)  # where each lies in the spool, and its fields
    per_ray: dict[str, list[NDArray[Any]]] = field(default_factory=dict)

    def column(self, name: str) -> NDArray[Any]:
        return np.concatenate(self.per_ray[name])


class Volume:
    def __init__(self, spool: IO[bytes]) -> None:
        self.sweeps: list[SweepRecord] = []
        self.scalars: dict[str, float] = {}
        self._attrs: dict[str, list[Any]] = {}
        self._spool = spool

    def add(self, result: xr.Dataset, begins_sweep: bool = True) -> None:
        check_result(result)
        ray, held = ray_dimension(result), result.variables
        if begins_sweep:
            velocity = held["velocity"].values if "velocity" in held else None
            mode, angle = str(held["sweep_mode"].values), float(held["sweep_fixed_angle"])
            self.sweeps.append(
                SweepRecord(
                    mode, angle, result.attrs.get("polarization_mode", "hv_sim"), held["range"].values, velocity
                )
            )
        sweep = self.sweeps[-1]
        sweep.range = max(sweep.range, held["range"].values, key=len)
        self.scalars = self.scalars or {name: float(held[name]) for name in (*SITE, "frequency")}
        for name, value in result.attrs.items():
            if not any(np.array_equal(value, seen) for seen in self._attrs.setdefault(name, [])):
                self._attrs[name].append(value)
        for name in (*RAY_TYPES, "time"):
            sweep.per_ray.setdefault(name, []).append(held[name].values.copy())
        names = [str(name) for name in result.data_vars if set(held[name].dims) - {"doppler"} == {ray, "range"}]
        sweep.parts.append((self._spool.tell(), names))
        for name in names:
            variable = held[name].transpose(ray, "range", ...)
            sweep.fields[name] = (variable.ndim, variable.dtype, variable.attrs)
            np.lib.format.write_array(self._spool, variable.values, allow_pickle=False)

    def blocks(self, sweep: SweepRecord) -> Iterator[tuple[str, int, NDArray[Any]]]:
        """Each field of each part, with the sweep's ray that the part begins at."""
        first = 0
        for (position, names), times in zip(sweep.parts, sweep.per_ray["time"], strict=True):
            self._spool.seek(position)
            for name in names:
                yield name, first, np.lib.format.read_array(self._spool)
            first += len(times)

    @property
    def attrs(self) -> dict[str, Any]:
        """The results' attributes; where sweeps differ, each value is a line."""
        own = {
            name: values[0] if len(values) == 1 else "\n".join(map(str, values)) for name, values in self._attrs.items()
        }
        own.pop("polarization_mode", None)
        return global_attrs(own)

    @property
    def coverage(self) -> tuple[np.datetime64, np.datetime64]:
        times = np.concatenate([sweep.column("time") for sweep in self.sweeps]).astype("datetime64[s]")
        return times.min(), times.max()

    def seconds(self, times: NDArray[np.datetime64]) -> tuple[NDArray[np.float64], dict[str, str]]:
        """Times as CfRadial counts them, and their attributes."""
        start = self.coverage[0]
        attrs = {"units": f"seconds since {start}Z", "standard_name": "time", "calendar": "standard"}
        return (times.astype("datetime64[us]") - start) / np.timedelta64(1, "s"), attrs


def check_result(result: Any) -> None:
    if not isinstance(result, xr.Dataset) or (missing := [name for name in _REQUIRED if name not in result.variables]):
        lack = (
            f"this Dataset lacks {', '.join(missing)}"
            if isinstance(result, xr.Dataset)
            else f"not {type(result).__name__}"
        )
        raise InputError(f"expected a result of spp_gpu.process: {lack}")


def global_attrs(own: dict[str, Any]) -> dict[str, Any]:
    history = (
        f"spp-gpu {own.get('spp_version')}: filter {own.get('spp_filter')} on the {own.get('spp_backend')} back end"
    )
    return {
        "title": "Clutter-filtered weather radar moments",
        "institution": "",
        "references": "Wang et al. 2021, doi:10.11999/JEIT200605",
        "source": own.get("source_file", "I/Q arrays"),
        "history": history,
        "comment": "",
        "instrument_name": "",
        "platform_is_mobile": "false",
        **own,
    }


def ray_attrs(name: str) -> dict[str, Any]:
    is_parameter = name in ("prt", "nyquist_velocity", "n_samples", "frequency")
    return describe(name) | ({"meta_group": "instrument_parameters"} if is_parameter else {})


def range_attrs(metres: NDArray[np.float64]) -> dict[str, Any]:
    steps = np.diff(metres)
    even = bool(len(steps) and np.ptp(steps) < 1e-3 * abs(steps[0]))
    attrs = {
        "axis": "radial_range_coordinate",
        "spacing_is_constant": str(even).lower(),
        "meters_to_center_of_first_gate": metres[0],
    }
    return describe("range") | attrs | ({"meters_between_gates": steps.mean()} if even else {})
