from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import spp_gpu as spp
from spp_gpu.evaluation.scene import ABSENT, RADARS, Scene
from tests.sweeps import echoes


def mean_decibels(values):
    return 10 * np.log10(np.nanmean(10 ** (np.asarray(values) / 10)))


@pytest.mark.parametrize(("width", "pulses"), [(3, 64), (4, 64), (2, 128)])
def test_gmap_passes_the_vaisala_guides_case(width, pulses):
    """Weather at 0 m/s under clutter 40 dB stronger and 0.3 m/s wide, at S band and 1000 Hz. The guide has 40.2 dB."""
    scene = Scene(replace(RADARS["s"], pulses=pulses), 10, 200)
    scene.add_rain(20, 0, width)
    scene.add_ground(60, 0.3)
    result = spp.process(scene.sweep().replace(noise_h=1, noise_v=1), "gmap")
    rejection = 60 - mean_decibels(result["DBZH"] - scene.to_dbz)
    assert rejection == pytest.approx(40.2, abs=1)
    assert abs(result["VRADH"].mean()) < 0.2


def test_gmap_leaves_moving_rain_alone():
    scene = Scene(RADARS["s"], 4, 200)
    scene.add_rain(20, 12, 2)
    result = spp.process(scene.sweep(), "gmap")
    assert mean_decibels(result["DBZH"] - scene.truth["DBZH"]) == pytest.approx(0, abs=0.3)
    assert result["VRADH"].mean() == pytest.approx(12, abs=0.1)


def test_mdsldr_matches_ndimage():
    steps = spp.explain(echoes(0, 1, 60, 128, 4), "mdsldr")
    runs = ndimage.minimum_filter1d(steps["sldr"].values < -7, 5, axis=1, mode="wrap")
    boxes = ndimage.uniform_filter(runs * 1.0, 5, mode=("constant", "wrap")) > 0.2001
    assert boxes.any()
    np.testing.assert_array_equal(steps["boxes"], boxes)
    assert (steps["mask"] >= boxes).all()


def test_threshold_factors_censor_each_moment_by_its_own_tests():
    scene, gate = Scene(RADARS["s"], 8, 200), np.arange(200)
    scene.add_rain(np.select([gate < 100, gate < 150], [20, 2], ABSENT), 12, 2)
    scene.add_ground(np.where(gate < 50, 50, ABSENT))
    kept = spp.process(scene.sweep(), "threshold").notnull().coarsen(range=50).mean().mean("azimuth")
    # Under 30 dB of clutter CCOR drops all; at 2 dB of SNR only SIG fails; noise fails SQI.
    np.testing.assert_allclose(kept["DBZH"][:3], [0, 1, 1], atol=0.1)
    np.testing.assert_allclose(kept["VRADH"], [0, 1, 1, 0], atol=0.1)
    np.testing.assert_allclose(kept["WRADH"], [0, 1, 0, 0], atol=0.1)


@pytest.mark.parametrize("name", ["mdsldr", "threshold", "gmap"])
def test_auto_picks_the_reference_and_a_blank_ray_is_missing(name):
    sweep = echoes(0, 2, 20, 32, 4)
    for channel in (sweep.hh, sweep.vv, sweep.vh, sweep.hv):
        channel[1] = 0
    result = spp.process(sweep, name)
    assert result.attrs["spp_backend"] == "reference"
    assert result["DBZH"][0].notnull().any() and result["DBZH"][1].isnull().all()
    with pytest.raises(spp.BackendError, match="has no cpu back end"):
        spp.process(sweep, name, "cpu")
