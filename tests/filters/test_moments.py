"""Moments and noise against the values that the samples were made with."""

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.simulation.scene import ABSENT, Radar, Scene
from tests.sweeps import COMPILED_FILTERS, NYQUIST, echoes, sweep_of, white

EVERY_CELL = spp.SPP(rho_threshold=0.5, notch=0, min_width=0)


@pytest.mark.parametrize("method", [EVERY_CELL, "none"], ids=["paper", "none"])
@pytest.mark.parametrize("delay", [0, 5e-4])
def test_a_receding_tone(any_backend, method, delay):
    def tone(time):  # phase falls as a target recedes
        return np.broadcast_to(np.exp(-4j * np.pi * 12.5 * time / 0.1), (1, 3, 32))

    time = 1e-3 * np.arange(32)
    hh, vv = 10 * tone(time), 5 * np.exp(1j * np.radians(40)) * tone(time + delay)
    sweep = sweep_of([hh, vv], vv_delay=delay, radar_constant=7, noise_h=1e-6, noise_v=1e-6, zdr_offset=-1)
    result = spp.process(sweep, method, any_backend).isel(azimuth=0)
    expected = {"VRADH": 12.5, "WRADH": 0, "ZDR": 5.02, "RHOHV": 1, "PHIDP": 40, "SNRH": 80, "CCORH": 0}
    expected |= dict.fromkeys(("DBZH", "DBTH"), 20 + 20 * np.log10([1, 1.1, 1.2]) + 7)
    for name, value in expected.items():
        np.testing.assert_allclose(result[name], value, atol=0.03, err_msg=name)


@pytest.mark.parametrize("name", COMPILED_FILTERS)
@pytest.mark.parametrize("alternating", [False, True])
def test_rain_that_straddles_the_nyquist_velocity(any_backend, name, alternating):
    scene = Scene(Radar(64, 1e-3, 0.1, 150, alternating), 1, 100)
    scene.add_rain(25, NYQUIST - 1.5, 2.0, zdr=2, rhohv=0.98, phidp=-70, ldr=-20)
    result = spp.process(scene.sweep(), name, any_backend)
    expected = {"SNRH": (25, 1), "VRADH": (23.5, 0.2), "WRADH": (2, 0.2), "ZDR": (2, 0.15), "RHOHV": (0.98, 0.01)}
    for field, (value, error) in (expected | {"PHIDP": (-70, 1)} | ({"LDR": (-20, 1)} if alternating else {})).items():
        assert result[field].median() == pytest.approx(value, abs=error), field


@pytest.mark.parametrize("name", COMPILED_FILTERS)
def test_noise_is_found_for_each_ray_and_receiver(any_backend, name):
    levels = np.array([[1, 100], [4, 0.01]])
    samples = white(np.random.default_rng(0), 2, 2, 100, 64) * np.sqrt(levels)[..., None, None]
    result = spp.process(sweep_of(samples), name, any_backend)
    np.testing.assert_allclose([result["noise_h"], result["noise_v"]], levels, rtol=0.06)


def test_given_noise_is_used_as_it_is(any_backend):
    sweep = sweep_of(white(np.random.default_rng(0), 2, 2, 20, 16), noise_h=[0.25, 0.125])
    result = spp.process(sweep, "none", any_backend)
    np.testing.assert_allclose(result["noise_h"], [0.25, 0.125])
    np.testing.assert_allclose(
        10 ** (result["SNRH"] / 10), (abs(sweep.hh) ** 2).mean(-1) / [[0.25], [0.125]] - 1, atol=1e-4
    )


@pytest.mark.parametrize("name", ["none", "adaptive"])
def test_sqi_is_the_lag_one_correlation_with_the_noise_in_it(any_backend, name):
    scene = Scene(Radar(64, 1e-3, 0.1, 100), 1, 200)
    scene.add_rain(np.where(np.arange(200) < 100, 5, ABSENT), 8, 3)
    expected = np.exp(-0.5 * (np.pi * 3 / 25) ** 2) / (1 + 10**-0.5)
    assert spp.process(scene.sweep(), name, any_backend)["SQIH"][0, :100].mean() == pytest.approx(expected, abs=0.03)


def test_gates_at_and_behind_the_radar_have_no_reflectivity(any_backend):
    sweep = echoes(0, 1, 20, 16, range=100.0 * np.arange(-1, 19), noise_h=0, noise_v=0)
    assert spp.process(sweep, "none", any_backend)["DBZH"][0].isnull().values.tolist() == [True] * 2 + [False] * 18
