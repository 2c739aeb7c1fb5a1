"""A product's fields by our names, without the numbers that stand for no echo."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import NDArray

# The usual names in order of choice, and then part of the standard name.
_NAMES = {
    "DBZH": (
        "DBZH DBZ DBZHC REF reflectivity reflectivity_horizontal ZH DZ Z corrected_reflectivity CZ DBTH TH total_power",
        "equivalent_reflectivity_factor",
    ),
    "VRADH": (
        "VRADH VRAD VEL velocity mean_doppler_velocity VRADDH corrected_velocity VE VR V",
        "radial_velocity_of_scatterers",
    ),
    "WRADH": ("WRADH WRAD WIDTH spectrum_width spectral_width SW W", "doppler_spectrum_width"),
    "ZDR": ("ZDR differential_reflectivity corrected_differential_reflectivity ZD UZDR", "differential_reflectivity"),
    "RHOHV": ("RHOHV RHO cross_correlation_ratio copol_coeff RH URHOHV", "correlation_"),
    "PHIDP": ("PHIDP UPHIDP PHI differential_phase uncorrected_differential_phase PH", "differential_phase"),
}
_CODES = {"nexradlevel2": 2, "rainbow": 1}  # of the lowest numbers, which xradar leaves as values
COMMON = 0.01  # of the gates; a lowest value that so many share is a code


def find(sweep: xr.Dataset) -> dict[str, str]:
    """Its name for each of ours that it has."""
    own = {str(name): field for name, field in sweep.data_vars.items() if field.ndim == 2 and "range" in field.dims}
    spelled, found = {name.lower(): name for name in own}, dict[str, str]()
    standard = {
        name: str(field.attrs.get("standard_name", ""))
        .removeprefix("radar_")
        .removeprefix("log_")
        .removeprefix("cross_")
        for name, field in own.items()
    }
    for ours, (usual, meaning) in _NAMES.items():
        choices = [spelled[name] for name in usual.lower().split() if name in spelled]
        choices += [name for name, text in standard.items() if text.startswith(meaning) and not text.endswith("_v")]
        if choices:
            found[ours] = choices[0]
    return found


def echoes(field: xr.DataArray, format: str) -> NDArray[np.float32]:
    """(ray, gate), with velocities positive away and phases in degrees."""
    values = np.array(field.transpose(..., "range").values, float)
    step, offset = field.encoding.get("scale_factor", 1.0), field.encoding.get("add_offset", 0.0)
    numbers = (values - offset) / step
    if (undetect := field.attrs.get("_Undetect")) is not None:
        values[np.isclose(numbers, undetect, rtol=1e-9, atol=0.25 if step != 1 else 1e-6)] = np.nan
    if "scale_factor" in field.encoding:
        values[numbers < _CODES.get(format, -np.inf) - 0.5] = np.nan
    values[~(abs(values) < 1000)] = np.nan
    if np.mean(lowest := values == np.fmin.reduce(values, axis=None)) > COMMON and not np.all(
        lowest | np.isnan(values)
    ):
        values[lowest] = np.nan
    if "toward" in str(field.attrs.get("standard_name", "")):
        values = -values
    return (np.degrees(values) if str(field.attrs.get("units", "")).startswith("rad") else values).astype(np.float32)
