from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import spp_gpu as spp
from cpu_reference.rivals import clean_ap
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene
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


@pytest.mark.parametrize("name", ["mdsldr", "threshold", "gmap", "clean_ap"])
def test_auto_picks_the_reference_and_a_blank_ray_is_missing(name):
    sweep = echoes(0, 2, 20, 32, 4)
    for channel in (sweep.hh, sweep.vv, sweep.vh, sweep.hv):
        channel[1] = 0
    result = spp.process(sweep, name)
    assert result.attrs["spp_backend"] == "reference"
    assert result["DBZH"][0].notnull().any() and result["DBZH"][1].isnull().all()
    with pytest.raises(spp.BackendError, match="has no cpu back end"):
        spp.process(sweep, name, "cpu")


@pytest.mark.parametrize("name", ["rect", "hann"])
def test_clean_aps_model_is_the_mean_of_drawn_clutter(name):
    scene, weights = Scene(RADARS["s"], 40, 100), clean_ap.shortened(name, 64)
    scene.add_ground(60, 0.4)
    early, late = (np.fft.fftshift(np.fft.fft(np.roll(scene.iq[0], -shift, -1) * weights), -1) / 64 for shift in (0, 1))
    shape, lagged = clean_ap.clutter_model(weights, np.pi * 0.4 / RADARS["s"].nyquist)
    middle = slice(30, 35)
    np.testing.assert_allclose((abs(early) ** 2).mean(axis=(0, 1))[middle] / 1e6, shape[middle], rtol=0.1)
    np.testing.assert_allclose(
        np.angle((early.conj() * late).mean(axis=(0, 1))[middle]), np.angle(lagged[middle]), atol=0.005
    )
    assert shape.sum() == pytest.approx(1) and (abs(np.angle(lagged[[30, 34]])) < 2 * np.pi * 2 / 64).all()


def test_clean_ap_without_clutter_gives_pulse_pairs():
    scene = Scene(RADARS["s"], 4, 200)
    scene.add_rain(np.where(np.arange(200) < 100, 10, ABSENT), 15, 2)
    ours, plain = (spp.process(scene.sweep(), name).isel(range=slice(100)) for name in ("clean_ap", "none"))
    for name, within in (("DBZH", 0.2), ("VRADH", 0.01), ("ZDR", 0.1)):
        assert abs(ours[name] - plain[name]).median() < within, name


@pytest.mark.parametrize(("width", "loss"), [(1, 10), (2, 2), (3, 1)])
def test_clean_ap_loses_no_more_still_rain_than_a_wsr_88d_may(width, loss):
    scene = Scene(RADARS["s"], 8, 200)
    scene.add_rain(20, 0, width)
    scene.add_ground(30, 0.25)
    result = spp.process(scene.sweep().replace(noise_h=1, noise_v=1), "clean_ap")
    assert -loss < mean_decibels((result["DBZH"] - scene.truth["DBZH"]).fillna(-99)) < 1


@pytest.mark.parametrize("over", [0, 25, 50])
def test_clean_ap_suppresses_50_db_as_a_wsr_88d_must(over):
    """Its allowances in rain 4 m/s wide are 1 dB, and 2 m/s for velocity and width."""
    scene = Scene(RADARS["s"], 8, 200)
    scene.add_rain(20, 12, 4)
    scene.add_ground(20 + over, 0.28)
    result = spp.process(scene.sweep().replace(noise_h=1, noise_v=1), "clean_ap")
    assert abs(mean_decibels(result["DBZH"] - scene.truth["DBZH"])) < 1
    assert abs(result["VRADH"].mean() - 12) < 2 and abs(result["WRADH"].mean() - 4) < 2


def test_obspol_is_a_preset_that_every_back_end_runs_and_compare_names(any_backend):
    scene = Scene(replace(RADARS["x"], pulses=256), 1, 60)
    scene.add_rain(np.where(np.arange(60) < 30, 25, ABSENT), 4, 0.8, rhohv=0.995)
    scene.add_stripe(20, -5)
    sweep = scene.sweep().replace(vh=None, hv=None)
    result = spp.process(sweep, "obspol", any_backend)
    assert result["DBZH"][0, :30].notnull().all() and result["DBZH"][0, 34:].isnull().all()
    assert result.identical(spp.process(sweep, spp.SPP.obspol(), any_backend))
    assert {"obspol", "clean_ap", "paper"} <= set(spp.compare(sweep)["filter"].values)


@pytest.mark.parametrize("kept", ["vh", "hv"])
def test_a_single_sldr_is_over_the_channel_that_was_sent_with_it(kept):
    sweep = echoes(0, 1, 30, 64, 4).replace(**{"vh" if kept == "hv" else "hv": None})
    steps = spp.explain(sweep, spp.SPP.x_band())
    expected = steps[f"spectrum_{kept}"] - steps[f"spectrum_{kept[1] * 2}"]
    np.testing.assert_allclose(steps["sldr"], expected, atol=1e-6)
    np.testing.assert_array_equal(steps["threshold"], expected < -7)
