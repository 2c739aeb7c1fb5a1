"""Whole scan programmes, drawn at random with the faults of real recorders, come back as they were drawn."""

import io
import itertools
import os
import sys
import threading
import warnings
from typing import NamedTuple

import numpy as np
import pytest

import spp_gpu as spp
from tests.formats.builders import BUILDERS, DWELL, Pulses, save

SEEDS = range(int(os.environ.get("SPP_GPU_TEST_PROGRAMMES", 8)))
FLICKER, JITTER = 0.011, 2e-6  # degrees and seconds
BASE = 200  # a pulse's first samples are the digits of its number


class Drawn(NamedTuple):
    mode: str
    fixed_angle: float
    rays: list  # the number of each whole ray's first pulse


def draw_paths(rng):
    """The mode, and each sweep's azimuths and elevations."""
    count, mode = rng.integers(2, 5), rng.choice(["azimuth_surveillance", "sector", "rhi"])
    rays = rng.integers(60, 121) if mode == "azimuth_surveillance" else rng.integers(20, 50)
    along, start, way = (np.arange(rays * DWELL) + 0.5) / (rays * DWELL), rng.uniform(0, 360), rng.choice([-1, 1])
    tilts = rng.choice([-0.6, 0.0, 0.5]) + np.cumsum([0, *rng.choice([0, 0.5, 1, 3], count - 1)])
    to_and_fro = [along if (number + (way > 0)) % 2 else 1 - along for number in range(count)]
    if mode == "rhi":
        top, turn = rng.choice([20, 60, 150]), rng.choice([0, 5, 90])
        return mode, [(start + turn * i + 0 * path, top * path - 0.5) for i, path in enumerate(to_and_fro)]
    turns = [rng.uniform(20, 120) * np.array(to_and_fro), [way * 360 * along] * count][mode != "sector"]
    return mode, [(start + path, tilt + 0 * path) for path, tilt in zip(turns, tilts, strict=True)]


def draw(seed):
    mode, paths = draw_paths(rng := np.random.default_rng(seed))
    azimuth, elevation = np.concatenate(paths, axis=1)
    number, length = np.arange(len(azimuth)), len(paths[0][0])
    kept, sweeps = np.ones(len(number), bool), []
    for first, path in zip(number[::length], paths, strict=True):
        if rng.random() < 0.5:
            gap = first + rng.integers(5 * DWELL, length - 8 * DWELL)
            kept[gap : gap + rng.integers(2, 3 * DWELL)] = False
        whole = [ray for ray in range(first, first + length, DWELL) if kept[ray : ray + DWELL].all()]
        sweeps.append(Drawn(mode, path[mode != "rhi"][0], whole))
    azimuth, elevation = (angles + FLICKER * rng.integers(-1, 2, len(number)) for angles in (azimuth, elevation))
    samples = np.ones((len(number), 2, 3), np.complex64) / 100
    samples[:, 0, 0] = (number // BASE + 1j * (number % BASE)) / 1e3
    time = 1e-3 * number + rng.uniform(-JITTER, JITTER, len(number))
    return Pulses(samples, azimuth % 360, elevation, np.full(len(number), 1e-3), time), kept, sweeps


def recorded(name, seed):
    sent, kept, sweeps = draw(seed)
    is_rhi, rng = sweeps[0].mode == "rhi", np.random.default_rng(seed)
    numbers = np.arange(len(sent)) * len(sweeps) // len(sent)
    marks = {"sweep": numbers, "scan": {"sector": 1, "rhi": 3}.get(sweeps[0].mode, 8)}
    form = {
        "radarkit": {"rhi": is_rhi},
        "gamic": {"sweep": numbers * (seed % 2) * (sweeps[0].mode != "sector")},  # see docs/limits.md
        "iwrf": marks if seed % 2 else {"scan": 0, "sweep": -1},
    }.get(name, {})
    records = BUILDERS[name](sent, **form)
    head, body = records[: -len(sent)], list(itertools.compress(records[-len(sent) :], kept))
    if name == "iwrf":  # its metadata may come late, in any order
        for packet in (head.pop() for _ in range(rng.integers(3))):
            body.insert(rng.integers(3 * DWELL), packet)
    return b"".join(head + body), sweeps


def described(sweeps):
    """What must not depend on the way that the bytes came."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spp.DataWarning)
        return [
            (
                each.mode,
                each.fixed_angle,
                each.azimuth.tolist(),
                each.time.tolist(),
                np.rint(each.hh[:, 0] * 1e3).tolist(),
            )
            for each in sweeps
        ]


def through_a_pipe(content, monkeypatch, rng):
    reading, writing = os.pipe()

    def send():
        with open(writing, "wb", buffering=0) as pipe:
            for start, stop in itertools.pairwise([0, *np.sort(rng.integers(len(content), size=40)), len(content)]):
                pipe.write(content[start:stop])

    threading.Thread(target=send, daemon=True).start()
    with io.TextIOWrapper(open(reading, "rb")) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        return described(spp.read("-", pulses=DWELL))


def assert_as_drawn(found, drawn):
    assert [mode for mode, *_ in found] == [sweep.mode for sweep in drawn]
    for (_, angle, _, _, digits), sweep in zip(found, drawn, strict=True):
        assert abs((angle - sweep.fixed_angle + 180) % 360 - 180) < 2 * FLICKER
        assert sweep.mode == "rhi" or angle < 90
        np.testing.assert_array_equal(
            BASE * np.real(digits) + abs(np.imag(digits)), np.add.outer(sweep.rays, range(DWELL))
        )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", BUILDERS)
def test_a_programme_comes_back(tmp_path, monkeypatch, name, seed):
    (content, drawn), rng = recorded(name, seed), np.random.default_rng(seed)
    found = described(spp.read(save(tmp_path / "whole", [content]), pulses=DWELL))
    assert_as_drawn(found, drawn)
    assert through_a_pipe(content, monkeypatch, rng) == found
    cuts = itertools.pairwise([0, *np.sort(rng.integers(len(content), size=4)), len(content)])
    files = [save(tmp_path / f"part{i}", [content[start:stop]]) for i, (start, stop) in enumerate(cuts)]
    assert described(spp.read(files, pulses=DWELL)) == found
