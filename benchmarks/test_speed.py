"""Whole sweeps in memory, against peers and the machine's limits."""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pytest

import spp_gpu as spp
from benchmarks.peers import other_release, peer
from spp_gpu.evaluation import speed
from spp_gpu.evaluation.storm import storm
from spp_gpu.evaluation.volume import Cut, record
from spp_gpu.simulation import WAVEFORMS
from spp_gpu.simulation.scene import RADARS
from tests.sweeps import sweep_of, white

THREADS, RAYS = 2, {"c": 120, "s": 120, "x": 30}


@lru_cache(maxsize=1)
def scene(band, weather):
    return speed.scene(band, RAYS[band], weather)


@pytest.mark.parametrize("method", speed.FILTERS)
@pytest.mark.parametrize("order", speed.ORDERS)
@pytest.mark.parametrize("weather", [*speed.COVER, "storm"])
@pytest.mark.parametrize("band", speed.SIZES)
def test_sweep(race, tmp_path, band, weather, order, method):
    """PYART_MCH_PYTHON may name a Python that has pyart-mch, and SPP_GPU_RELEASE a checkout of another release."""
    sweep, path = speed.in_order(scene(band, weather), order), tmp_path / "sweep.npz"
    title = "{} × {} × {}, ".format(*sweep.shape) + f"{weather}, {order} adjacent, {method}"
    others = tuple(name for name in speed.FILTERS if name != method)
    contenders = speed.on_cpu(sweep, THREADS) | speed.on_gpu(sweep)
    contenders = {name: call for name, call in contenders.items() if not name.startswith(others)}
    with ExitStack() as stack:
        if python := os.environ.get("PYART_MCH_PYTHON"):
            np.savez(path, hh=sweep.hh, vv=sweep.vv, prt=sweep.prt, wavelength=sweep.wavelength)
            contenders["pyart-mch"] = stack.enter_context(
                peer([python, Path(__file__).with_name("pyart_mch.py"), path, order])
            )
        if folder := os.environ.get("SPP_GPU_RELEASE"):
            other = stack.enter_context(other_release(folder, sweep, order, path))
            contenders["other release"] = partial(other, method)
        rows = race(title, contenders, 4, method)
    path.unlink(missing_ok=True)
    for name, row in rows.items():
        figures = speed.figures(sweep, row["seconds"], row["seconds"])
        row |= {column: figures[column] for column in ("ns per cell", "× real time")}
        if name in speed.FILTERS:
            row["stages"] = ", ".join(
                f"{stage} {share:.0%}" for stage, share in speed.stage_shares(sweep, name).items()
            )


def on_one_thread(sweep, method="adaptive"):
    return partial(spp.process, sweep, method, "cpu", threads=1)


@pytest.mark.parametrize("name", speed.FILTERS)
@pytest.mark.parametrize("weather", speed.COVER)
@pytest.mark.parametrize("band", ["s", "x"])
def test_spectra(race, band, weather, name):
    plain = on_one_thread(sweep := scene(band, weather), name)
    race(
        f"{name}, {weather}, {sweep.shape[2]} pulses", {"moments": plain, "with spectra": partial(plain, spectra=True)}
    )


def test_waveforms(race):
    sweeps = {name: spp.simulate("s", rays=120, gates=1000, waveform=name)[0] for name in WAVEFORMS}
    sweeps["alternating"] = storm(replace(RADARS["s"], pulses=32, alternating=True), 120, 1000, 0).sweep()
    sweeps["uniform, with faults"] = spp.simulate("s", rays=120, gates=1000, faults=True)[0]
    contenders = {name: on_one_thread(sweep) for name, sweep in sweeps.items()}
    contenders["uniform, only_weather"] = on_one_thread(sweeps["uniform"], spp.Adaptive(only_weather=True))
    race("adaptive, as many samples in each waveform", contenders, subject="uniform")


CUTS = {
    "split cut": Cut(0.5, (148,) * 40),
    "SZ-2": Cut(0.5, (137,) * 64, "sz"),
    "magnetron": Cut(0.5, (150,) * 56, "random_phase", wavelength=0.0535),
    "dual PRF magnetron": Cut(0.5, (150,) * 32, "random_phase", (200,) * 32, 0.0535),
    "batch 3+29": Cut(0.5, (466,) * 3 + (148,) * 29),
    "batch 12+59": Cut(0.5, (233,) * 12 + (175,) * 59),
    "staggered": Cut(0.5, (185, 277.5) * 20),
}


@pytest.mark.parametrize("name", CUTS)
def test_operational_cuts(race, name):
    """Each beside a uniform sweep of the same storm with as many samples, and about as many pulses to a ray."""
    cut, azimuth, options = CUTS[name], np.arange(0, 360, 4.0), {"later_trips": True}
    if name in ("split cut", "SZ-2"):
        options["surveillance"] = spp.process(record(Cut(0.5, (466,) * 15), azimuth)[0])
    sweep, mean = record(cut, azimuth)[0], np.mean(cut.dwell + cut.other_dwell)
    uniform = record(Cut(0.5, (mean,) * len(cut.dwell), wavelength=cut.wavelength), azimuth)[0]
    trips = spp.process(sweep[0], **options)["range"].values[-1] / (1000 * min(cut.dwell))
    contenders = {"uniform": on_one_thread(uniform), f"{trips:.1f} trips": partial(on_one_thread(sweep), **options)}
    race(f"adaptive, {name}", contenders)


@pytest.mark.parametrize("pulses", [64, 512])
def test_worst_mask(race, pulses):
    noise = white(np.random.default_rng(0), 4, 4096 // pulses, 1000, pulses)
    checkerboard = np.concatenate([noise[:2], noise[:2] * (np.indices(noise.shape[2:]).sum(axis=0) % 2)])
    method, masks = spp.SPP.x_band(window="rect", radius=0, min_width=1), {"noise": noise, "checkerboard": checkerboard}
    contenders = {
        name: on_one_thread(sweep_of(np.fft.ifft(spectra).astype("c8")), method) for name, spectra in masks.items()
    }
    race(f"paper with no closing, {pulses} pulses", contenders)


@pytest.mark.parametrize("name", speed.FILTERS)
@pytest.mark.parametrize("band", speed.SIZES)
def test_long_rays(race, band, name):
    """The same cells, as rays of the usual length or laid end to end in tens."""
    whole = scene(band, "full")
    joined = [x.reshape(whole.shape[0] // 10, -1, whole.shape[2]) for x in whole.channels.values()]
    long = sweep_of(joined, prt=whole.prt, wavelength=whole.wavelength, vv_delay=whole.vv_delay)
    race(
        f"{name}, {whole.shape[2]} pulses",
        {f"{each.shape[1]} gates": on_one_thread(each, name) for each in (whole, long)},
        3,
    )
