"""A back end's arrays as an xarray Dataset, with the names and attributes that xradar uses."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import __version__
from .backends.job import FIELDS, Job, Output

FORMAT_VERSION = 1
REMOVED_FLAGS = (
    "ground_clutter",
    "stripe",
    "point_target",
    "interference_burst",
    "interference_spoke",
    "depolarised_echo",
)
RAY_VARIABLES = ("prt", "nyquist_velocity", "n_samples", "noise_h", "noise_v")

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
    "frequency": ("s-1", "Transmitted frequency", None),
    "sweep_fixed_angle": ("degrees", "Target angle of the sweep", None),
}


def describe(name: str) -> dict[str, Any]:
    """The CF attributes of a variable."""
    attrs: dict[str, Any] = dict(zip(("units", "long_name", "standard_name"), _DESCRIPTIONS[name], strict=True))
    if name == "CCORH":
        attrs["comment"] = "DBZH minus DBTH: negative where power was removed"
    if name == "REMOVED":
        attrs["flag_masks"] = np.array([1 << bit for bit in range(len(REMOVED_FLAGS))], np.uint8)
        attrs["flag_meanings"] = " ".join(REMOVED_FLAGS)
    return {key: value for key, value in attrs.items() if value is not None}


def ray_dimension(result: xr.Dataset) -> str:
    return str(result["azimuth"].dims[0])


def _variable(name: str, dims: tuple[str, ...], values: Any, attrs: dict[str, Any]) -> xr.Variable:
    """Made in the way that keeps xarray from importing every array library to test against, which is slow."""
    if dims == (name,):
        return xr.Variable(dims, pd.Index(values), attrs)
    return xr.Variable(dims, np.asarray(values), attrs, fastpath=True)


def to_dataset(job: Job, output: Output, backend: str) -> xr.Dataset:
    sweep, (rays, _, pulses) = job.sweep, job.sweep.shape
    ray = "elevation" if sweep.is_rhi else "azimuth"
    fields: dict[str, Any] = dict(zip(FIELDS, output.fields, strict=True))
    for name, offset in (("ZDR", sweep.zdr_offset), ("LDR", sweep.ldr_offset)):
        if offset:
            fields[name] += offset
    if sweep.phidp_offset:
        fields["PHIDP"] = (fields["PHIDP"] + sweep.phidp_offset + 180) % 360 - 180
    if "vh" not in sweep._channels:
        del fields["LDR"]
    removed = fields.pop("REMOVED")
    if job.filter.name == "adaptive":
        fields["REMOVED"] = removed.astype(np.uint8)

    def described(name: str, dims: tuple[str, ...], values: Any) -> xr.Variable:
        return _variable(name, dims, np.nan if values is None else values, describe(name))

    per_ray = (sweep.prt, sweep.nyquist, np.int32(pulses), *output.noise.T)
    variables = {name: described(name, (ray, "range"), values) for name, values in fields.items()}
    variables |= {
        name: described(name, (ray,), np.full(rays, v)) for name, v in zip(RAY_VARIABLES, per_ray, strict=True)
    }
    variables["sweep_mode"] = _variable("sweep_mode", (), sweep.mode, {})
    variables["sweep_fixed_angle"] = described("sweep_fixed_angle", (), sweep.fixed_angle)
    # Without a clock, rays follow one another from the Unix epoch.
    dwell = np.timedelta64(round(min(sweep.prt * pulses, 60) * 1e9), "ns")
    time = np.datetime64(0, "ns") + np.arange(rays) * dwell if sweep.time is None else sweep.time
    coords = {
        "azimuth": described("azimuth", (ray,), sweep.azimuth),
        "elevation": described("elevation", (ray,), sweep.elevation),
        "range": described("range", ("range",), sweep.range),
        "time": _variable("time", (ray,), time, {"standard_name": "time"}),
        "frequency": described("frequency", (), 299_792_458 / sweep.wavelength),
        **{name: described(name, (), getattr(sweep, name)) for name in ("latitude", "longitude", "altitude")},
    }
    attrs = {
        **sweep.attrs,
        "polarization_mode": "hv_alt" if sweep.vv_delay or len(sweep._channels) == 4 else "hv_sim",
        "spp_filter": job.filter.name,
        "spp_parameters": json.dumps(asdict(job.filter)),
        "spp_backend": backend,
        "spp_version": __version__,
        "spp_format_version": FORMAT_VERSION,
    }
    return xr.Dataset(variables, coords, attrs)
