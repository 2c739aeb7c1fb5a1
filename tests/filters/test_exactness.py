"""The compiled back ends against the reference."""

from dataclasses import asdict

import numpy as np
import pytest

import spp_gpu as spp
from cpu_reference import paper
from spp_gpu import backends
from spp_gpu.evaluation.agreement import TOLERANCES
from spp_gpu.simulation.scene import ABSENT, Radar, Scene
from tests.filters.masks import hard_masks
from tests.sweeps import assert_alike, echoes, faulty

SIZES = [
    (1, 1),
    (2, 2),
    (3, 5),
    (17, 7),
    (16, 31),
    (33, 32),
    (15, 33),
    (40, 43),
    (35, 64),
    (18, 90),
    (5, 257),
    (3, 512),
]
STEP_ONE_ONLY = {"radius": 0, "objects": 10**9, "min_width": 0}


def random_filter(rng, channels, **changes):
    drawn = {
        "window": str(rng.choice(["rect", "hann", "hamming", "blackman"])),
        "sigma": rng.choice([0, 0.7, 3] if channels == 4 else [0.7, 3, 12]),
        "rho_threshold": rng.uniform(0.5, 0.9),
        "ldr_threshold": rng.uniform(-12, -3) if channels == 4 else None,
        "notch": rng.choice([0, 1, 3]),
        "radius": rng.integers(4),
        "objects": rng.integers(1, 9),
        "coverage": [None, 0.9][rng.integers(2)],
        "min_width": rng.integers(7),
    }
    return spp.SPP(**drawn | changes)


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize(("gates", "pulses"), SIZES)
def test_step_one_differs_only_at_the_threshold(backend, gates, pulses, channels):
    sweep = echoes(gates, 1, gates, pulses, channels, vv_delay=3e-4)
    method = random_filter(np.random.default_rng([gates, channels]), channels, coverage=None, **STEP_ONE_ONLY)
    steps = spp.explain(sweep, method)
    if channels == 4:
        doubtful = abs(steps["sldr"] - method.ldr_threshold) < 10 * np.log10(1.001)
    else:
        doubtful = abs(steps["srhohv"] / method.rho_threshold - 1) < 0.001
    differs = spp.weather_mask(sweep, method, backend)[0] != steps["threshold"]
    assert not (differs & ~doubtful).any()


def assert_refined_alike(backend, masks, method):
    parameters = {name: asdict(method)[name] for name in ("notch", "radius", "objects", "coverage", "min_width")}
    expected = [paper.refine(mask, **parameters)[0] for mask in masks]
    np.testing.assert_array_equal(backends.load(backend).refine(masks, method), expected, err_msg=str(method))


@pytest.mark.parametrize(("gates", "bins"), SIZES)
def test_steps_two_to_four_agree_bit_for_bit(backend, gates, bins):
    rng = np.random.default_rng(bins)
    for changes in ({"radius": 0}, {"radius": 0, "objects": 2, "coverage": None, "min_width": 0}, {}):
        assert_refined_alike(backend, hard_masks(gates, bins, seed=bins), random_filter(rng, 2, **changes))


@pytest.mark.parametrize(
    "changes", [{"radius": 7}, {"radius": 31}, {"objects": 0}, {"coverage": 0}, {"coverage": 1}, {"notch": 99}], ids=str
)
def test_extreme_parameters(backend, changes):
    assert_refined_alike(backend, hard_masks(12, 37)[[1, 3, 6, 7]], spp.SPP(**{"radius": 0, "min_width": 1} | changes))


def test_masks_cut_from_a_recording(backend, data):
    power = np.load(data / "fmcw_power.npz")["power"]
    masks = np.array([power > np.quantile(power, share) for share in (0.7, 0.95)])
    assert_refined_alike(backend, masks[:, :128], spp.SPP.x_band())
    assert_refined_alike(backend, masks[:, 200:300, 100:301], spp.SPP.c_band(coverage=0.9))


@pytest.mark.parametrize("name", ["paper", "none"])
@pytest.mark.parametrize(("gates", "pulses", "channels"), [(*size, 2 + size[0] % 2 * 2) for size in SIZES[2:]])
def test_moments_agree_given_the_same_mask(backend, name, gates, pulses, channels):
    sweep = echoes(pulses, 2, gates, pulses, channels)
    method = random_filter(np.random.default_rng(pulses), channels, min_width=1) if name == "paper" else name
    result, expected = (spp.process(sweep, method, each, mask=True) for each in (backend, "reference"))
    np.testing.assert_allclose(result["noise_h"], expected["noise_h"], rtol=1e-4)
    same_mask = (result["weather_mask"] == expected["weather_mask"]).all("doppler").values
    # Where the power left after the noise is a sliver of it, no precision is enough.
    solid = same_mask & (expected["SNRH"].values > -10)
    assert solid.any()
    np.testing.assert_array_equal(
        result["DBZH"].isnull().values[same_mask], expected["DBZH"].isnull().values[same_mask]
    )
    for field in TOLERANCES.keys() & expected.keys():
        np.testing.assert_allclose(
            result[field].values[solid], expected[field].values[solid], atol=TOLERANCES[field], err_msg=field
        )


@pytest.mark.parametrize(
    ("pulses", "gates", "alternating"),
    [(8, 30, False), (43, 70, False), (64, 49, True), (100, 37, False), (256, 33, True)],
)
def test_adaptive_agrees_with_every_stage_at_work(backend, pulses, gates, alternating):
    scene, gate = Scene(Radar(pulses, 1e-3, 0.0535, 150, alternating), 3, gates, seed=pulses), np.arange(gates)
    scene.add_rain(np.where(gate > gates / 3, gate / 2, ABSENT), [[0], [13], [-5]], 1.5)
    scene.add_ground(np.where(gate < gates / 2, scene.rng.uniform(10, 55, scene.shape), ABSENT), phase_noise=0.2)
    scene.add_stripe([[20], [ABSENT], [ABSENT]])
    scene.add_points(40, 0.05)
    scene.add_bursts(35, 0.02)
    scene.add_spoke([[ABSENT], [ABSENT], [10]])
    result, expected = (spp.process(scene.sweep(), "adaptive", each, mask=True) for each in (backend, "reference"))
    assert expected["weather_mask"].any() and expected["REMOVED"].any()
    assert_alike(result, expected)
    assert (result["REMOVED"] == expected["REMOVED"]).mean() > 0.98


@pytest.mark.parametrize(("pulses", "gates", "alternating"), [(15, 150, False), (43, 140, True)])
def test_adaptive_agrees_on_a_faulty_radar(backend, pulses, gates, alternating):
    sweep, method = faulty(pulses, gates, alternating), spp.Adaptive(only_weather=True)
    result, expected = (spp.process(sweep, method, each, mask=True) for each in (backend, "reference"))
    assert_alike(result, expected)
    np.testing.assert_allclose(result["noise_h"], expected["noise_h"], 1e-2)
    assert (result["REMOVED"] == expected["REMOVED"]).mean() > 0.98 and (expected["REMOVED"] & 64).any()


@pytest.mark.parametrize("name", ["paper", "adaptive"])
def test_the_recorded_lake_agrees(backend, data, name):
    sweep = next(spp.read(data / "ipix_lake.npz"))[2:]
    assert_alike(*(spp.process(sweep, name, each, mask=True) for each in (backend, "reference")))
