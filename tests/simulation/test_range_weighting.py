"""What adjacent gates share under a rectangular pulse."""

import numpy as np
import pytest

from spp_gpu.simulation.antenna import Antenna
from spp_gpu.simulation.scanning import ScanningScene
from spp_gpu.simulation.scene import ABSENT
from tests.simulation.theory import COVARIANCE_ERROR, GATES, RADARS, RAYS, assert_covariance, covariance, power

ANTENNA = Antenna(beam_width=1.0, rate=30.0)
# Between gates that lie 0, 1, 2 and 3 apart. A whole length L gives 1 − n / L, and 2.5 has the weights 1, 1 and 0.5.
CORRELATIONS = {1.0: [1, 0, 0, 0], 2.0: [1, 1 / 2, 0, 0], 3.0: [1, 2 / 3, 1 / 3, 0], 2.5: [1, 6 / 9, 2 / 9, 0]}


@pytest.mark.parametrize("pulse_length", CORRELATIONS)
@pytest.mark.parametrize("echo", ["noise", "rain", "terrain"])
def test_the_correlation_between_gates(echo, pulse_length):
    scene = ScanningScene(RADARS["uniform"], ANTENNA, RAYS, GATES, pulse_length=pulse_length)
    if echo == "rain":
        scene.add_rain(60.0, 8.0, 2.0, zdr=0.0)
    if echo == "terrain":
        scene.add_terrain(60.0)
    mean_power = 1 if echo == "noise" else 1e6
    sweep = scene.sweep()
    for samples in (sweep.hh, sweep.vv):
        measured = [np.mean(samples[:, : GATES - apart].conj() * samples[:, apart:]) for apart in range(4)]
        bound = np.sqrt(pulse_length) * COVARIANCE_ERROR  # one gate in each pulse length is independent
        np.testing.assert_allclose(np.divide(measured, mean_power), CORRELATIONS[pulse_length], rtol=0, atol=bound)


def test_noise_stays_white_and_keeps_its_power_from_the_first_gate_on():
    sweep = ScanningScene(RADARS["uniform"], ANTENNA, RAYS * GATES, gates=4, pulse_length=2.5).sweep()
    for gate in range(4):
        assert_covariance(covariance(sweep.hh[:, gate], sweep.hh[:, gate]), np.eye(sweep.shape[2]))
        assert_covariance(covariance(sweep.hh[:, gate], sweep.vv[:, gate]), 0)


def test_rain_in_one_gate_spreads_to_those_behind_it():
    scene = ScanningScene(RADARS["uniform"], ANTENNA, RAYS * GATES, gates=7, pulse_length=2.5)
    scene.add_rain(np.where(np.arange(7) == 3, 30.0, ABSENT), 8.0, 2.0)
    expected = 1000 * np.array([0, 0, 0, 4 / 9, 4 / 9, 1 / 9, 0])
    np.testing.assert_allclose(scene.weather_power[0], expected)
    np.testing.assert_allclose(power(scene.sweep().hh, axis=(0, 2)), expected + 1, rtol=COVARIANCE_ERROR)


def test_a_mast_spreads_to_the_gates_behind_it():
    scene = ScanningScene(RADARS["uniform"], Antenna(1.0, 0.0), rays=1, gates=7, pulse_length=2.5)
    scene.add_masts(np.where(np.arange(7) == 3, 100.0, ABSENT), bearing=0.0)
    expected = 1e5 * np.array([0, 0, 0, 2 / 3, 2 / 3, 1 / 3, 0])
    np.testing.assert_allclose(np.abs(scene.sweep().hh[0, :, 0]), expected, rtol=0, atol=5)  # the noise is 1
