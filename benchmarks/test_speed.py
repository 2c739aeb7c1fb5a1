"""Whole sweeps in memory, against peers and the machine's limits."""

import os
import subprocess
from functools import lru_cache
from pathlib import Path

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.evaluation import speed
from tests.sweeps import sweep_of, white

THREADS = 2
_SMALL = speed.scene("c", rays=1)
CONTENDERS = [*speed.on_cpu(_SMALL, THREADS), *speed.on_gpu(_SMALL)]


@lru_cache(maxsize=1)
def scene(band):
    return speed.scene(band)


@pytest.fixture(scope="module", params=[(band, order) for band in speed.SIZES for order in speed.ORDERS], ids="-".join)
def case(request):
    band, order = request.param
    sweep = speed.in_order(scene(band), order)
    title = "{} × {} × {}, ".format(*sweep.shape) + f"{order} adjacent"
    return title, sweep, speed.on_cpu(sweep, THREADS) | speed.on_gpu(sweep)


def add_rates(row, sweep):
    figures = speed.figures(sweep, row["seconds"], row["seconds"])
    row.update({name: figures[name] for name in ("ns per cell", "× real time")})


@pytest.mark.parametrize("name", CONTENDERS)
def test_sweep(measure, case, name):
    title, sweep, contenders = case
    row = measure(title, name, contenders[name], rounds=3 if "mask only" in name else 10)
    add_rates(row, sweep)
    if name in speed.FILTERS:
        row["stages"] = ", ".join(f"{stage} {share:.0%}" for stage, share in speed.stage_shares(sweep, name).items())


@pytest.mark.skipif("PYART_MCH_PYTHON" not in os.environ, reason="PYART_MCH_PYTHON names a Python that has pyart-mch")
def test_pyart_mch(measure, case, tmp_path):
    title, sweep, _ = case
    np.savez(path := tmp_path / "sweep.npz", hh=sweep.hh, vv=sweep.vv, prt=sweep.prt, wavelength=sweep.wavelength)
    command = [os.environ["PYART_MCH_PYTHON"], Path(__file__).with_name("pyart_mch.py"), path, title.split()[-2]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def one_round():
            print(file=peer.stdin, flush=True)
            assert peer.stdout.readline() == "done\n"

        assert peer.stdout.readline() == "ready\n"
        add_rates(measure(title, "pyart-mch (spectra and moments)", one_round, rounds=1, warm=False), sweep)
    path.unlink()


@pytest.mark.parametrize("mask", ["noise", "checkerboard"])
@pytest.mark.parametrize("pulses", [64, 512])
def test_worst_mask(measure, pulses, mask):
    spectra = white(np.random.default_rng(0), 4, 4096 // pulses, 1000, pulses)
    if mask == "checkerboard":
        spectra[2:] = spectra[:2] * (np.indices(spectra.shape[2:]).sum(axis=0) % 2)
    sweep, method = sweep_of(np.fft.ifft(spectra)), spp.SPP.x_band(window="rect", radius=0, min_width=1)
    measure(f"paper with no closing, {pulses} pulses", mask, lambda: spp.process(sweep, method, "cpu", threads=1))


@pytest.mark.parametrize("times", [1, 10])
@pytest.mark.parametrize("name", speed.FILTERS)
@pytest.mark.parametrize("band", speed.SIZES)
def test_long_rays(measure, band, name, times):
    """The same cells, as rays of the usual length or laid end to end in tens."""
    whole = scene(band)
    joined = [x.reshape(whole.shape[0] // times, -1, whole.shape[2]) for x in whole.channels.values()]
    sweep = sweep_of(joined, prt=whole.prt, wavelength=whole.wavelength, vv_delay=whole.vv_delay)
    group = f"{name}, {whole.shape[2]} pulses"
    measure(group, f"{sweep.shape[1]} gates", lambda: spp.process(sweep, name, "cpu", threads=1), rounds=3)
