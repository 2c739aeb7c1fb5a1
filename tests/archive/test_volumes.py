"""Whole volumes of the WSR-88D's kind, as one file and as files of one cut each."""

import json
import tarfile
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pyart
import pytest
import xarray as xr
import xradar

import spp_gpu as spp
from spp_gpu.cli import main
from spp_gpu.evaluation.volume import VOLUMES, record
from tests.formats.builders import cinrad, level_one, pulses, save

SITE = {"latitude": 40.0, "longitude": -105.0, "altitude": 1600.0}
FLAGS = [f"--{name}={value}" for name, value in SITE.items()]
NAME = "TEST_20240601_120000.nc"


@cache
def cut(volume, number):
    return record(VOLUMES[volume][number - 1], 45.5 + np.arange(6), 1000.0, seed=number)


def records(number, volume="VCP 12", start=0, **changes):
    return level_one(cut(volume, number)[0], number, start + 15 * (number - 1), **changes)


def folder_of(path, numbers, volume="VCP 12", start=0, **changes):
    """The names give no hint of the order."""
    for number in numbers:
        name = f"{len(changes)}{start}_{number * 7 % 19}.ts"
        save(path / name, records(number, volume, start, **changes))
    return path


def run(source, output, **flags):
    return spp.process_archive(source, output, volumes=True, **{"workers": 0, **SITE, **flags})


@pytest.mark.parametrize("volume", VOLUMES)
def test_a_whole_volume_gives_one_file_either_way(tmp_path, capsys, volume):
    numbers = range(1, len(VOLUMES[volume]) + 1)
    whole = save(tmp_path / "whole.ts", [each for number in numbers for each in records(number, volume)])
    assert main(["process", str(whole), "-o", f"{whole}.nc", *FLAGS]) == 0
    folder = folder_of(tmp_path / "in", numbers, volume)
    assert main(["process", str(folder), "-o", str(tmp_path / "out"), "--volumes", *FLAGS]) == 0
    assert "warning" not in capsys.readouterr().err
    radar, grouped = (pyart.io.read(str(path)) for path in (f"{whole}.nc", tmp_path / "out" / NAME))
    for name in ("DBZH", "VRADH"):
        np.testing.assert_array_equal(*(each.fields[name]["data"].filled(np.nan) for each in (radar, grouped)))
    np.testing.assert_allclose(radar.fixed_angle["data"], [each.elevation for each in VOLUMES[volume]], atol=0.01)
    for sweep in (1, 3, 5, 6, 7):  # the Doppler halves, and two batches
        truth, found = cut(volume, sweep + 1)[1], radar.get_field(sweep, "VRADH").filled(np.nan)
        far = (abs(radar.range["data"] - 180e3) < 15e3) & np.isfinite(truth["VRADH"])
        assert (abs(found - truth["VRADH"])[far] < 3).mean() > 0.5 and not (
            abs(found - truth["VRADH"]) > 3
        ).mean() > 0.02
    pyart.graph.RadarDisplay(radar).plot_ppi("VRADH", 1, ax=plt.subplots()[1])
    with xradar.io.open_cfradial1_datatree(tmp_path / "out" / NAME) as tree:
        tree.xradar.georeference()["sweep_1"]["DBZH"].plot(x="x", y="y", ax=plt.subplots()[1])
    plt.close("all")


def test_a_flag_keeps_the_recorded_range(tmp_path):
    path = save(tmp_path / "cut.ts", records(2, "VCP 212"))
    for flag, last in (("--later-trips", 409e3), ("--no-later-trips", 135e3)):
        assert main(["process", str(path), "-o", f"{path}.nc", flag]) == 0
        assert xr.load_dataset(f"{path}.nc")["range"][-1] == last


@pytest.mark.parametrize("volume", VOLUMES)
def test_a_doppler_half_that_comes_alone_is_warned_of_once(tmp_path, volume):
    report = spp.process_archive(folder_of(tmp_path / "in", (1, 2, 7, 13), volume), tmp_path / "out", workers=0, **SITE)
    (warned,) = (file for file in report.files if file.warnings)
    assert warned.input.endswith("0_14.ts") and len(warned.warnings) == 1 and "--volumes" in warned.warnings[0]


