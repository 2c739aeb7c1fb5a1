"""The input of every filter, and its checks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .limits import check_size
from .samples import Packed, adopt, on_gpu, to_numpy

if TYPE_CHECKING:
    import xarray as xr

CHANNELS = ("hh", "vv", "vh", "hv")
PER_RAY = ("azimuth", "elevation", "time", "noise_h", "noise_v")
SCALARS = (
    *("prt", "wavelength", "vv_delay", "radar_constant", "antenna_rate", "beam_width"),
    *("zdr_offset", "ldr_offset", "phidp_offset", "latitude", "longitude", "altitude", "fixed_angle"),
)
RHI_MODES = ("rhi", "manual_rhi", "elevation_surveillance")
MODES = (
    *("azimuth_surveillance", "sector", "rhi", "vertical_pointing", "pointing", "elevation_surveillance"),
    *("coplane", "idle", "sunscan", "manual_ppi", "manual_rhi"),
)


class Sweep:
    """Dual-polarisation I/Q with its geometry and calibration. Each argument is also an attribute.

    Args:
        hh, vv: Complex samples (ray, gate, pulse) with any strides, in NumPy or on a GPU.
        vh, hv: Cross-polar samples, receiver first: `vh` is received V, transmitted H.
        prt: Seconds between two samples of one channel.
        wavelength: Metres.
        range: Metres to each gate.
        azimuth, elevation: Degrees, one per ray or a scalar.
        vv_delay: Seconds by which `vv` and `hv` lag `hh` and `vh`.
        radar_constant: dB, so that DBZH = 10 log10(power) + 20 log10(range / 1 km) + this.
        antenna_rate: Degrees per second, if known.
        noise_h, noise_v: Mean |sample|² of each receiver's noise, one per ray or a scalar.
            None estimates it per ray.
        beam_width: Degrees, if known.
        zdr_offset, ldr_offset, phidp_offset: Added to ZDR, LDR (dB) and PHIDP (degrees).
        time: `datetime64` or Unix seconds, one per ray or a scalar.
        latitude, longitude, altitude: Degrees north and east, and metres above sea level.
        mode: A CfRadial sweep mode. None reads it from the angles.
        fixed_angle: The target elevation, or azimuth in an RHI. None takes the median.
        attrs: Text that is copied to the result, such as `instrument_name` and `source`.
    """

    def __init__(
        self,
        hh: Any,
        vv: Any,
        vh: Any = None,
        hv: Any = None,
        *,
        prt: float,
        wavelength: float,
        range: ArrayLike,
        azimuth: ArrayLike,
        elevation: ArrayLike,
        vv_delay: float = 0.0,
        radar_constant: float = 0.0,
        antenna_rate: float | None = None,
        noise_h: ArrayLike | None = None,
        noise_v: ArrayLike | None = None,
        beam_width: float | None = None,
        zdr_offset: float = 0.0,
        ldr_offset: float = 0.0,
        phidp_offset: float = 0.0,
        time: ArrayLike | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        altitude: float | None = None,
        mode: str | None = None,
        fixed_angle: float | None = None,
        attrs: Mapping[str, Any] | None = None,
    ) -> None:
        self._channels = _channels(hh=hh, vv=vv, vh=vh, hv=hv)
        self.shape: tuple[int, int, int] = self._channels["hh"].shape
        rays, gates, _ = self.shape
        self.prt = _number("prt", prt, positive=True)
        self.wavelength = _number("wavelength", wavelength, positive=True)
        self.range = _series("range", range, gates, "gate", scalar=gates == 1)
        self.azimuth = _series("azimuth", azimuth, rays, "ray")
        self.elevation = _series("elevation", elevation, rays, "ray")
        self.vv_delay = _number("vv_delay", vv_delay)
        self.radar_constant = _number("radar_constant", radar_constant)
        self.antenna_rate = _optional("antenna_rate", antenna_rate)
        self.noise_h, self.noise_v = _noise("noise_h", noise_h, rays), _noise("noise_v", noise_v, rays)
        self.beam_width = _optional("beam_width", beam_width, positive=True)
        self.zdr_offset = _number("zdr_offset", zdr_offset)
        self.ldr_offset = _number("ldr_offset", ldr_offset)
        self.phidp_offset = _number("phidp_offset", phidp_offset)
        self.time = None if time is None else _times(time, rays)
        self.latitude, self.longitude = _optional("latitude", latitude), _optional("longitude", longitude)
        self.altitude = _optional("altitude", altitude)
        self.mode = _guess_mode(self.azimuth, self.elevation) if mode is None else str(mode)
        if self.mode not in MODES:
            raise InputError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
        held = np.unwrap(self.azimuth, period=360) if self.is_rhi else self.elevation
        median = float(np.median(held) % 360 if self.is_rhi else np.median(held))
        self.fixed_angle = median if fixed_angle is None else _number("fixed_angle", fixed_angle)
        self.attrs = dict(attrs or {})

    hh = property(lambda self: self._samples("hh"))
    vv = property(lambda self: self._samples("vv"))
    vh = property(lambda self: self._samples("vh"))
    hv = property(lambda self: self._samples("hv"))

    @property
    def nyquist(self) -> float:
        """The largest unambiguous speed, in m/s."""
        return self.wavelength / (4 * self.prt)

    @property
    def velocity(self) -> NDArray[np.float64]:
        """Each Doppler bin's velocity in m/s, positive away from the radar."""
        pulses = self.shape[2]
        return 2 * self.nyquist * (pulses // 2 - np.arange(pulses)) / pulses

    @property
    def is_rhi(self) -> bool:
        return self.mode in RHI_MODES

    def replace(self, **changes: Any) -> Sweep:
        """A sweep with some arguments changed. It shares the samples."""
        kept = {name: getattr(self, name) for name in (*PER_RAY, *SCALARS, "range", "mode", "attrs")}
        return Sweep(**{**self._channels, **kept, **changes})

    def __getitem__(self, rays: int | slice) -> Sweep:
        """The sweep of some rays. It shares the samples."""
        if not isinstance(rays, slice):
            first = range(self.shape[0])[rays]
            rays = slice(first, first + 1)
        per_ray = {name: value[rays] for name in PER_RAY if np.ndim(value := getattr(self, name))}
        return self.replace(**per_ray, **{name: samples[rays] for name, samples in self._channels.items()})

    def to_xarray(self) -> xr.Dataset:
        """The sweep as a Dataset on (ray, range, pulse), which `from_xarray` turns back."""
        import xarray as xr

        variables: dict[str, Any] = {
            name: (("ray", "range", "pulse"), to_numpy(samples)) for name, samples in self._channels.items()
        }
        for name in (*PER_RAY, *SCALARS, "mode"):
            if (value := getattr(self, name)) is not None:
                variables[name] = (("ray",) * np.ndim(value), value)
        dataset = xr.Dataset(variables, {"range": self.range}, {**self.attrs, "spp_sweep_version": 1})
        return dataset.set_coords([name for name in ("azimuth", "elevation", "time") if name in dataset])

    @classmethod
    def from_xarray(cls, dataset: xr.Dataset, **changes: Any) -> Sweep:
        """A sweep from variables or attributes named as the arguments. `changes` supply or replace them."""
        attrs = dict(dataset.attrs)
        check_sweep_version(attrs.pop("spp_sweep_version", 1))
        found: dict[str, Any] = {name: attrs.pop(name) for name in (*PER_RAY, *SCALARS, "mode") if name in attrs}
        for name in (*CHANNELS, *PER_RAY, *SCALARS, "range", "mode"):
            if name in dataset.variables:
                variable = dataset[name]
                if name in CHANNELS:
                    gate = [dim for dim in variable.dims if dim in ("range", "gate")]
                    if gate and "pulse" in variable.dims:
                        variable = variable.transpose(..., *gate, "pulse")
                found[name] = variable.data if name in CHANNELS else variable.values[()]
        return from_arguments({**found, "attrs": attrs, **changes})

    def __repr__(self) -> str:
        size = "{} rays × {} gates × {} pulses".format(*self.shape)
        return f"<Sweep {self.mode} at {self.fixed_angle:.2f}°: {size}, {' '.join(self._channels)}>"

    def _samples(self, name: str) -> Any:
        samples = self._channels.get(name)
        return samples.decode() if isinstance(samples, Packed) else samples


def from_arguments(arguments: Mapping[str, Any]) -> Sweep:
    """`Sweep(**arguments)` for arguments that came from a file, which may lack some."""
    required = ("hh", "vv", "prt", "wavelength", "range", "azimuth", "elevation")
    if missing := [name for name in required if arguments.get(name) is None]:
        kind = "single polarisation is not supported: " if missing[0] == "vv" else ""
        raise InputError(f"{kind}there is no {', '.join(missing)}")
    return Sweep(**arguments)


def check_sweep_version(version: Any) -> None:
    if str(version) != "1":
        raise InputError(f"the sweep was saved in format {version}; upgrade spp-gpu to read it")


def _channels(**given: Any) -> dict[str, Any]:
    for name in ("hh", "vv"):
        if given[name] is None:
            raise InputError(f"single polarisation is not supported: there is no {name}")
    channels = {name: adopt(name, samples) for name, samples in given.items() if samples is not None}
    shape = channels["hh"].shape
    for name, samples in channels.items():
        if samples.shape != shape:
            raise InputError(f"{name} has the shape {samples.shape}, but hh has {shape}")
    if 0 in shape:
        raise InputError(f"hh is empty: its shape (ray, gate, pulse) is {shape}")
    check_size(*shape[1:])
    if len({samples.device.id if on_gpu(samples) else None for samples in channels.values()}) > 1:
        raise InputError("the channels must all lie in host memory, or all on one GPU")
    if len({isinstance(samples, Packed) for samples in channels.values()}) > 1:
        return {name: to_numpy(samples) for name, samples in channels.items()}
    return channels


def _number(name: str, value: Any, positive: bool = False) -> float:
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, not {value!r:.60}") from None
    if not math.isfinite(number) or (positive and number <= 0):
        raise InputError(f"{name} must be {'positive and ' * positive}finite, not {number}")
    return number


def _optional(name: str, value: Any, positive: bool = False) -> float | None:
    return None if value is None else _number(name, value, positive)


def _series(name: str, values: Any, count: int, per: str, scalar: bool = True) -> NDArray[np.float64]:
    values = values.get() if hasattr(values, "__cuda_array_interface__") and hasattr(values, "get") else values
    try:
        series = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {values!r:.60}") from None
    if series.shape != (count,) and not (scalar and series.size == 1):
        raise InputError(f"{name} needs {count} values, one per {per}, but has the shape {series.shape}")
    if not np.isfinite(series).all():
        raise InputError(f"{name} must be finite")
    return np.broadcast_to(series.ravel(), count).copy()


def _noise(name: str, value: Any, rays: int) -> float | NDArray[np.float64] | None:
    if value is None:
        return None
    series = _series(name, value, rays, "ray")
    if (series < 0).any():
        raise InputError(f"{name} is a linear power and cannot be negative")
    return series if np.ndim(value) else float(series[0])


def _times(time: Any, rays: int) -> NDArray[np.datetime64]:
    time = np.asarray(time)
    if time.dtype.kind not in "iuf":
        try:
            time = (time.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
        except (TypeError, ValueError) as error:
            raise InputError(f"time must hold dates or Unix seconds: {error}") from None
    seconds = _series("time", time, rays, "ray")
    if np.abs(seconds).max() > 9e9:
        raise InputError("time must lie between the years 1685 and 2255")
    return np.round(seconds * 1e6).astype("datetime64[us]").astype("datetime64[ns]")


def _guess_mode(azimuth: NDArray[np.float64], elevation: NDArray[np.float64]) -> str:
    turned, raised = np.ptp(np.unwrap(azimuth, period=360)), np.ptp(elevation)
    if raised > max(turned, 0.5):
        return "rhi"
    if np.abs(elevation - 90).max() < 5:
        return "vertical_pointing"
    return "pointing" if turned < 0.05 and len(azimuth) > 1 else "azimuth_surveillance"
