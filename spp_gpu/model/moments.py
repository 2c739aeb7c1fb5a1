"""The moments of some rays as plain arrays, and their names and units, which are xradar's."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..filters import Filter
from .named_arrays import SITE
from .sweep import RHI_MODES, Sweep, in_plane

Attrs = Mapping[str, object]
Array = np.ndarray  # of floats, flags or times
FORMAT_VERSION = 1
LIGHT = 299_792_458.0  # m/s
REMOVED_FLAGS = (
    *("ground_clutter", "stripe", "point_target", "interference_burst", "interference_spoke", "depolarised_echo"),
    *("non_weather_echo", "second_trip"),
)
POSITIONS = ("azimuth", "elevation", "time")
RAY_VARIABLES = (
    "prt",
    "nyquist_velocity",
    "n_samples",
    "noise_h",
    "noise_v",
    "unambiguous_range",
    "prt_ratio",
    "scan_rate",
)
CALIBRATION = ("r_calib_radar_constant_h", "r_calib_zdr_correction")
SCALARS = (*SITE, "frequency", "sweep_fixed_angle", "radar_beam_width_h", *CALIBRATION)

# name: units, long name, standard name
_DESCRIPTIONS = {
    "DBZH": ("dBZ", "Equivalent reflectivity factor H", "radar_equivalent_reflectivity_factor_h"),
    "DBTH": ("dBZ", "Total power H (uncorrected reflectivity)", "radar_equivalent_reflectivity_factor_h"),
    "VRADH": ("m s-1", "Radial velocity H", "radial_velocity_of_scatterers_away_from_instrument_h"),
    "WRADH": ("m s-1", "Doppler spectrum width H", "radar_doppler_spectrum_width_h"),
    "ZDR": ("dB", "Log differential reflectivity H/V", "radar_differential_reflectivity_hv"),
    "RHOHV": ("1", "Correlation coefficient HV", "radar_correlation_coefficient_hv"),
    "PHIDP": ("degrees", "Differential phase HV", "radar_differential_phase_hv"),
    "SNRH": ("dB", "Signal-to-noise ratio H", "signal_noise_ratio_h"),
    "CCORH": ("dB", "Clutter correction H", "clutter_correction_h"),
    "LDR": ("dB", "Log-linear depolarization ratio HV", "radar_linear_depolarization_ratio"),
    "SQIH": ("1", "Signal quality index H", "signal_quality_index_h"),
    "weather_mask": (None, "Range-Doppler cells kept as weather", None),
    "measured": (None, "Whether the gate had all its samples", None),
    "spectrum": ("dBZ", "Spectral reflectivity H", None),
    "REMOVED": ("1", "What the filter removed from the gate", "status_flag"),
    "azimuth": ("degrees", "Azimuth from true north", "ray_azimuth_angle"),
    "elevation": ("degrees", "Elevation from the horizontal", "ray_elevation_angle"),
    "range": ("meters", "Range to the gate", "projection_range_coordinate"),
    "latitude": ("degrees_north", "Latitude", "latitude"),
    "longitude": ("degrees_east", "Longitude", "longitude"),
    "altitude": ("meters", "Altitude above sea level", "altitude"),
    "prt": ("seconds", "Time between two samples of a channel", None),
    "nyquist_velocity": ("m s-1", "Unambiguous Doppler velocity", None),
    "n_samples": ("1", "Samples of a channel in the ray", None),
    "noise_h": ("1", "Noise power of the H receiver, in squared sample units", None),
    "noise_v": ("1", "Noise power of the V receiver, in squared sample units", None),
    "unambiguous_range": ("meters", "Range past which echoes fold back", None),
    "prt_ratio": ("1", "Ratio of the ray's PRT to the other one", None),
    "scan_rate": ("degrees per second", "Rate of the antenna, negative anticlockwise and downwards", None),
    "radar_beam_width_h": ("degrees", "Half-power beam width H", None),
    "r_calib_radar_constant_h": ("dB", "Radar constant H, for powers in squared sample units", None),
    "r_calib_receiver_gain_hc": ("dB", "Gain of the H receiver", None),
    "r_calib_base_dbz_1km_hc": ("dBZ", "Reflectivity of an echo at 1 km that is as strong as the noise", None),
    "r_calib_zdr_correction": ("dB", "Added to ZDR", None),
    "r_calib_noise_hc": ("dBm", "Median noise of the H receiver; dBm if the samples are calibrated", None),
    "r_calib_noise_vc": ("dBm", "Median noise of the V receiver; dBm if the samples are calibrated", None),
    "frequency": ("s-1", "Transmitted frequency", None),
    "sweep_fixed_angle": ("degrees", "Target angle of the sweep", None),
}


def describe(name: str) -> dict[str, object]:
    """The CF attributes of a variable."""
    attrs: dict[str, object] = dict(zip(("units", "long_name", "standard_name"), _DESCRIPTIONS[name], strict=True))
    if name == "CCORH":
        attrs["comment"] = "DBZH minus DBTH: negative where power was removed"
    if name in ("azimuth", "elevation"):
        attrs["axis"] = f"radial_{name}_coordinate"
    if name == "REMOVED":
        attrs["flag_masks"] = np.array([1 << bit for bit in range(len(REMOVED_FLAGS))], np.uint8)
        attrs["flag_meanings"] = " ".join(REMOVED_FLAGS)
    return {key: value for key, value in attrs.items() if value is not None}


@dataclass
class Moments:
    """A result without xarray, whose import and bookkeeping would cost more than a GPU's work."""

    fields: dict[str, Array]  # (ray, gate), or (ray, gate, Doppler bin)
    rays: dict[str, Array]  # POSITIONS, and those of RAY_VARIABLES that are known
    range: NDArray[np.float64]
    scalars: dict[str, float]  # those of SCALARS that are known; the site may be NaN
    mode: str
    prt_mode: str
    attrs: dict[str, object]
    velocity: NDArray[np.float64] | None = None  # of each Doppler bin: (bin,) or (ray, bin)
    measured: NDArray[np.bool_] | None = None  # (ray, gate); None if all were
    field_attrs: dict[str, Attrs] = field(default_factory=dict)  # where they are not our own

    def __len__(self) -> int:
        return len(self.rays["time"])


