"""What each release stored still opens, and what it offered is still there. Its folder was made by that release."""

import argparse
import inspect
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pyart
import pytest
import xarray as xr
import xradar

import spp_gpu as spp
from spp_gpu.cli import main
from spp_gpu.cli.arguments import parser
from spp_gpu.runs import report

RELEASES = ("0.1.0", "0.2.0")
OFFERED = {each: json.loads(Path(__file__).with_name(each).joinpath("interface.json").read_text()) for each in RELEASES}


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """A copy to work in. Git keeps no times, so the files get those that the journal noted."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(release), tmp_path / "stored"))
    entry = json.loads(Path("out/.spp-gpu/journal.jsonl").read_text().splitlines()[-1])
    for path, stamp in (("in/scan.iwrf_ts", "input_stamp"), ("out/scan.nc", "output_stamp")):
        os.utime(path, ns=(int(entry[stamp].split()[1]),) * 2)


@pytest.mark.parametrize(("release", "name"), [(each, name) for each in RELEASES for name in OFFERED[each]["calls"]])
def test_every_argument_keeps_its_name_place_and_default(release, name):
    now = inspect.signature(getattr(spp, name)).parameters
    for place, (argument, kind, default) in enumerate(OFFERED[release]["calls"][name]):
        assert now[argument].kind.name == kind and default in (None, repr(now[argument].default))
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument
    added = now.keys() - {argument for argument, *_ in OFFERED[release]["calls"][name]}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


def test_names_members_and_flags_stay(release):
    assert set(OFFERED[release]["names"]) <= set(spp.__all__)
    objects = (
        spp.simulate(rays=1, gates=4)[0],
        spp.SPP(),
        spp.Adaptive(),
        report.Report([], 0),
        report.FileResult("", ""),
    )
    for each in objects:
        assert set(OFFERED[release]["members"][type(each).__name__]) <= set(dir(each))
    commands = next(each for each in parser()._actions if isinstance(each, argparse._SubParsersAction)).choices
    for name, flags in OFFERED[release]["flags"].items():
        assert set(flags) <= commands[name]._option_string_actions.keys()


def test_a_result_keeps_its_fields_attributes_and_flags(release):
    result = spp.process(
        spp.simulate("x", rays=2, gates=12, pulses=16)[0], backend="reference", mask=True, spectra=True
    )
    for name, form in OFFERED[release]["variables"].items():
        assert [list(result[name].dims), result[name].dtype.kind, result[name].attrs.get("units")] == form, name
    assert {name: type(result.attrs[name]).__name__ for name in OFFERED[release]["attributes"]} == OFFERED[release][
        "attributes"
    ]
    flags = dict(zip(result["REMOVED"].flag_meanings.split(), result["REMOVED"].flag_masks, strict=True))
    assert OFFERED[release]["removed"].items() <= flags.items()


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2"])
def test_results_open(stored, release, format, capsys):
    assert main(["info", f"{format}.nc"]) == 0 and release in capsys.readouterr().out
    assert main(["plot", f"{format}.nc"]) == 0
    with getattr(xradar.io, f"open_{format}_datatree")(f"{format}.nc") as tree:
        assert tree["sweep_0"]["DBTH"].shape == (4, 12)


def test_a_saved_sweep_and_the_settings_open_whole(stored):
    (sweep,), arrays = spp.read("sweep.npz"), np.load("sweep.npz")
    for name in ("hh", "vv", "range", "azimuth", "prt", "wavelength", "radar_constant"):
        np.testing.assert_array_equal(getattr(sweep, name), arrays[name])
    assert main(["compare", "sweep.npz", "--filters", "none", "--backend", "reference"]) == 0  # with its truth
    assert main(["process", "sweep.npz", "-o", "new.nc", "--settings", "settings.toml", "--backend", "reference"]) == 0
    assert json.loads(xr.load_dataset("new.nc").spp_parameters)["radius"] == 2


def test_a_run_resumes_and_can_be_redone(stored, capsys):
    assert report.load("out/spp-gpu-report.json").files[0].rays == 2
    before = pyart.io.read("out/scan.nc")
    command = ["process", "in", "-o", "out", "--workers", "0", "--settings", "settings.toml", "--backend", "reference"]
    assert main(command) == 0 and "0 done, 1 skipped, 0 failed; 1 made by an older version" in capsys.readouterr().out
    assert main([*command, "--redo"]) == 0 and "1 done" in capsys.readouterr().out
    assert main([*command, "--redo"]) == 0 and "0 done, 1 skipped, 0 failed (" in capsys.readouterr().out
    after = pyart.io.read("out/scan.nc")
    assert after.metadata["spp_version"] == spp.__version__ and after.altitude["data"][0] == 370
    for field in ("DBTH", "VRADH"):
        np.testing.assert_allclose(after.fields[field]["data"], before.fields[field]["data"], atol=1e-3)


@pytest.mark.parametrize("release", ["0.2.0"])
@pytest.mark.parametrize("name", ["dual_prf.npz", "random_phase.npz"])
def test_saved_waveforms_open_whole(stored, name):
    (sweep,), arrays = spp.read(name), np.load(name)
    for key in {"hh", "vv", "prt", "tx_phase", "recorded_noise_h", "recorded_noise_v"} & set(arrays):
        np.testing.assert_array_equal(getattr(sweep, key), arrays[key])
    assert spp.process(sweep, backend="reference")["DBTH"].shape == (4, 12)


@pytest.mark.parametrize("release", ["0.2.0"])
@pytest.mark.parametrize("name", ["packed.nc", "odim.h5"])
def test_packed_results_and_odim_open(stored, name):
    assert main(["info", name]) == 0 and main(["plot", name]) == 0
