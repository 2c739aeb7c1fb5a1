"""How often the adaptive filter fires on weather, in scenes drawn at random: python -m benchmarks.false_alarms

All figures are per cent. Flags are shares of the gates of weather over 3 dB of SNR, `harmed` is a share of the strong
gates, and `wrong noise` a share of the rays whose noise was recorded or shows in dry gates. Insects have a row of their
own, and count in no other. The tests for faults of the radar set no flag, so they are counted in the reference.
"""

import argparse
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import spp_gpu as spp
from cpu_reference.adaptive import faults
from cpu_reference.adaptive.design import design
from spp_gpu.backends import reference
from spp_gpu.backends.job import Job
from spp_gpu.evaluation import harm
from spp_gpu.evaluation.harm import Harm
from spp_gpu.simulation import WAVEFORMS
from spp_gpu.simulation.random_scenes import clutter, weather
from spp_gpu.simulation.random_scenes.chance import Gates
from spp_gpu.simulation.random_scenes.scenes import RandomScene, draw_scene
from spp_gpu.support.tables import markdown

ALONE, APART = "Weather alone", "Weather apart from clutter"
ALL = "all"
HEADINGS = ("", "scenes", "gates", *harm.FLAG_BITS, "any flag", "harmed", "wrong noise")
WORST = 10  # scenes that are listed


class Outcome(NamedTuple):
    """What is kept of a scene. Its samples are not, as a long run would fill the memory."""

    number: int
    description: str
    groups: tuple[str, ...]  # the rows that it counts in
    harms: dict[str, Harm]  # ALONE and APART
    faults: list[tuple[bool, bool]]  # for each ray of the weather alone: a DC offset was found in hh; jitter was


def faults_found(sweep: spp.Sweep) -> list[tuple[bool, bool]]:
    method = spp.Adaptive()
    job, found = Job(sweep, method), []
    for rays, plan in job.groups:
        series = plan.series[0]
        widths = method.clutter_width, series.scan_width
        tables = design(len(series.pulses), series.nyquist, *widths, method.false_alarm, series.stagger)
        for ray in rays:
            samples = reference.levelled(job, ray)[series.index].astype(complex)
            has_offset = faults.has_offset(samples[0].mean(axis=-1))
            found.append((has_offset, faults.has_jitter(samples[0], faults.reference_gates(samples), tables)))
    return found


def judge(seed: int, number: int, backend: str) -> Outcome:
    scene = draw_scene(seed, number)
    ideal = harm.ideal_result(scene, backend)
    harms = {
        ALONE: harm.on_weather_alone(scene, spp.process(scene.weather_alone, backend=backend), ideal),
        APART: harm.apart_from_clutter(scene, spp.process(scene.with_clutter, backend=backend), ideal),
    }
    groups = (scene.weather_kind, ALL, scene.setup.waveform, *scene.clutter)
    if scene.weather_kind == weather.INSECTS:
        groups = groups[:1]
    return Outcome(number, scene.description, groups, harms, faults_found(scene.weather_alone))


def per_cent(count: int, among: int) -> str:
    return f"{100 * count / among:.2f}" if among else ""


def row(label: str, harms: Sequence[Harm]) -> list[object]:
    counts = harm.total(harms)
    return [
        label,
        len(harms),
        counts.weather,
        *(per_cent(counts.flags[name], counts.weather) for name in harm.FLAG_BITS),
        per_cent(counts.weather_flagged, counts.weather),
        per_cent(counts.harmed, counts.strong),
        per_cent(counts.wrong_noise, counts.rays),
    ]


def print_shares(case: str, outcomes: Sequence[Outcome]) -> None:
    groups = [ALL, *weather.KINDS, *WAVEFORMS]
    if case == APART:
        groups += clutter.KINDS
    rows: list[Sequence[object]] = [HEADINGS]
    for group in groups:
        harms = [outcome.harms[case] for outcome in outcomes if group in outcome.groups]
        if harms:
            rows.append(row(group, harms))
    print(f"## {case}\n\n{markdown(rows)}\n")


def print_faults(outcomes: Sequence[Outcome]) -> None:
    rays = np.array([ray for outcome in outcomes if ALL in outcome.groups for ray in outcome.faults])
    offsets, jitter = (per_cent(count, len(rays)) for count in rays.sum(axis=0))
    table = markdown([("rays", "DC offset", "jitter"), (len(rays), offsets, jitter)])
    print(f"## Faults found in weather alone\n\n{table}\n")