def direction(rays: Mapping[str, Array], mode: str) -> float:
    """1 if the antenna moves clockwise or upwards, -1 if the other way, and 0 if these rays do not tell."""
    angles = rays["elevation" if mode in RHI_MODES else "azimuth"][np.argsort(rays["time"], kind="stable")]
    return float(np.sign(np.sum((np.diff(angles) + 180) % 360 - 180)))


def outline(sweep: Sweep, method: Filter, backend: str) -> Moments:
    """All of a sweep's result that does not come from its samples."""
    rays, _, pulses = sweep.shape
    # Without a clock, rays follow one another from the Unix epoch.
    dwell = np.timedelta64(round(min(float(np.mean(sweep.prt)) * pulses, 60) * 1e9), "ns")
    time = np.datetime64(0, "ns") + np.arange(rays) * dwell if sweep.time is None else sweep.time
    per_ray: dict[str, Array] = {**in_plane(sweep), "time": time}
    per_ray["n_samples"] = np.full(rays, pulses, np.int32)
    if sweep.antenna_rate is not None:
        per_ray["scan_rate"] = np.full(
            rays, abs(sweep.antenna_rate) * (direction(per_ray, sweep.mode) or np.sign(sweep.antenna_rate))
        )
    is_calibrated = sweep.attrs.get("spp_calibrated", sweep.radar_constant)
    scalars = {name: np.nan if (value := getattr(sweep, name)) is None else value for name in SITE}
    known = {
        "frequency": LIGHT / sweep.wavelength,
        "sweep_fixed_angle": sweep.fixed_angle,
        "radar_beam_width_h": sweep.beam_width,
        "r_calib_radar_constant_h": sweep.radar_constant if is_calibrated else None,
        "r_calib_zdr_correction": sweep.zdr_offset,
    }
    scalars |= {name: value for name, value in known.items() if value is not None}
    attrs = {
        **sweep.attrs,
        "polarization_mode": "hv_alt" if np.any(sweep.vv_delay) or len(sweep.channels) == 4 else "hv_sim",
        "spp_gas_attenuation": sweep.gas_attenuation,
        "spp_filter": method.name,
        "spp_parameters": json.dumps(asdict(method)),
        "spp_backend": backend,
        "spp_version": __version__,
        "spp_format_version": FORMAT_VERSION,
    }
    return Moments({}, per_ray, sweep.range, scalars, sweep.mode, "fixed", attrs)
