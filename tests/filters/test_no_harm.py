"""The default filter leaves weather alone, in scenes drawn at random.

For a long run, or other scenes: SPP_GPU_TEST_SCENES=2000 SPP_GPU_TEST_SEED=7 pytest tests/filters/test_no_harm.py
"""

import os
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.evaluation import harm
from spp_gpu.simulation.random_scenes import weather
from spp_gpu.simulation.random_scenes.scenes import draw_scene

SCENES = int(os.environ.get("SPP_GPU_TEST_SCENES", 80))
SEED = int(os.environ.get("SPP_GPU_TEST_SEED", 1))

# Pooled over the scenes: what is counted, among what, and its largest share.
BOUNDS = {
    "strong gates harmed": ("harmed", "strong", 0.01),
    "weather gates with a false flag": ("weather_flagged", "weather", 0.01),
    "rays with a noise 1 dB off": ("wrong_noise", "rays", 0.02),
}
WORST = 5  # scenes that a failure names, for each bound
# A real ray would have these in its added gates too.
ALONG_THE_RAY = {"stripe", "bursts", "spoke", "DC offset"}


class Outcome(NamedTuple):
    number: int
    description: str
    counts: harm.Harm
    options: str = ""  # with which benchmarks.false_alarms changes the scene as the test did


def scenes():
    """Without those of insects: where they are narrow, nothing tells them from clutter. See docs/limits.md."""
    drawn = (draw_scene(SEED, number) for number in range(SCENES))
    return (scene for scene in drawn if scene.weather_kind != weather.INSECTS)


def filtered(sweep):
    return spp.process(sweep, backend="cpu")


def worst_scenes(outcomes, counted, among):
    lines = []
    for outcome in sorted(outcomes, key=lambda outcome: getattr(outcome.counts, counted), reverse=True)[:WORST]:
        count, total = getattr(outcome.counts, counted), getattr(outcome.counts, among)
        if count:
            command = f"python -m benchmarks.false_alarms --seed {SEED} --only {outcome.number} {outcome.options}"
            lines.append(f"  scene {outcome.number}, {count} of {total}: {outcome.description}")
            lines.append(f"    {command.rstrip()}")
    return lines


def assert_within_bounds(outcomes):
    pooled = harm.total(outcome.counts for outcome in outcomes)
    lines = []
    for label, (counted, among, bound) in BOUNDS.items():
        count, total = getattr(pooled, counted), getattr(pooled, among)
        if total == 0:
            lines.append(f"{label}: there are none to judge; raise SPP_GPU_TEST_SCENES")
        elif count > bound * total:
            lines.append(f"{label}: {count} of {total}, or {count / total:.2%}; the bound is {bound:.0%}")
            lines += worst_scenes(outcomes, counted, among)
    if lines:
        pytest.fail("\n".join(lines), pytrace=False)


def test_clutter_does_not_change_weather_that_is_far_from_it():
    outcomes = []
    for scene in scenes():
        counts = harm.apart_from_clutter(scene, filtered(scene.with_clutter), harm.ideal_result(scene))
        outcomes.append(Outcome(scene.number, scene.description, counts))
    assert_within_bounds(outcomes)


def test_weather_alone_comes_through_at_any_velocity_phidp_offset_and_v_gain():
    outcomes = []
    for drawn in scenes():
        # Rounded, so that the command in a failure gives the very same samples.
        rng = np.random.default_rng((SEED, drawn.number, 1))
        shift = np.round(drawn.setup.radar.widest_nyquist * rng.uniform(-1, 1, drawn.setup.rays), 2)
        shift[0] = 0  # the scenes favour weather near zero velocity, which is the hardest, so one ray keeps its own
        gain, phase = round(rng.uniform(-6, 6), 1), round(rng.uniform(-180, 180))

        scene = drawn.shifted(shift).with_v_receiver(gain, phase)
        counts = harm.on_weather_alone(scene, filtered(scene.weather_alone), harm.ideal_result(scene))
        options = f"--shift {' '.join(map(str, shift))} --v-receiver {gain} {phase}"
        outcomes.append(Outcome(scene.number, scene.description, counts, options))
    assert_within_bounds(outcomes)


def test_more_dry_gates_at_the_far_end_change_little():
    """Harm is here a difference from the shorter ray's result. Flags and noise are judged against the truth.

    Gates near clutter are left out: the added gates may show the noise better, and so rightly change what is removed.
    """
    outcomes = []
    for scene in scenes():
        if ALONG_THE_RAY & scene.clutter.keys():
            scene = replace(scene, with_clutter=scene.weather_alone, clutter={})
        gates, more_gates = scene.setup.gates, scene.setup.gates // 2
        ideal = harm.ideal_result(scene)
        shorter = filtered(scene.with_clutter)
        longer = filtered(scene.lengthened(scene.with_clutter, more_gates)).isel(range=slice(gates))

        is_changed = harm.gates_apart(scene) & harm.strong_gates(scene, ideal) & harm.differs(longer, shorter)
        counts = replace(harm.apart_from_clutter(scene, longer, ideal), harmed=int(is_changed.sum()))
        outcomes.append(Outcome(scene.number, scene.description, counts, f"--more-gates {more_gates}"))
    assert_within_bounds(outcomes)
