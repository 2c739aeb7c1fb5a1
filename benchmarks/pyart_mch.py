"""MeteoSwiss Py-ART's spectra and moments of a saved sweep, once for each line of input.

It installs over `pyart`, so this runs in an environment of its own. It filters nothing.
"""

import os
import sys
import warnings

import numpy as np

os.environ["PYART_QUIET"] = "1"
warnings.simplefilter("ignore")
import pyart  # noqa: E402
from pyart.retrieve import iq, spectra  # noqa: E402

path, order = sys.argv[1:]
saved = dict(np.load(path))
rays, gates, pulses = saved["hh"].shape
radar = pyart.testing.make_empty_ppi_radar(gates, rays, 1)
radar.npulses, radar.npulses_max = {"data": np.full(rays, pulses)}, pulses
radar.instrument_parameters = {
    "prt": {"data": np.full(rays, saved["prt"])},
    "frequency": {"data": np.array([299_792_458 / saved["wavelength"]])},
}
constants = ("dBADU_to_dBm_hh", "dBADU_to_dBm_vv", "calibration_constant_hh", "calibration_constant_vv")
radar.radar_calibration = {name: {"data": np.zeros(1)} for name in constants}
for name in ("hh", "vv"):
    samples = saved[name] if order == "pulses" else saved[name].swapaxes(1, 2).copy().swapaxes(1, 2)
    radar.fields[f"IQ_{name}_ADU"] = {"data": np.ma.array(samples)}

print("ready", flush=True)
for _ in sys.stdin:
    names = ["IQ_hh_ADU", "IQ_vv_ADU"], ["complex_spectra_hh_ADU", "complex_spectra_vv_ADU"]
    made = iq.compute_spectra(radar, *names, window="hamming")
    made.Doppler_velocity = {"data": np.tile(np.linspace(-1, 1, pulses), (rays, 1))}
    for name in ("hh", "vv"):
        field = f"spectral_reflectivity_{name}"
        made.fields[field] = spectra.compute_spectral_reflectivity(made, signal_field=f"complex_spectra_{name}_ADU")
    spectra.compute_reflectivity(made)
    spectra.compute_differential_reflectivity(made)
    spectra.compute_Doppler_velocity(made)
    spectra.compute_Doppler_width(made)
    spectra.compute_rhohv(made)
    print("done", flush=True)
