"""The input of every filter, and its checks."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DataWarning, InputError
from . import named_arrays
from .beat import Beat
from .limits import check_size
from .samples import Packed, Samples, adopt, to_numpy

if TYPE_CHECKING:
    import xarray as xr

CHANNELS = ("hh", "vv", "vh", "hv")
PER_RAY = ("azimuth", "elevation", "time", "noise_h", "noise_v", "prt", "vv_delay", "tx_phase")  # or may be
SCALARS = (
    *("wavelength", "radar_constant", "antenna_rate", "beam_width", "recorded_noise_h", "recorded_noise_v", "cohered"),
    *("zdr_offset", "ldr_offset", "phidp_offset", "latitude", "longitude", "altitude", "fixed_angle"),
    "gas_attenuation",
)
NOISES = ("noise_h", "noise_v")
VERSION = 4  # of saved sweeps; each is saved in the first version that can hold it
SAME_PRT = 1e-4  # of a PRT; less is rounding
NEAR_ZENITH, ABOUT = 80.0, 2.0  # degrees of elevation, and by which an about-turn may miss 180°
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
        prt: Seconds between two samples of one channel: a scalar, or one per ray, as with dual PRF. For staggered
            and batch PRT, the seconds from each pulse to the next, as (ray, pulse) or (1, pulse).
        wavelength: Metres.
        range: Metres to each gate.
        azimuth, elevation: Degrees, one per ray or a scalar.
        vv_delay: Seconds by which `vv` and `hv` lag `hh` and `vh`, one per ray or a scalar.
        radar_constant: dB, so that DBZH = 10 log10(power) + 20 log10(range / 1 km) + this.
        antenna_rate: Degrees per second, if known.
        noise_h, noise_v: Mean |sample|² of each receiver's noise, a scalar, one per ray, or one per gate as
            (1, gate) or (ray, gate). None estimates it.
        beam_width: Degrees, if known.
        zdr_offset, ldr_offset, phidp_offset: Added to ZDR, LDR (dB) and PHIDP (degrees).
        time: `datetime64` or Unix seconds, one per ray or a scalar.
        latitude, longitude, altitude: Degrees north and east, and metres above sea level.
        mode: A CfRadial sweep mode. None reads it from the angles.
        fixed_angle: The target elevation, or azimuth in an RHI. None takes the median.
        tx_phase: Degrees (ray, pulse) or (pulse,) of each transmitted pulse, with random or SZ phase coding.
        cohered: True if the transmitter was phase coded, and that phase was already taken out of the samples.
        recorded_noise_h, recorded_noise_v: The noise as the radar last measured it. `adaptive` takes it for a ray
            so full of echoes that it shows no noise of its own.
        gas_attenuation: dB/km, two-way. It adds this times the range to DBZH and DBTH.
        attrs: Text that is copied to the result, such as `instrument_name` and `source`.
    """

    def __init__(
        self,
        hh: ArrayLike | Samples,
        vv: ArrayLike | Samples,
        vh: ArrayLike | Samples | None = None,
        hv: ArrayLike | Samples | None = None,
        *,
        prt: ArrayLike,
        wavelength: float,
        range: ArrayLike,
        azimuth: ArrayLike,
        elevation: ArrayLike,
        vv_delay: ArrayLike = 0.0,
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
        tx_phase: ArrayLike | None = None,
        cohered: bool = False,
        recorded_noise_h: float | None = None,
        recorded_noise_v: float | None = None,
        gas_attenuation: float = 0.0,
        attrs: Mapping[str, Any] | None = None,
    ) -> None:
        self._channels = _channels(hh=hh, vv=vv, vh=vh, hv=hv)
        self.shape: tuple[int, int, int] = self._channels["hh"].shape
        rays, gates, pulses = self.shape
        self.prt = _prt(prt, rays, pulses)
        self.wavelength = _number("wavelength", wavelength, positive=True)
        self.range = _series("range", range, gates, "gate", scalar=gates == 1)
        self.azimuth = _series("azimuth", azimuth, rays, "ray")
        self.elevation = _series("elevation", elevation, rays, "ray")
        self.vv_delay = _one_if_alike(_series("vv_delay", vv_delay, rays, "ray"))
        self.tx_phase = None if tx_phase is None else _per_pulse("tx_phase", tx_phase, rays, pulses)
        self.cohered = bool(cohered)
        self.recorded_noise_h = _optional("recorded_noise_h", recorded_noise_h, positive=True)
        self.recorded_noise_v = _optional("recorded_noise_v", recorded_noise_v, positive=True)
        self.radar_constant = _number("radar_constant", radar_constant)
        self.gas_attenuation = _number("gas_attenuation", gas_attenuation)
        self.antenna_rate = _optional("antenna_rate", antenna_rate)
        self.noise_h, self.noise_v = _noise("noise_h", noise_h, rays, gates), _noise("noise_v", noise_v, rays, gates)
        self.beam_width = _optional("beam_width", beam_width, positive=True)
        self.zdr_offset = _number("zdr_offset", zdr_offset)
        self.ldr_offset = _number("ldr_offset", ldr_offset)
        self.phidp_offset = _number("phidp_offset", phidp_offset)
        self.time = None if time is None else _times(time, rays)
        self.latitude, self.longitude = _optional("latitude", latitude), _optional("longitude", longitude)
        self.altitude = _optional("altitude", altitude)
        self.mode = guess_mode(self.azimuth, self.elevation) if mode is None else str(mode)
        if self.mode not in MODES:
            raise InputError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
        if fixed_angle is None:
            fixed_angle = held_angle(self.mode, self.azimuth, self.elevation)
        self.fixed_angle = _number("fixed_angle", fixed_angle)
        self.attrs = dict(attrs or {})

    hh = property(lambda self: self._samples("hh"))
    vv = property(lambda self: self._samples("vv"))
    vh = property(lambda self: self._samples("vh"))
    hv = property(lambda self: self._samples("hv"))

    @property
    def channels(self) -> dict[str, Samples]:
        """The recorded channels by name. Those from a file are not decoded, and are fit only to make a `Sweep`."""
        return dict(self._channels)

    @property
    def nyquist(self) -> Any:
        """m/s, at which the shortest PRT folds: a float, or one per ray if `prt` is not a scalar."""
        return self.wavelength / (4 * (np.min(self.prt, axis=1) if np.ndim(self.prt) == 2 else self.prt))

    @property
    def velocity(self) -> NDArray[np.float64]:
        """Each Doppler bin's velocity in m/s, positive away from the radar; (ray, bin) if `prt` is not a scalar."""
        pulses = self.shape[2]
        return np.multiply.outer(2 * self.nyquist, pulses // 2 - np.arange(pulses)) / pulses

    @property
    def is_rhi(self) -> bool:
        return self.mode in RHI_MODES

    def replace(self, **changes: Any) -> Sweep:
        """A sweep with some arguments changed. It shares the samples. Its fixed angle follows the held angle."""
        kept = {name: getattr(self, name) for name in (*PER_RAY, *SCALARS, "range", "mode", "attrs")}
        mode = changes.get("mode", self.mode)
        if ("azimuth" if self.is_rhi else "elevation") in changes or mode is None or (mode in RHI_MODES) != self.is_rhi:
            kept["fixed_angle"] = None
        return Sweep(**{**self._channels, **kept, **changes})

    def __getitem__(self, rays: int | slice | NDArray[np.intp]) -> Sweep:
        """The sweep of some rays. It shares the samples."""
        if not isinstance(rays, slice) and not np.ndim(rays):
            first = range(self.shape[0])[rays]  # type: ignore[index]
            rays = slice(first, first + 1)
        own = {name: value[rays] for name in PER_RAY if np.ndim(value := getattr(self, name))}
        own |= {name: each[rays] for name, each in self._channels.items()}  # type: ignore[index]
        return self.replace(**own, fixed_angle=self.fixed_angle)

    def to_xarray(self) -> xr.Dataset:
        """The sweep as a Dataset on (ray, range, pulse), which `from_xarray` turns back."""
        import xarray as xr

        variables: dict[str, Any] = {
            name: (("ray", "range", "pulse"), to_numpy(samples)) for name, samples in self._channels.items()
        }
        for name in (*PER_RAY, *SCALARS, "mode"):
            if (
                (value := getattr(self, name)) is not None
                and value is not False
                and (value != 0 if name == "gas_attenuation" else True)
            ):
                variables[name] = (("ray", "range" if name in NOISES else "pulse")[: np.ndim(value)], value)
        is_plain = self.tx_phase is None and not (self.cohered or np.ndim(self.prt) or np.ndim(self.vv_delay))
        version = 4 if self.gas_attenuation else 3 if has_noise_by_gate(self) else 1 if is_plain else 2
        attrs = {**self.attrs, "spp_sweep_version": version}
        dataset = xr.Dataset(variables, {"range": self.range}, attrs)
        return dataset.set_coords([name for name in ("azimuth", "elevation", "time") if name in dataset])

    @classmethod
    def from_xarray(cls, dataset: xr.Dataset, **changes: Any) -> Sweep:
        """A sweep from variables or attributes named as the arguments, in any CF units.

        `changes` supply or replace them.
        """
        attrs = dict(dataset.attrs)
        check_sweep_version(attrs.pop("spp_sweep_version", 1))
        found: dict[str, Any] = {name: attrs.pop(name) for name in (*PER_RAY, *SCALARS, "mode") if name in attrs}
        for name in (*CHANNELS, *PER_RAY, *SCALARS, "range", "mode"):
            if name in dataset.variables and name not in changes:
                variable = dataset[name]
                last = [dim for dim in ("range", "gate", "pulse") if dim in variable.dims]
                if name in CHANNELS:
                    variable = variable.transpose(..., *last) if len(last) == 2 else variable
                elif last and name != "range":
                    variable = variable.transpose(..., *last).expand_dims(["ray"] * (variable.ndim == 1))
                found[name] = variable.data if name in CHANNELS else named_arrays.of_variable(name, variable)[()]
        found = named_arrays.settled(found | changes, lambda problem: warnings.warn(problem, DataWarning, stacklevel=4))
        return from_arguments({"attrs": attrs, **found})

    def __repr__(self) -> str:
        size = "{} rays × {} gates × {} pulses".format(*self.shape)
        return f"<Sweep {self.mode} at {self.fixed_angle:.2f}°: {size}, {' '.join(self._channels)}>"

    def _samples(self, name: str) -> Samples | None:
        samples = self._channels.get(name)
        return samples.decode() if isinstance(samples, Packed | Beat) else samples


def from_arguments(arguments: Mapping[str, Any]) -> Sweep:
    """`Sweep(**arguments)` for arguments that came from a file, which may lack some."""
    required = ("hh", "vv", "prt", "wavelength", "range", "azimuth", "elevation")
    if missing := [name for name in required if arguments.get(name) is None]:
        kind = "single polarisation is not supported: " if missing[0] == "vv" else ""
        raise InputError(f"{kind}there is no {', '.join(missing)}")
    return Sweep(**arguments)


def has_noise_by_gate(sweep: Sweep) -> bool:
    return any(np.ndim(getattr(sweep, name)) == 2 for name in NOISES)


def check_sweep_version(version: object) -> None:
    if str(version) not in map(str, range(1, VERSION + 1)):
        raise InputError(f"the sweep was saved in format {version}; upgrade spp-gpu to read it")


def _channels(**given: object) -> dict[str, Samples]:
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
    if len({getattr(getattr(samples, "device", None), "id", None) for samples in channels.values()}) > 1:
        raise InputError("the channels must all lie in host memory, or all on one GPU")
    if (
        len({id(each.data) if isinstance(each, Packed) else getattr(each, "form", None) for each in channels.values()})
        > 1
    ):
        return {name: to_numpy(samples) for name, samples in channels.items()}
    return channels


def _number(name: str, value: object, positive: bool = False) -> float:
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, not {value!r:.60}") from None
    if not math.isfinite(number) or (positive and number <= 0):
        raise InputError(f"{name} must be {'positive and ' * positive}finite, not {number}")
    return number


def _optional(name: str, value: object, positive: bool = False) -> float | None:
    return None if value is None else _number(name, value, positive)


def _numbers(name: str, values: object) -> NDArray[np.float64]:
    values = values.get() if hasattr(values, "__cuda_array_interface__") and hasattr(values, "get") else values
    try:
        numbers = np.asarray(
            np.ma.filled(values.astype(float), np.nan) if isinstance(values, np.ma.MaskedArray) else values, float
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {values!r:.60}") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite")
    return numbers


def _per_pulse(name: str, values: object, rays: int, pulses: int) -> NDArray[np.float64]:
    if (numbers := _numbers(name, values)).shape not in ((pulses,), (1, pulses), (rays, pulses)):
        raise InputError(f"{name} needs the shape (ray, pulse) = {rays, pulses}, but has {numbers.shape}")
    return np.full((rays, pulses), numbers)


def _one_if_alike(series: NDArray[np.float64]) -> float | NDArray[np.float64]:
    return series if series.max() - series.min() > SAME_PRT * abs(series[0]) else float(series[0])


def _prt(values: object, rays: int, pulses: int) -> float | NDArray[np.float64]:
    """With no more axes than it needs."""
    if ((numbers := _numbers("prt", values)) <= 0).any():
        raise InputError(f"prt must be positive and finite, not {numbers.min()}")
    if numbers.ndim == 2 and numbers.shape[1] > 1:
        numbers = _per_pulse("prt", numbers, rays, pulses)
        if (np.ptp(numbers, axis=1) > SAME_PRT * numbers[:, 0]).any():
            return numbers
    return _one_if_alike(_series("prt", numbers[:, 0] if numbers.ndim == 2 else numbers, rays, "ray"))


def _series(name: str, values: object, count: int, per: str, scalar: bool = True) -> NDArray[np.float64]:
    series = _numbers(name, values)
    if series.shape != (count,) and not (scalar and series.size == 1):
        raise InputError(f"{name} needs {count} values, one per {per}, but has the shape {series.shape}")
    return np.full(count, series.ravel())


def _noise(name: str, value: ArrayLike | None, rays: int, gates: int) -> float | NDArray[np.float64] | None:
    if value is None:
        return None
    if (numbers := _numbers(name, value)).shape in ((1, gates), (rays, gates)) and gates > 1:
        if (numbers <= 0).any():
            raise InputError(f"{name} is a linear power, and must be positive where it is given for each gate")
        return np.broadcast_to(numbers, (rays, gates))
    if numbers.size not in (1, rays):
        raise InputError(
            f"{name} needs {rays} values, one per ray, or the shape (1, gate) = {1, gates}, but has {numbers.shape}"
        )
    series = _series(name, value, rays, "ray")
    if (series < 0).any():
        raise InputError(f"{name} is a linear power and cannot be negative")
    return series if np.ndim(value) else float(series[0])


def _times(time: ArrayLike, rays: int) -> NDArray[np.datetime64]:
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


def _bearings(azimuth: NDArray[np.float64], elevation: NDArray[np.float64]) -> NDArray[np.float64]:
    """Continuous azimuths. Some pedestals turn about at the zenith; the plane of the scan stays the same."""
    is_low = elevation < NEAR_ZENITH
    passes_zenith = is_low.any() and not is_low.all() and np.ptp(np.unwrap(azimuth[is_low], period=180)) < ABOUT
    return np.unwrap(azimuth[is_low], period=180) if passes_zenith else np.unwrap(azimuth, period=360)


def in_plane(sweep: Sweep) -> dict[str, NDArray[np.float64]]:
    """Azimuth and elevation. In an RHI, the elevation goes on past 90° where the pedestal turned about."""
    is_over = sweep.is_rhi & (abs((sweep.azimuth - sweep.fixed_angle) % 360 - 180) < ABOUT)
    return {
        "azimuth": np.where(is_over, (sweep.azimuth + 180) % 360, sweep.azimuth),
        "elevation": np.where(is_over, 180 - sweep.elevation, sweep.elevation),
    }


def held_angle(mode: str, azimuth: NDArray[np.float64], elevation: NDArray[np.float64]) -> float:
    return float(np.median(_bearings(azimuth, elevation)) % 360 if mode in RHI_MODES else np.median(elevation))


def guess_mode(azimuth: NDArray[np.float64], elevation: NDArray[np.float64]) -> str:
    turned, raised = np.ptp(_bearings(azimuth, elevation)), np.ptp(elevation)
    if raised > max(turned, 0.5):
        return "rhi"
    if np.abs(elevation - 90).max() < 5:
        return "vertical_pointing"
    return "pointing" if turned < 0.05 and len(azimuth) > 1 else "azimuth_surveillance"
