"""Clutter and interference that pass one of the default filter's tests for weather, and must go all the same."""

from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene
from tests.sweeps import white

GATE = np.arange(200)
SPOKE = 16


def where(gates, level):
    return np.where(gates, level, ABSENT)


def new_scene(pulses=64):
    return Scene(replace(RADARS["s"], pulses=pulses), 6, len(GATE), seed=pulses)


def reported(result, gates):
    return result["DBZH"].notnull().values[:, gates].mean()


def filtered(scene, backend="cpu", **changes):
    return spp.process(scene.sweep().replace(**changes), backend=backend)


def test_a_stripe_goes_where_it_is_strongest_too():
    scene = new_scene()
    scene.add_stripe(np.where(GATE < 30, 40, 5), 9.0)
    assert reported(filtered(scene), GATE < 30) < 0.05


def test_a_stripe_with_unrelated_h_and_v_goes_though_it_is_as_wide_as_insects():
    scene = new_scene(128)
    scene.add_echo(15, 9.0, 0.3, 0, 0, 0, -30)
    assert reported(filtered(scene), GATE) < 0.05


@pytest.mark.parametrize("dry_gates", [8, 15, 30, 60])
def test_a_spoke_is_found_however_much_of_it_rain_covers(dry_gates):
    scene, dry = new_scene(), dry_gates > GATE
    scene.add_rain(where(~dry, 20), 8, 2)
    scene.add_spoke(10)
    result = filtered(scene)
    assert (result["REMOVED"] & SPOKE > 0).all() and reported(result, dry_gates - 3 > GATE) < 0.05


@pytest.mark.parametrize("level", [-7, -5, -3])
def test_a_faint_spoke_is_no_echo(level):
    scene = new_scene(128)
    scene.add_spoke(level)
    assert reported(filtered(scene), GATE) < 0.01


def test_ground_clutter_goes_though_v_holds_only_noise():
    scene = new_scene()
    scene.add_ground(where(GATE < 90, 35))
    scene.iq[1] = white(scene.rng, *scene.iq.shape[1:])
    assert reported(filtered(scene), GATE) < 0.01


def test_the_transmitters_leakage_goes_though_it_has_one_polarisation():
    scene, wobble = new_scene(), new_scene(65)
    wobble.add_echo(60, 0, 0.1, 0, 1, 0, -30)
    leakage = 100 * white(scene.rng, *scene.shape, 1) * (1 + 0.02e-3 * wobble.iq[0, ..., :64]) * (GATE < 8)[:, None]
    scene.iq += np.array([leakage, 0.8j * leakage])
    assert reported(filtered(scene, antenna_rate=0.0), GATE < 8) < 0.05


def test_gates_that_are_stuck_at_a_constant_are_not_the_noise(any_backend):
    scene, wet = new_scene(), (GATE >= 60) & (GATE < 180)
    scene.add_rain(where(wet, 20), 8, 2)
    scene.iq[:, :, :60] = 30 * white(scene.rng, 2, scene.shape[0], 60, 1)
    result = filtered(scene, any_backend)
    assert result["noise_h"].values == pytest.approx(1, abs=0.15)
    assert reported(result, wet) > 0.99 and reported(result, GATE < 57) == 0
