"""The counts of harm, on small results whose answers can be counted off."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from spp_gpu.evaluation import harm
from spp_gpu.evaluation.harm import Harm
from spp_gpu.simulation.antenna import Antenna
from spp_gpu.simulation.random_scenes.radars import Setup
from spp_gpu.simulation.random_scenes.scenes import RandomScene, draw_scene
from spp_gpu.simulation.scene import ABSENT, Radar

SHAPE = RAYS, GATES = 2, 40
RADAR = Radar(64, 1e-3, 0.1, 100.0)
GROUND, STRIPE, SECOND_TRIP = 1, 2, 128  # bits of REMOVED


def scene_of(snr, clutter=None, radar=RADAR, pulse_length=1.0, recorded_noise=None):
    """The truth alone, since counting needs no samples."""
    setup = Setup(
        band="S",
        waveform=radar.waveform,
        radar=radar,
        antenna=Antenna(1.0, 15.0),
        rays=RAYS,
        gates=GATES,
        pulse_length=pulse_length,
        has_cross_polar=False,
        knows_rate=True,
        recorded_noise=recorded_noise,
        v_gain=0.0,
        system_phase=0.0,
    )
    return RandomScene(
        number=0,
        setup=setup,
        weather_kind="rain",
        weather_alone=None,
        with_clutter=None,
        noise_h=2.0,
        noise_v=2.0,
        snr=np.full(SHAPE, snr),
        velocity=np.zeros(SHAPE),
        clutter=clutter or {},
    )


def plain_result():
    values = {"DBZH": 20.0, "SNRH": 30.0, "ZDR": 1.0, "RHOHV": 0.95, "REMOVED": np.uint8(0)}
    fields = {name: (("azimuth", "range"), np.full(SHAPE, value)) for name, value in values.items()}
    return xr.Dataset(fields | {"noise_h": ("azimuth", np.full(RAYS, 2.0))})


def marked(*index):
    gates = np.zeros(SHAPE, bool)
    gates[index] = True
    return gates


def test_an_ideal_result_does_no_harm():
    ideal = plain_result().drop_vars("REMOVED")
    assert harm.on_weather_alone(scene_of(30.0), ideal, ideal) == Harm(strong=80, weather=80)


@pytest.mark.parametrize(("name", "tolerance"), [("DBZH", 1.0), ("ZDR", 0.3), ("RHOHV", 0.02)])
def test_a_moment_that_is_off_or_missing_is_harm(name, tolerance):
    result = plain_result()
    result[name][0, :5] += tolerance * np.array([0.9, -0.9, 1.1, -1.1, np.nan])
    assert np.flatnonzero(harm.differs(result, plain_result())).tolist() == [2, 3, 4]
    assert harm.on_weather_alone(scene_of(30.0), result, plain_result()).harmed == 3


def test_only_gates_that_are_strong_in_truth_and_in_the_ideal_result_can_be_harmed():
    scene, ideal, result = scene_of(ABSENT), plain_result(), plain_result()
    scene.snr[0, :7] = [2.0, 4.0, 14.0, 16.0, 30.0, 30.0, 30.0]
    ideal["SNRH"][0, 5] = 9.0  # faded
    ideal["DBZH"][0, 6] = np.nan  # withheld by the waveform
    result["DBZH"][:] = np.nan
    counts = harm.on_weather_alone(scene, result, ideal)
    assert (counts.weather, counts.strong, counts.harmed) == (5, 2, 2)


def test_flags_count_once_for_a_gate_and_only_in_weather():
    scene, result = scene_of(30.0), plain_result()
    scene.snr[0, :2] = [0.0, 10.0]
    result["REMOVED"][0, :5] = [GROUND, GROUND, GROUND | STRIPE, STRIPE | SECOND_TRIP, SECOND_TRIP]
    flags = Counter(ground_clutter=2, stripe=2)
    expected = Harm(strong=78, strong_flagged=2, weather=79, weather_flagged=3, flags=flags)
    assert harm.on_weather_alone(scene, result, plain_result()) == expected


@pytest.mark.parametrize(("error", "wrong"), [(0.9, 0), (-0.9, 0), (1.1, 1), (-1.1, 1), (np.nan, 1)])
def test_noise_is_wrong_beyond_a_decibel(error, wrong):
    result = plain_result()
    result["noise_h"][0] *= 10 ** (error / 10)
    assert harm.on_weather_alone(scene_of(ABSENT), result, plain_result()) == Harm(rays=2, wrong_noise=wrong)


@pytest.mark.parametrize(
    ("dry_gates", "settings", "rays"),
    [
        (8, {}, 1),
        (7, {}, 0),
        (0, {"recorded_noise": 1.0}, 2),
        (12, {"pulse_length": 2.0}, 0),  # 384 independent samples
        (13, {"pulse_length": 2.0}, 1),  # 416
    ],
)
def test_a_ray_counts_only_if_its_noise_can_be_known(dry_gates, settings, rays):
    scene = scene_of(30.0, **settings)
    scene.snr[0, :dry_gates] = ABSENT
    assert harm.on_weather_alone(scene, plain_result(), plain_result()).rays == rays


def test_a_gate_of_a_batch_is_dry_only_if_it_is_dry_in_every_trip():
    scene = scene_of(ABSENT, radar=replace(RADAR, waveform="batch", gate_spacing=6000.0))  # a trip has 25 gates
    scene.snr[:, 15:25] = 30.0
    scene.snr[0, 25:32] = 30.0  # leaves 8 of the first 15 gates
    scene.snr[1, 25:33] = 30.0  # leaves 7
    assert harm.on_weather_alone(scene, plain_result(), plain_result()).rays == 1


def test_weather_within_eight_gates_of_clutter_is_not_judged():
    scene = scene_of(30.0, {"masts": marked(0, 20), "jitter": marked(...), "DC offset": marked(...)})
    np.testing.assert_array_equal(harm.gates_apart(scene), ~marked(0, slice(12, 29)))
    result = plain_result()
    result["DBZH"][0, 11:30] = np.nan
    result["REMOVED"][0, 12:30] = GROUND
    flags = Counter(ground_clutter=1)
    expected = Harm(strong=63, harmed=2, strong_flagged=1, weather=63, weather_flagged=1, flags=flags)
    assert harm.apart_from_clutter(scene, result, plain_result()) == expected


def test_clutter_and_spokes_hide_the_noise():
    under_terrain = scene_of(ABSENT, {"near terrain": marked(0, slice(33))})
    under_spoke = scene_of(ABSENT, {"spoke": marked(0)}, recorded_noise=1.0)
    for scene in (under_terrain, under_spoke):
        assert harm.apart_from_clutter(scene, plain_result(), plain_result()).rays == 1


def test_counts_add_up():
    first = Harm(1, 2, 3, 4, 5, Counter(stripe=1), 6, 7)
    second = Harm(10, 20, 30, 40, 50, Counter(stripe=2, point_target=4), 60, 70)
    assert harm.total([first, second]) == Harm(11, 22, 33, 44, 55, Counter(stripe=3, point_target=4), 66, 77)
    assert harm.total([]) == Harm()


def test_the_ideal_result_has_the_true_noise_and_removes_nothing():
    scene = draw_scene(1, 0)
    ideal = harm.ideal_result(scene, "reference")
    np.testing.assert_allclose(ideal["noise_h"], scene.noise_h, rtol=1e-6)
    np.testing.assert_allclose(ideal["noise_v"], scene.noise_v, rtol=1e-6)
    assert not np.any(list(harm.flagged(ideal).values()))