def print_worst(case: str, outcomes: Sequence[Outcome]) -> None:
    def damage(outcome: Outcome) -> int:
        return outcome.harms[case].harmed + outcome.harms[case].weather_flagged

    rows: list[Sequence[object]] = [("scene", "harmed gates", "flagged gates", "rays with a wrong noise", "")]
    damaged = [outcome for outcome in outcomes if ALL in outcome.groups and damage(outcome)]
    for outcome in sorted(damaged, key=damage, reverse=True)[:WORST]:
        counts = outcome.harms[case]
        harmed = f"{counts.harmed} of {counts.strong}"
        flagged = f"{counts.weather_flagged} of {counts.weather}"
        rows.append((outcome.number, harmed, flagged, f"{counts.wrong_noise} of {counts.rays}", outcome.description))
    print(f"### The worst scenes\n\n{markdown(rows)}\n")


def spans(gates: Gates) -> str:
    """The true gates of one ray, as in "3-7 12"."""
    edges = np.flatnonzero(np.diff(gates, prepend=False, append=False))
    runs = zip(edges[::2], edges[1::2] - 1, strict=True)
    return " ".join(f"{first}" if first == last else f"{first}-{last}" for first, last in runs)


def print_scene(scene: RandomScene, more_gates: int, backend: str) -> None:
    """Ray by ray: where the weather and the clutter are, and where the filter went wrong.

    The filter is given `more_gates` of noise at the far end, which are not shown.
    """
    ideal = harm.ideal_result(scene, backend)
    is_weather = scene.snr > harm.WEATHER_SNR
    is_strong = harm.strong_gates(scene, ideal)
    print(f"# Scene {scene.number}: {scene.description}\n")
    for case, sweep, places, is_judged in (
        (ALONE, scene.weather_alone, {}, np.ones_like(is_weather)),
        (APART, scene.with_clutter, scene.clutter, harm.gates_apart(scene)),
    ):
        if more_gates:
            sweep = scene.lengthened(sweep, more_gates)
        result = spp.process(sweep, backend=backend).isel(range=slice(scene.setup.gates))
        lines = {"weather": is_weather, **places, "harmed": is_judged & is_strong & harm.differs(result, ideal)}
        for name, is_set in harm.flagged(result).items():
            lines[f"false {name}"] = is_judged & is_weather & is_set
        noise_error = 10 * np.log10(result["noise_h"].values / scene.noise_h)
        print(f"## {case}\n")
        for ray in range(scene.setup.rays):
            print(f"- ray {ray}, noise {noise_error[ray]:+.1f} dB")
            for name, gates in lines.items():
                if gates[ray].any():
                    print(f"  - {name}: {spans(gates[ray])}")
        print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=300, help="how many to draw")
    parser.add_argument("--seed", type=int, default=1, help="of the series of scenes")
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--only", type=int, metavar="N", help="show the scene of this number, gate by gate")
    changes = parser.add_argument_group("changes to the scene that --only shows")
    changes.add_argument("--shift", type=float, nargs="+", metavar="M/S", help="added to the velocity, in each ray")
    changes.add_argument("--v-receiver", type=float, nargs=2, metavar=("DB", "DEGREES"), help="its gain and phase")
    changes.add_argument("--more-gates", type=int, default=0, metavar="N", help="of noise, at the far end")
    arguments = parser.parse_args()
    if arguments.only is not None:
        scene = draw_scene(arguments.seed, arguments.only)
        if arguments.shift:
            scene = scene.shifted(np.array(arguments.shift))
        if arguments.v_receiver:
            scene = scene.with_v_receiver(*arguments.v_receiver)
        print_scene(scene, arguments.more_gates, arguments.backend)
        return
    if arguments.shift or arguments.v_receiver or arguments.more_gates:
        parser.error("--shift, --v-receiver and --more-gates need --only")
    outcomes = [judge(arguments.seed, number, arguments.backend) for number in range(arguments.scenes)]
    for case in (ALONE, APART):
        print_shares(case, outcomes)
        print_worst(case, outcomes)
    print_faults(outcomes)


if __name__ == "__main__":
    main()
