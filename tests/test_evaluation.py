"""The simulator, the scores and the tuning."""

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.evaluation.baseline import OpenCvFilter, ScipyFilter
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene
from tests.sweeps import echoes


def test_simulated_rain_has_the_covariances_of_theory():
    scene = Scene(RADARS["s"], 20, 200)
    scene.add_rain(30, 10, 3, zdr=2, rhohv=0.9, phidp=50)
    hh, vv = scene.iq
    turn = np.pi / scene.radar.nyquist
    assert np.mean(abs(hh) ** 2) == pytest.approx(1001, rel=0.02)
    assert np.mean(hh[..., 1:] * hh[..., :-1].conj()) == pytest.approx(
        1000 * np.exp(-0.5 * (3 * turn) ** 2 - 10j * turn), rel=0.02
    )
    assert np.mean(hh.conj() * vv) == pytest.approx(900 * 10**-0.1 * np.exp(1j * np.radians(50)), rel=0.02)


def test_the_truth_of_a_storm_marks_its_rain():
    sweep, truth = spp.simulate("s", rays=36, gates=100, seed=1)
    np.testing.assert_array_equal(sweep.hh, spp.simulate("s", rays=36, gates=100, seed=1)[0].hh)
    far = {"range": slice(50, None)}  # of the ground clutter
    error = (spp.process(sweep, "none", "reference")["DBZH"] - truth["DBZH"].where(truth["DBZH"] > 10))[far]
    assert error.count() > 100 and abs(error.median()) < 0.5
    assert (truth["weather_mask"].any("doppler") <= truth["DBZH"].notnull()).all()


def test_rates_are_counted_over_cells():
    assert spp.detection_rates([[[1, 1, 1, 0, 1, 0]]], [[[1, 1, 1, 1, 0, 0]]]) == (0.75, 0.5)


def test_regions_are_boxes_that_may_wrap():
    sweep = echoes(0, 2, 4, 4)  # gates from 1000 m in steps of 100; bins at 25, 12.5, 0 and -12.5 m/s
    mask = spp.region_mask(sweep, [(1000, 1100, -1, 13), (1300, 2000, 20, -10)])
    assert mask[1].astype(int).tolist() == [[0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 0, 0], [1, 0, 0, 1]]
    with pytest.raises(spp.InputError, match="holds no cell"):
        spp.region_mask(sweep, [(1, 2, -5, 5)])


def test_tuning_follows_the_papers_rules():
    scene = Scene(RADARS["x"], 2, 80)
    scene.add_rain(np.where(np.arange(80) < 50, 10, ABSENT), 3, 0.6)
    scene.add_stripe(15, -5)
    tuned, curves = spp.tune(scene.sweep(), scene.weather)
    assert -26 < tuned.ldr_threshold < 0  # between the rain's LDR and the noise's
    assert tuned.radius == (curves["pd"] - curves["pfa"]).idxmax()
    assert tuned.objects == np.sum(curves["coverage"].values < 0.9) + 1
    assert 3 <= curves.attrs["clutter_bins"] <= 6 and tuned.min_width == curves.attrs["clutter_bins"] + 2 * tuned.radius
    rates = spp.detection_rates(spp.weather_mask(scene.sweep(), tuned, "reference"), scene.weather)
    assert rates.pd > 0.8 and rates.pfa < 0.02


def test_compare_measures_what_was_removed():
    scene = Scene(RADARS["s"], 4, 100)
    scene.add_rain(np.where(np.arange(100) < 50, 20, ABSENT), 12, 2)
    scene.add_ground(np.where(np.arange(100) < 50, 50, ABSENT))
    compared = spp.compare(scene.sweep(), truth=scene.weather, backend="reference")
    assert compared["filter"].values.tolist() == ["adaptive", "paper", "threshold", "gmap", "clean_ap", "obspol"]
    row = compared.sel(filter="adaptive")
    assert (row["gates_kept"], row["rain_kept"], row["false_gates"]) == pytest.approx((0.5, 1, 0), abs=0.02)
    assert row["power_removed"] == pytest.approx(30, abs=1.5)


def test_the_opencv_baseline_makes_scipys_mask():
    sweep = echoes(0, 2, 50, 43)
    np.testing.assert_array_equal(OpenCvFilter(sweep, spp.SPP())(), ScipyFilter(sweep, spp.SPP())())
