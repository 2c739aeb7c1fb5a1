"""Weather that looks like clutter, interference or a fault, to one stage or another, comes through the default filter.

The yardstick is the unfiltered result of the same samples, with the true noise.
"""

from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from cpu_reference.adaptive import faults
from spp_gpu.evaluation import harm
from spp_gpu.simulation.antenna import Antenna
from spp_gpu.simulation.scanning import ScanningScene
from spp_gpu.simulation.scene import ABSENT, RADARS
from tests.sweeps import white

GATE = np.arange(192)
GROUND, STRIPE, POINT, BURST, SPOKE = 1, 2, 4, 8, 16
MOST_HARMED = 0.02  # in one kind of scene that was chosen for being hard; over all kinds the bound is half of this


@pytest.fixture(params=[("s", 17, 3.1e-3, 1), ("s", 64, 1e-3, 1), ("c", 100, 5e-4, 2.5)], ids=lambda dwell: dwell[1])
def scene(request):
    """The beam turns by its own width in a dwell."""
    band, pulses, prt, pulse_length = request.param
    radar = replace(RADARS[band], pulses=pulses, prt=prt)
    return ScanningScene(radar, Antenna(1.0, 1 / (pulses * prt)), 16, len(GATE), pulses, pulse_length)


def where(gates, level):
    return np.where(gates, level, ABSENT)


def unfiltered(scene):
    return spp.process(scene.sweep().replace(noise_h=1, noise_v=1), "none", "cpu")


def filtered(scene, **known):
    return spp.process(scene.sweep(**known), backend="cpu")


def harmed(result, ideal, gates):
    """Among those of the `gates` that have not faded."""
    judged = gates & (ideal["SNRH"].values > harm.STRONG_MEASURED_SNR)
    assert judged.sum() > 100
    return harm.differs(result, ideal)[judged].mean()


def flagged(result, flag, gates):
    return (result["REMOVED"].values[:, gates] & flag > 0).mean()


@pytest.mark.parametrize("gradient", [-20, 12])
def test_a_storms_flank_is_no_burst(scene, gradient):
    wet = GATE < 150
    scene.add_rain(where(wet, 40), 0.4 * scene.radar.nyquist, 0.15 * scene.radar.nyquist, gradient=gradient)
    result = filtered(scene)
    assert flagged(result, BURST, wet) < MOST_HARMED and harmed(result, unfiltered(scene), wet) < MOST_HARMED


def test_a_burst_on_a_storms_flank_is_still_found(scene):
    scene.add_rain(20, 0.4 * scene.radar.nyquist, 0.15 * scene.radar.nyquist, gradient=12)
    ideal = unfiltered(scene)
    scene.iq[..., 3] += 300 * white(scene.rng, *scene.shape)  # 50 dB
    result = filtered(scene)
    assert flagged(result, BURST, GATE) > 0.99
    assert abs(np.nanmedian(result["DBZH"] - ideal["DBZH"])) < 0.5


def test_a_burst_is_flagged_only_in_its_own_gates(scene):
    scene.add_rain(25, 0.4 * scene.radar.nyquist, 0.1 * scene.radar.nyquist)
    hit = (GATE >= 64) & (GATE < 100)  # it ends four gates into a group of sixteen
    scene.iq[:, :, hit, 5] += 300 * white(scene.rng, scene.shape[0], hit.sum())
    result = filtered(scene)
    assert flagged(result, BURST, hit) > 0.99
    assert flagged(result, BURST, (GATE >= 100) & (GATE < 112)) < 0.25  # an exponential passes 2 with a chance of 0.14


@pytest.mark.parametrize("velocity", [0, 0.3, 1, 2])
def test_narrow_snow_in_a_steady_wind_is_no_fault_of_the_radar(scene, velocity):
    scene.add_rain(35, velocity, 0.2, zdr=0.3, rhohv=0.995)
    assert harmed(filtered(scene, recorded_noise=1), unfiltered(scene), GATE >= 0) < MOST_HARMED


def test_small_slow_showers_are_no_ground_clutter(scene):
    wet = GATE % 24 < 7
    scene.add_rain(where(wet, 22), 0.2, 0.5, zdr=0.3, rhohv=0.99)
    assert harmed(filtered(scene), unfiltered(scene), wet) < MOST_HARMED


@pytest.mark.parametrize("velocity", [0, -1])
def test_thin_cloud_overhead_is_no_ground_clutter(velocity):
    scene = ScanningScene(replace(RADARS["c"], pulses=256), Antenna(1.0, 0.0, 90.0), 12, len(GATE))
    wet = GATE % 24 < 5
    scene.add_rain(where(wet, 22), velocity, 0.12, zdr=0, rhohv=0.995)
    assert harmed(filtered(scene), unfiltered(scene), wet) < MOST_HARMED


def test_melting_snow_at_the_zero_isodop_stays(scene):
    wet = GATE < 150
    scene.add_rain(where(wet, 30), 0.2, 0.8, zdr=1.5, rhohv=0.91)
    assert harmed(filtered(scene), unfiltered(scene), wet) < MOST_HARMED


def test_smooth_ground_under_a_duct_goes(scene):
    scene.add_terrain(35, rhohv=0.75, phidp=40)
    assert filtered(scene)["DBZH"].notnull().mean() < 0.02


