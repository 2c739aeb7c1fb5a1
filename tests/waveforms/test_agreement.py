"""Every waveform on each compiled back end, against the reference."""

from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.evaluation.storm import storm
from spp_gpu.simulation.scene import RADARS
from tests.formats.builders import iwrf, pulses_of, save
from tests.sweeps import COMPILED_FILTERS, assert_alike_fields
from tests.waveforms.cuts import CUTS, recorded


@pytest.mark.parametrize("name", CUTS)
def test_from_arrays_and_from_files(backend, tmp_path, name):
    sweep, _, options = recorded(name, 4, 2000.0)
    coding = {} if sweep.tx_phase is None else {"phase": 2, "sent": sweep.tx_phase.ravel()}
    records = iwrf(
        pulses_of(sweep), encoding=2, dwell=sweep.shape[2], spacing=2000, wavelength=sweep.wavelength, **coding
    )
    (from_file,) = spp.read(save(tmp_path / "scan", records), first_gate=2000)
    inputs = [(sweep, each) for each in COMPILED_FILTERS] + [(from_file, "adaptive")]
    if backend == "cuda":
        import cupy

        inputs += [(sweep.replace(hh=cupy.asarray(sweep.hh.copy()), vv=cupy.asarray(sweep.vv.copy())), "adaptive")]
    for given, method in inputs:
        assert_alike_fields(*(spp.process(given, method, each, **options) for each in (backend, "reference")))


@pytest.mark.parametrize("coding", ["", "random_phase"])
def test_alternating(backend, coding):
    sweep = storm(replace(RADARS["c"], pulses=32, alternating=True, coding=coding), 6, 70, 0).sweep()
    sweep = sweep.replace(phidp_offset=-30)
    assert_alike_fields(*(spp.process(sweep, backend=each) for each in (backend, "reference")))


@pytest.mark.parametrize("name", ["split", "magnetron"])
def test_a_gate_that_goes_to_another_trip_leaves_the_mask(any_backend, name):
    sweep, _, options = recorded(name, 2, 2000.0)
    result = spp.process(sweep, backend=any_backend, mask=True, spectra=True, **options)
    gone = result["DBZH"].isnull() & (result["REMOVED"] >= 128)
    assert (
        gone.any() and not result["weather_mask"].values[gone].any() and np.isnan(result["spectrum"].values[gone]).all()
    )
    assert result["weather_mask"].any() and not result["weather_mask"][:, sweep.shape[1] :].any()


@pytest.mark.parametrize("name", ["dual PRF magnetron", "batch 3+29", "staggered 2/3"])
def test_a_ray_does_not_depend_on_the_one_before(backend, name):
    sweep, _, options = recorded(name, 5, 2000.0)
    whole, last = (spp.process(each, backend=backend, threads=1, **options) for each in (sweep, sweep[4]))
    np.testing.assert_array_equal(last["DBZH"][0], whole["DBZH"][4, : last.sizes["range"]])