def test_files_are_grouped_by_radar_time_and_cut_on_dask(tmp_path):
    folder = folder_of(tmp_path / "in", (1, 2, 13))
    folder_of(folder, (1, 2), start=270)
    folder_of(folder, (13,), start=3600)  # long after, so its higher number does not count
    folder_of(folder, (1, 13), sSiteName="../K X")
    found = {
        file.output.rpartition("/out/")[2]: file.sweeps
        for file in run(folder.parent / "in", tmp_path / "out", workers=2).files
    }
    assert found == {NAME: 3, "TEST_20240601_120430.nc": 2, "TEST_20240601_130300.nc": 1, "K_X_20240601_120000.nc": 2}


def test_without_cut_numbers_a_volume_ends_where_a_cut_repeats(tmp_path):
    for number, tilt in enumerate((4, 2, 0.5, 4, 2)):
        own = pulses(seed=number).but(elevation=tilt)
        save(tmp_path / "in" / f"{number}.IQ", cinrad(own.but(time=own.time + 20 * number)))
    assert [len(file.cuts) for file in run(tmp_path / "in", tmp_path / "out").files] == [3, 2]


def test_a_run_resumes_by_volume(tmp_path, monkeypatch):
    folder, out = folder_of(tmp_path / "in", (2, 13)), tmp_path / "out"
    folder_of(folder, (13,), start=3600)
    assert "2 done" in str(run(folder, out))
    with monkeypatch.context() as patch:
        patch.setattr("spp_gpu.readers.reading.open_binary", None)
        assert "0 done, 2 skipped" in str(run(folder, out))
    folder_of(folder, (1,))  # the first cut arrives late
    report = run(folder, out)
    (again,) = (file for file in report.files if file.status == "done")
    assert (again.sweeps, again.warnings, len(list(out.glob("*.nc")))) == (3, [], 2)
    assert len(json.loads((out / "spp-gpu-report.json").read_text())["files"][0]["cuts"]) in (1, 3)


def test_the_members_of_a_bundle_are_grouped(tmp_path):
    with tarfile.open(tmp_path / "day.tar", "w") as bundle:
        bundle.add(folder_of(tmp_path / "in", (1, 2, 13)), "cuts")
    (file,) = run(tmp_path / "day.tar", tmp_path / "out").files
    assert (file.sweeps, file.warnings, file.output) == (3, [], str(tmp_path / "out" / "day" / "cuts" / NAME))
    assert "1 skipped" in str(run(tmp_path / "day.tar", tmp_path / "out"))


def test_one_volume_may_go_to_one_file(tmp_path, capsys):
    command = ["process", str(folder_of(tmp_path / "in", (1, 2))), "--volumes", "-o", str(tmp_path / "one.nc")]
    assert main(command) == 0 and "2 sweeps" in capsys.readouterr().out
    folder_of(tmp_path / "in", (1,), start=300)
    assert main(command) == 1 and "2 volumes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"iSampleSize": 4}, "needs 8 pulses"),
        ({"fWavelengthCM": ""}, "no wavelength"),
        ({"iSampleSize": 10**6}, "limits"),
    ],
)
@pytest.mark.parametrize("bad", [13, 14])
def test_a_cut_that_cannot_be_processed_costs_only_itself(tmp_path, changes, cause, bad):
    cuts = {number: records(number, **changes if number == bad else {}) for number in (13, 14, 15)}
    save(tmp_path / "whole" / "scan.ts", [each for own in cuts.values() for each in own])
    for number, own in cuts.items():
        save(tmp_path / "cuts" / f"{number}.ts", own)
    for folder, names in (("whole", [f"cut {bad}"]), ("cuts", [f"cut {bad}", f"{bad}.ts: "])):
        (file,) = run(tmp_path / folder, tmp_path / f"{folder} out").files
        (warning,) = file.warnings
        assert file.sweeps == 2 and cause in warning and any(name in warning for name in names)