def test_rain_over_windy_terrain_leaves_distant_slow_rain_alone(scene):
    near, far = GATE < 80, (GATE >= 100) & (GATE < 160)
    scene.add_rain(where(near | far, 30), np.where(near, 0.25 * scene.radar.nyquist, 0.5), 1.5)
    ideal = unfiltered(scene)
    scene.add_terrain(where(near, 45), rhohv=0.35, wind_share=0.1, wind_width=0.3)
    result = filtered(scene)
    assert flagged(result, STRIPE, GATE) == 0 and harmed(result, ideal, far) < MOST_HARMED


def test_what_the_notch_leaves_of_windy_terrain_is_not_called_anything_else(scene):
    scene.add_rain(20, 0.7 * scene.radar.nyquist, 1.5)
    scene.add_terrain(scene.rng.normal(35, 10, scene.shape), rhohv=0.35, wind_share=0.1, wind_width=0.4)
    assert flagged(filtered(scene), STRIPE | POINT | BURST, GATE) < 0.01


def test_insects_in_a_steady_wind_are_no_stripe(scene):
    scene.add_rain(where(GATE < 150, 20), 4, 1.0, zdr=5, rhohv=0.6)
    assert flagged(filtered(scene), STRIPE, GATE) == 0


def test_a_faint_stripe_is_not_cut_from_a_strong_storm(scene):
    storm = GATE < 60
    scene.add_rain(where(storm, 50), 0.5 * scene.radar.nyquist, 1.5)
    ideal = unfiltered(scene)
    scene.add_stripe(10, 0.5 * scene.radar.nyquist)
    result = filtered(scene)
    assert flagged(result, STRIPE, GATE > 70) > 0.9
    assert flagged(result, STRIPE, storm) < 0.01 and harmed(result, ideal, storm) < MOST_HARMED


@pytest.mark.parametrize("recorded_noise", [None, 1])
def test_a_turbulent_storm_in_every_gate_is_no_spoke(scene, recorded_noise):
    scene.add_rain(np.linspace(35, 15, len(GATE)), 0.4 * scene.radar.nyquist, 0.6 * scene.radar.nyquist, rhohv=0.99)
    result = filtered(scene, recorded_noise=recorded_noise)
    assert flagged(result, SPOKE, GATE) == 0 and harmed(result, unfiltered(scene), GATE >= 0) < MOST_HARMED
    if recorded_noise:
        assert result["noise_h"].values == pytest.approx(1)


def test_wide_rain_that_a_notch_has_whitened_is_no_spoke():
    scene = ScanningScene(replace(RADARS["s"], pulses=16), Antenna(1.0, 15.0), 24, len(GATE))
    scene.add_rain(20, 3, 0.4 * scene.radar.nyquist)
    scene.add_ground(70)
    assert flagged(filtered(scene), SPOKE, GATE) == 0


def test_a_wide_storm_under_alternating_pulses_is_not_taken_for_noise():
    scene = ScanningScene(RADARS["x"], Antenna(1.0, 2.0), 3, 64)
    scene.add_rain(40, 3, 0.45 * scene.radar.nyquist)
    assert abs(filtered(scene)["DBZH"] - unfiltered(scene)["DBZH"]).max(skipna=False) < 0.5


def test_a_few_dry_gates_give_the_noise_of_a_storm(scene):
    scene.add_rain(where(GATE >= 20, 50), 0.4 * scene.radar.nyquist, 0.4 * scene.radar.nyquist)
    assert not harm.has_wrong_noise(filtered(scene), 1).any()


@pytest.mark.parametrize("coding", ["sz", "random_phase"])
def test_a_second_trip_is_no_burst(coding):
    scene = ScanningScene(replace(RADARS["s"], coding=coding), Antenna(1.0, 15.0), 24, len(GATE))
    scene.add_second_trip(35, 8, 2)
    assert flagged(filtered(scene), BURST, GATE) < 0.005


def test_each_rays_own_elevation_counts(backend):
    """Coherent ground may be weather only where no main lobe meets it."""
    scene = ScanningScene(RADARS["s"], Antenna(1.0, 15.0), 4, 64)
    scene.add_terrain(35, rhohv=0.92)
    elevations = np.array([0.5, 45, 179.5, 135])
    result = spp.process(scene.sweep().replace(elevation=elevations), backend=backend)
    alone = [
        spp.process(scene.sweep().replace(elevation=elevation), backend=backend)["REMOVED"].values[ray]
        for ray, elevation in enumerate(elevations)
    ]
    np.testing.assert_array_equal(result["REMOVED"].values, alone)
    removed = (result["REMOVED"].values & GROUND > 0).mean(axis=1)
    assert min(removed[[0, 2]]) > max(removed[[1, 3]])


def test_the_test_for_an_offset_keeps_its_stated_chance():
    rng, trials = np.random.default_rng(0), 6000
    means = white(rng, trials, 100) * 10 ** rng.uniform(-1, 1, (trials, 100))
    expected = trials * faults.OFFSET_CHANCE
    assert sum(map(faults.has_offset, means)) < expected + 4 * np.sqrt(expected)
    assert all(map(faults.has_offset, means[:100] / np.abs(means[:100]) + 2))
