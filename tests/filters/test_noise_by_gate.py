"""A noise that falls along the ray, as an FMCW radar's does: given for each gate, or found."""

from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene
from spp_gpu.writers.npz import save
from tests.sweeps import COMPILED_FILTERS, assert_same_fields
from tests.waveforms.cuts import recorded

GATE = np.arange(96)
FALL_H, FALL_V = (fall - np.median(fall) for fall in (46 * np.exp(-GATE / 12), 40 * np.exp(-GATE / 16)))  # dB


def flat_and_falling():
    """The second is the first through receivers whose gains differ from gate to gate."""
    scene = Scene(replace(RADARS["x"], pulses=32), 2, len(GATE))
    scene.add_rain(np.where(GATE % 32 < 20, 15, ABSENT), 4, 1.5, ldr=-12)
    flat = scene.sweep().replace(noise_h=1, noise_v=1)
    h, v = (10 ** (fall / 10) for fall in (FALL_H, FALL_V))
    raised = {name: each * np.sqrt(h if name[0] == "h" else v)[:, None] for name, each in flat.channels.items()}
    return flat, flat.replace(**raised, noise_h=h[None], noise_v=v[None])


@pytest.mark.parametrize("method", COMPILED_FILTERS)
def test_a_gain_that_the_noise_shares_changes_only_the_powers(any_backend, method):
    flat, falling = (spp.process(each, method, any_backend) for each in flat_and_falling())
    difference = FALL_H - FALL_V
    shifts = {"DBZH": FALL_H, "DBTH": FALL_H, "ZDR": difference, "LDR": -difference, "SNRH": 0, "VRADH": 0, "RHOHV": 0}
    for name, shift in shifts.items():
        assert np.isclose(falling[name], flat[name] + shift, atol=0.02, equal_nan=True).mean() > 0.97, name


def test_spectra_are_those_of_the_samples_as_they_were_given(any_backend):
    flat, falling = (spp.process(each, backend=any_backend, spectra=True)["spectrum"] for each in flat_and_falling())
    assert np.nanmedian(abs(falling - flat - FALL_H[:, None])[:, :12]) < 0.01


@pytest.mark.parametrize("rays", [1, 2])
@pytest.mark.parametrize("suffix", ["npz", "nc"])
def test_it_is_saved_and_read_again(tmp_path, suffix, rays):
    sweep, path = flat_and_falling()[1][:rays], tmp_path / f"sweep.{suffix}"
    save(sweep, path) if suffix == "npz" else sweep.to_xarray().to_netcdf(path, auto_complex=True)
    assert sweep.to_xarray().attrs["spp_sweep_version"] == 3
    for again in (next(spp.read(path)), spp.Sweep.from_xarray(sweep.to_xarray())):
        np.testing.assert_array_equal(again.noise_v, sweep.noise_v)
        assert_same_fields(spp.process(again, "none")[["DBZH", "ZDR"]], spp.process(sweep, "none")[["DBZH", "ZDR"]])


def test_a_variable_along_range_is_one_for_each_gate(tmp_path):
    dataset = flat_and_falling()[0].to_xarray().assign(noise_h=("range", 1.0 + GATE))
    dataset.to_netcdf(tmp_path / "sweep.nc", auto_complex=True)
    for sweep in (spp.Sweep.from_xarray(dataset), next(spp.read(tmp_path / "sweep.nc", pulses=16))):
        assert (sweep.noise_h == 1 + GATE).all() and sweep.noise_h.shape == sweep.shape[:2]


def test_what_cannot_be_meant_is_refused():
    sweep, (batch, _, _) = flat_and_falling()[0], recorded("batch 3+29", 1, 4000.0)
    for noise, cause in ((1.0 + GATE, r"or the shape \(1, gate\)"), (GATE[None], "must be positive")):
        with pytest.raises(spp.InputError, match=cause):
            sweep.replace(noise_h=noise)
    with pytest.raises(spp.InputError, match="several trips"):
        spp.process(batch.replace(noise_h=np.ones((1, batch.shape[1]))))


@pytest.mark.parametrize("rain", [ABSENT, 20])
def test_the_default_filter_finds_it_in_a_long_dwell(rain):
    gate = np.arange(300)
    scene, wet, fall = Scene(RADARS["x"], 3, len(gate)), (gate > 10) & (gate < 60), 46 * np.exp(-gate / 40)
    scene.add_rain(np.where(wet, rain, ABSENT), 4, 0.6)
    scene.add_gain(fall)
    dbz = spp.process(scene.sweep(), backend="cpu")["DBZH"].values
    is_wet = np.isfinite(scene.truth["DBZH"])
    assert np.isfinite(dbz[~is_wet]).mean() < 0.03
    assert rain == ABSENT or abs(np.mean((dbz - fall - scene.truth["DBZH"])[is_wet])) < 0.5
