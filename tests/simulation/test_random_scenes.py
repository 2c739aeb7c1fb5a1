"""Scenes drawn at random can be drawn again, cover every waveform, and hold what their truth says."""

import subprocess
import sys
import zlib

import numpy as np
import pytest

from spp_gpu.simulation import WAVEFORMS
from spp_gpu.simulation.random_scenes.scenes import draw_scene
from tests.simulation.theory import power

# The rarest waveform has a chance of 1 in 10, so about one seed in a hundred lacks some waveform in so many scenes.
SCENES = 60
LIGHT = 299_792_458.0


@pytest.fixture(scope="module")
def scenes():
    return [draw_scene(1, number) for number in range(SCENES)]


def assert_same_samples(sweep, expected):
    assert sweep.channels.keys() == expected.channels.keys()
    for name, samples in expected.channels.items():
        np.testing.assert_array_equal(sweep.channels[name], samples, err_msg=name)


def assert_is_noise(samples, noise, pulse_length):
    """To 4.5 standard errors of the mean power."""
    assert power(samples) == pytest.approx(noise, rel=4.5 * np.sqrt(pulse_length / samples.size))


def test_a_scene_does_not_depend_on_those_drawn_before(scenes):
    for number in (7, 3, 0):
        again = draw_scene(1, number)
        assert again.description == scenes[number].description
        assert_same_samples(again.weather_alone, scenes[number].weather_alone)
        assert_same_samples(again.with_clutter, scenes[number].with_clutter)


def test_another_process_draws_the_same_scene(scenes):
    script = (
        "import zlib; from spp_gpu.simulation.random_scenes.scenes import draw_scene; "
        "print(zlib.crc32(draw_scene(1, 5).with_clutter.vv.tobytes()))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert int(printed) == zlib.crc32(scenes[5].with_clutter.vv.tobytes())


def test_every_seed_and_number_gives_another_scene(scenes):
    setups = [scene.setup for scene in (*scenes, draw_scene(2, 0), draw_scene(2, 1), draw_scene(0, 1))]
    assert len(set(setups)) == len(setups)


def test_the_first_scenes_cover_every_waveform(scenes):
    assert {scene.setup.waveform for scene in scenes} == set(WAVEFORMS)


def test_the_two_sweeps_differ_only_where_the_clutter_is_said_to_be(scenes):
    for scene in scenes:
        has_clutter = np.any(list(scene.clutter.values()), axis=0)
        for name, samples in scene.weather_alone.channels.items():
            is_changed = np.any(scene.with_clutter.channels[name] != samples, axis=-1)
            assert is_changed.any(), scene.description
            assert not np.any(is_changed & ~has_clutter), scene.description


def test_dry_gates_hold_the_true_noise_which_the_sweeps_are_not_told(scenes):
    for scene in scenes:
        sweep, is_dry = scene.weather_alone, np.isneginf(scene.snr)
        assert sweep.noise_h is None and sweep.noise_v is None
        if is_dry.any() and scene.setup.waveform != "batch":  # whose dry gates may hear a later trip
            assert_is_noise(sweep.hh[is_dry], scene.noise_h, scene.setup.pulse_length)
            assert_is_noise(sweep.vv[is_dry], scene.noise_v, scene.setup.pulse_length)


def test_the_snr_is_that_of_the_samples(scenes):
    ratios = []
    for scene in scenes:
        if scene.setup.waveform != "batch":
            is_wet = scene.snr > 0
            expected = scene.noise_h * (1 + 10 ** (scene.snr[is_wet] / 10))
            ratios.extend(power(scene.weather_alone.hh[is_wet], axis=-1) / expected)
    # At worst, there is one independent sample in three gates.
    assert np.mean(ratios) == pytest.approx(1, abs=4.5 * np.sqrt(3 / len(ratios)))


def test_a_lengthened_sweep_keeps_its_samples_and_goes_on_with_noise(scenes):
    for scene in scenes:
        setup, sweep = scene.setup, scene.with_clutter
        longer = scene.lengthened(sweep, setup.gates // 2)
        np.testing.assert_allclose(longer.range, setup.radar.gate_spacing * np.arange(1, 3 * setup.gates // 2 + 1))
        assert longer.channels.keys() == sweep.channels.keys()
        for name, samples in longer.channels.items():
            np.testing.assert_array_equal(samples[:, : setup.gates], sweep.channels[name])
            noise = scene.noise_v if name in ("vv", "vh") else scene.noise_h
            assert_is_noise(samples[:, setup.gates :], noise, setup.pulse_length)


def test_half_as_many_gates_again_stay_within_the_unambiguous_range(scenes):
    for scene in scenes:
        setup = scene.setup
        longer = scene.lengthened(scene.weather_alone, setup.gates // 2)
        interval = np.max(longer.prt) if setup.waveform == "batch" else np.min(longer.prt)
        if setup.waveform == "alternating":
            interval /= 2
        assert longer.range[-1] <= LIGHT * interval / 2, scene.description


def test_a_new_v_receiver_replaces_the_old_one(scenes):
    scene = scenes[0]
    changed = scene.with_v_receiver(-2.0, 100.0).with_v_receiver(10.0, 90.0)
    old_gain = 10 ** (scene.setup.v_gain / 20) * np.exp(1j * np.radians(scene.setup.system_phase))
    assert changed.noise_v == pytest.approx(10.0)
    np.testing.assert_allclose(changed.with_clutter.vv, scene.with_clutter.vv / old_gain * np.sqrt(10) * 1j, rtol=1e-5)
    assert_is_noise(changed.lengthened(changed.weather_alone, 20).vv[:, -20:], 10.0, scene.setup.pulse_length)


def test_a_shifted_scene_has_the_new_velocity_and_no_clutter(scenes):
    scene = next(scene for scene in scenes if scene.setup.waveform == "uniform")
    radar = scene.setup.radar
    shifted = scene.shifted(np.full(scene.setup.rays, radar.nyquist))
    half_a_turn_each_pulse = (-1) ** np.arange(radar.pulses)
    np.testing.assert_allclose(shifted.weather_alone.hh, scene.weather_alone.hh * half_a_turn_each_pulse, rtol=1e-5)
    np.testing.assert_allclose(shifted.velocity, scene.velocity + radar.nyquist)
    assert_same_samples(shifted.with_clutter, shifted.weather_alone)
    assert not shifted.clutter
