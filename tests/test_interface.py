"""The public names, which later releases must keep, and their errors."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import spp_gpu as spp
from tests.sweeps import echoes

SWEEP = echoes(0, 3, 20, 32, azimuth=[20, 10, 30])


def test_every_public_name_loads_and_the_import_is_light():
    assert all(getattr(spp, name).__doc__ for name in spp.__all__)
    script = "import sys, spp_gpu.cli; print({'numpy', 'numba', 'xarray', 'dask', 'cupy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_result_keeps_the_ray_order_and_says_how_it_was_made():
    finished = []
    result = spp.process(SWEEP, progress=finished.append)
    assert result["DBZH"].dims == ("azimuth", "range") and result["azimuth"].values.tolist() == [20, 10, 30]
    assert (result.attrs["spp_filter"], sum(finished)) == ("adaptive", 3)
    assert result.attrs["spp_backend"] in ("cpu", "cuda")
    flags = result["REMOVED"].attrs
    assert dict(zip(flags["flag_meanings"].split(), flags["flag_masks"], strict=True))["point_target"] == 4


def test_paper_means_the_preset_that_suits_the_channels():
    assert dataclasses.astuple(spp.SPP.c_band()) == ("hamming", 3, 0.6, None, 3, 1, 8, None, 5)
    assert dataclasses.astuple(spp.SPP.x_band())[1:] == (0, 0.6, -7, 0, 3, 8, None, 11)
    for sweep, preset in ((SWEEP, spp.SPP.c_band()), (echoes(0, 1, 20, 64, 4), spp.SPP.x_band())):
        np.testing.assert_array_equal(*(spp.weather_mask(sweep, each, "reference") for each in ("paper", preset)))


@pytest.mark.parametrize(
    ("name", "steps"), [("paper", "threshold closing objects mask"), ("adaptive", "cut seeds closing objects mask")]
)
def test_explain_ends_in_the_mask(name, steps):
    explained = spp.explain(SWEEP, name, ray=2)
    assert explained.attrs["steps"] == steps and {"spectrum_hh", "srhohv"} <= set(explained)
    assert explained["velocity"][[0, 16]].values.tolist() == [25, 0]
    np.testing.assert_array_equal(explained["mask"], spp.weather_mask(SWEEP, name, "reference")[2])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: SWEEP.replace(vv=SWEEP.vv[:1]), "vv has the shape"),
        (lambda: SWEEP.replace(hh=SWEEP.hh.real), "complex"),
        (lambda: SWEEP.replace(hh=SWEEP.hh[0]), r"\(ray, gate, pulse\)"),
        (lambda: SWEEP.replace(vv=None), "single polarisation"),
        (lambda: SWEEP.replace(prt=0), "prt must be positive"),
        (lambda: SWEEP.replace(range=[1, 2]), "range needs 20 values"),
        (lambda: SWEEP.replace(noise_h=-80), "linear power"),
        (lambda: SWEEP.replace(**dict.fromkeys(("hh", "vv"), np.broadcast_to(1j, (3, 20, 10**6)))), "past the limits"),
        (lambda: spp.SPP(notch=2), "odd"),
        (lambda: spp.SPP(radius=1.5), "whole number"),
        (lambda: spp.process(SWEEP, "papr"), "did you mean 'paper'"),
        (lambda: spp.process(SWEEP, backend="gpu"), "unknown back end"),
        (lambda: spp.process(SWEEP, "mdsldr"), "cross-polar"),
        (lambda: spp.process(echoes(0, 1, 5, 4)), "needs 8 pulses"),
        (lambda: spp.explain(SWEEP, ray=3), "no ray 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(spp.InputError, match=cause):
        call()
