"""The adaptive filter against the reference, on scenes that reach its rarer branches. For a GPU or the emulator."""

import numpy as np
import pytest

import spp_gpu as spp
from cpu_reference.adaptive import bursts, faults, filled_ray, multilag, slow_weather, stripes
from spp_gpu.simulation.scene import ABSENT, Radar, Scene
from tests.sweeps import assert_alike

pytestmark = pytest.mark.cuda


def new_scene(pulses=64, gates=90, alternating=False, seed=0):
    """Two rays of noise, and each gate's place along the ray, from 0 to 1."""
    return Scene(Radar(pulses, 1e-3, 0.0535, 150, alternating), 2, gates, seed), np.arange(gates) / gates


def dc_offset():
    scene, place = new_scene()
    scene.add_rain(np.where(place > 0.7, 20, ABSENT), 6, 2)
    scene.add_offset(-8)
    return scene.sweep()


def jitter():
    scene, place = new_scene(gates=150)
    scene.add_rain(np.where(place > 0.3, 15, ABSENT), 6, 2)
    scene.add_ground(np.where(place < 0.5, 55, ABSENT))
    scene.add_jitter(1.0, 0.01)
    return scene.sweep()


def bursts_on_a_ramp():
    scene, _ = new_scene()
    scene.add_rain(15, 6, 4)
    scene.iq *= np.geomspace(0.3, 3, 64, dtype="f4")
    scene.add_bursts(24, 0.06)
    return scene.sweep()


def snow_beside_clutter(elevation=0.5):
    scene, place = new_scene()
    scene.add_rain(np.where(place > 0.3, 25, ABSENT), 0, 0.3, rhohv=np.where(place > 0.7, 0.85, 0.98))
    scene.add_ground(np.where(place < 0.4, 35, ABSENT))
    return scene.sweep().replace(elevation=elevation)


def stripe(pulses=64, clutter=ABSENT, velocity=-6.0):
    """Rain makes the stripe negligible in the last gates."""
    scene, place = new_scene(pulses, gates=60)
    scene.add_rain(np.where(place > 0.8, 45, ABSENT), 7, 1)
    scene.add_ground(np.where(place < 0.3, clutter, ABSENT))
    scene.add_stripe(12, velocity)
    return scene.sweep()


def filled(width=5.0, alternating=False, dry_share=0.0, spoke=ABSENT, **recorded):
    scene, place = new_scene(alternating=alternating)
    scene.add_rain(np.where(place >= dry_share, 25, ABSENT), 5, width)
    scene.add_spoke(spoke)
    return scene.sweep().replace(**recorded)


def weak_narrow_rain():
    scene, place = new_scene()
    scene.add_rain(np.where(place > 0.4, 7, ABSENT), 6, 0.7)
    return scene.sweep()


def is_any(result, *_):
    return np.any(result)


def is_recorded(noise, _floor, _gates, _pulses, radar):
    return noise.h == radar.recorded_h


def is_refined(refined, sums, *_):
    return np.any(refined.lag_one != sums.lag_one) and np.any(refined.cross != sums.cross)


def spares_a_peak(is_weather, _coefficients, _damped, peak_end, _design):
    return np.any(is_weather & (peak_end > 0)) and np.any(~is_weather & (peak_end > 0))


def is_in_some_gates(cells, *_):
    return cells.any() and not cells.any(axis=1).all()


# A scene; a function of the reference; and what its result and arguments show if the scene reaches the branch.
CASES = {
    "DC offset": (dc_offset, faults, "has_offset", is_any),
    "jitter": (jitter, faults, "is_confirmed", is_any),
    "bursts on a ramp": (bursts_on_a_ramp, bursts, "stands_out", is_any),
    "snow beside clutter": (snow_beside_clutter, slow_weather, "is_weather", spares_a_peak),
    "snow at the zenith": (lambda: snow_beside_clutter(90.0), slow_weather, "is_weather", spares_a_peak),
    "stripe": (stripe, stripes, "find", is_in_some_gates),
    "stripe beside a notch": (lambda: stripe(clutter=30, velocity=-3.0), stripes, "hidden_clutter", is_any),
    "stripe at 512 pulses": (lambda: stripe(512, clutter=30), stripes, "find", is_in_some_gates),
    "filled ray": (filled, filled_ray, "noise_share", lambda share, *_: share < 0.9),
    "recorded noise": (lambda: filled(recorded_noise_h=1.0, recorded_noise_v=1.0), filled_ray, "estimate", is_recorded),
    "few dry gates": (lambda: filled(dry_share=0.06, width=7.0), filled_ray, "of_dry_gates", lambda dry, *_: dry),
    "spoke": (lambda: filled(width=1.0, dry_share=0.6, spoke=10), filled_ray, "is_emitter", is_any),
    "spoke under rain": (lambda: filled(width=1.0, spoke=10), filled_ray, "is_emitter", is_any),
    "alternating rain": (lambda: filled(alternating=True), filled_ray, "is_alternating_rain", is_any),
    "weak narrow rain": (weak_narrow_rain, multilag, "refine", is_refined),
}


@pytest.mark.parametrize("case", CASES)
def test_a_branch_agrees_with_the_reference(monkeypatch, case):
    make_sweep, module, name, shows_branch = CASES[case]
    function, reached = getattr(module, name), []

    def watched(*arguments):
        result = function(*arguments)
        reached.append(bool(shows_branch(result, *arguments)))
        return result

    monkeypatch.setattr(module, name, watched)
    sweep = make_sweep()
    expected = spp.process(sweep, "adaptive", "reference", mask=True)
    assert any(reached), "the scene no longer reaches its branch"

    result = spp.process(sweep, "adaptive", "cuda", mask=True)
    assert_alike(result, expected)
    np.testing.assert_allclose(result["noise_h"], expected["noise_h"], rtol=1e-3)
    assert (result["REMOVED"] == expected["REMOVED"]).mean() > 0.99
