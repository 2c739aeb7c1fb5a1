import gc
import json
import subprocess
import sys
import time

import h5py
import matplotlib.image
import numpy as np
import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.cli import main
from tests.formats.builders import DWELL, iwrf, pulses, save

COMMANDS = ("process", "info", "simulate", "plot", "demo", "compare", "tune", "match", "doctor", "bench")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        returned = main(command.split())
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        return printed

    return run


@pytest.fixture
def storm(cli):
    cli("simulate -o storm.npz --rays 12 --gates 80")


def assert_is_colourful(path, least=0.005):
    assert np.ptp(matplotlib.image.imread(path)[..., :3], axis=-1).mean() > least


@pytest.mark.parametrize("command", COMMANDS)
def test_help_gives_examples(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"examples:\n  spp-gpu {command}" in capsys.readouterr().out


def test_demo(cli):
    assert "'adaptive'" in cli("demo")
    assert_is_colourful("spp-demo/storm.png")
    assert 0.15 < xr.load_dataset("spp-demo/storm.nc")["DBZH"].notnull().mean() < 0.5


def test_process_is_the_library_call(cli, storm):
    cli("process storm.npz -o out.nc --filter paper -p radius=2 -p window=hann --flip-velocity --latitude 52")
    sweep = next(spp.read("storm.npz"))
    expected = spp.process(sweep.replace(hh=sweep.hh.conj(), vv=sweep.vv.conj()), spp.SPP("hann", radius=2))
    found = xr.load_dataset("out.nc")
    np.testing.assert_array_equal(found["VRADH"], expected["VRADH"])
    assert (found["latitude"], found.attrs["source_file"]) == (52, "storm.npz")


def test_a_file_read_in_pieces_gives_the_same_values(cli, tmp_path, monkeypatch):
    save(tmp_path / "scan", iwrf(pulses(rays=9), encoding=2, sweep=np.repeat([0, 1], 5 * DWELL)))
    cli("process scan -o whole.nc")
    monkeypatch.setattr("spp_gpu.readers.pulses.windows.PIECE_BYTES", 30_000)
    assert "9 rays in 2 sweeps" in cli("process scan -o pieces.nc")
    xr.testing.assert_identical(xr.load_dataset("whole.nc"), xr.load_dataset("pieces.nc"))


def test_an_archive_with_a_bad_file_ends_with_status_1(cli, storm, tmp_path):
    (tmp_path / "empty").touch()
    printed = cli("process storm.npz empty -o out --workers 0 --report r.json", status=1)
    assert "empty: the file is empty" in printed and "1 done, 0 skipped, 1 failed" in printed
    assert json.loads((tmp_path / "r.json").read_text())["failed"] == 1


def test_a_pipe_is_filtered_as_it_arrives(tmp_path):
    records = iwrf(pulses(rays=6), sweep=np.repeat([0, 1], 3 * DWELL))
    command = [sys.executable, "-m", "spp_gpu", "process", "-", "-o", tmp_path, "--backend", "reference"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as run:
        run.stdin.write(b"".join(records[: -DWELL - 5]))
        deadline = time.monotonic() + 60
        while not list(tmp_path.glob("*.nc")):  # the first sweep appears while the pipe is open
            assert time.monotonic() < deadline
            time.sleep(0.05)
        run.stdin.write(b"".join(records[-DWELL - 5 :]))
    assert run.returncode == 0
    assert [xr.load_dataset(path).sizes["time"] for path in tmp_path.glob("*.nc")] == [3, 3]


def test_info(cli, tmp_path):
    save(tmp_path / "scan", iwrf(pulses()))
    printed = " ".join(cli("info scan").split())
    assert "scan: IWRF radar TEST site 40°N, -105°E" in printed and "| 4 | 12 | 16 | hh vv |" in printed


@pytest.mark.parametrize("more", ["", "--field VRADH", "--ray 4", "--ray 4 --filter paper", "--ray 4 --filter gmap"])
def test_plot(cli, storm, more):
    cli(f"plot storm.npz {more}")
    assert_is_colourful("plot.png")


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2"])
def test_plot_of_a_saved_rhi(cli, tmp_path, format):
    sent = pulses(rays=8)
    save(tmp_path / "scan", iwrf(sent.but(azimuth=30, elevation=sent.azimuth), scan=3))
    cli(f"process scan -o rhi.nc --format {format} --filter none")
    cli("plot rhi.nc")
    assert_is_colourful("plot.png")


def test_compare_with_the_files_truth_or_regions(cli, storm):
    assert "DBZH bias" in cli("compare storm.npz --filters adaptive,gmap")
    assert_is_colourful("compare.png")
    printed = cli("compare storm.npz --rays 1:3 --region 3000:9000,-5:8")
    assert "Pfa" in printed and "DBZH bias" not in printed


def test_tune_writes_settings_that_process_takes(cli, storm):
    cli("tune storm.npz -p sigma=2")
    assert_is_colourful("tuned.png")
    cli("process storm.npz -o out.nc --settings tuned.toml")
    sweep, truth = spp.simulate(rays=12, gates=80)
    used = json.loads(xr.load_dataset("out.nc").attrs["spp_parameters"])
    assert spp.SPP(**used) == spp.tune(sweep, truth, spp.SPP(sigma=2))[0]


def test_doctor_and_bench(cli):
    assert cli("doctor").count("works") >= 6
    printed = cli("bench --band c --rays 2 --rounds 1")
    assert "× baseline" in printed and "paper: decode" in printed and "file to file" in printed and "limit" in printed
    assert "A volume of VCP 212" in printed and "days for a year" in printed


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("process absent -o out.nc", "absent: No such file"),
        ("process storm.npz -o out.nc -p radius=2", "unknown adaptive parameter 'radius'"),
        ("process storm.npz -o out.nc --filter mdsldr", "storm.npz: the sLDR test"),
        ("process storm.npz -o storm.npz", "must be a folder"),
        ("plot storm.npz --sweep 3", "no sweep 3"),
        ("plot storm.npz -o picture.doc", "picture format"),
        ("tune storm.npz -o storm.npz", "would overwrite"),
        ("process storm.npz -o out.nc --report storm.npz", "would overwrite"),
        ("process . -o ../out --report storm.npz", "would overwrite"),
        ("process storm.npz -o out.nc --backend gpu", "did you mean 'cuda'"),
        ("process storm.npz -o out.nc --latitude 140", "latitude must"),
        ("process storm.npz -o out.nc --fields DBZ", "did you mean 'DBZH'"),
        ("process storm.npz -o out.nc -p only_weather=2", "true or false"),
        ("tune storm.npz --rays 8:10 --region 10000:12000,5:12", "only noise"),
    ],
)
def test_errors_are_one_line_and_leave_nothing(cli, storm, tmp_path, command, cause):
    (line,) = cli(command, status=1).splitlines()
    assert line.startswith("spp-gpu: error: ") and cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["storm.npz"]


@pytest.mark.parametrize(
    "command", ["plot scan.png -o scan.png", "compare scan.png -o link.png", "process scan.png -o link.nc"]
)
def test_no_output_replaces_an_input_by_any_name(cli, tmp_path, command):
    content = save(tmp_path / "scan.png", iwrf(pulses())).read_bytes()
    for name in ("link.png", "link.nc"):
        (tmp_path / name).symlink_to("scan.png")
    assert "would overwrite" in cli(command, status=1) and (tmp_path / "scan.png").read_bytes() == content


@pytest.mark.filterwarnings("default::spp_gpu.DataWarning")
@pytest.mark.parametrize(
    "flag", ["--wavelength 10.7", "--prt 1", "--prt 1000", "--gate-spacing 0.25", "--elevation 500"]
)
def test_a_value_in_the_wrong_unit_is_reported(cli, storm, flag):
    assert "is not plausible" in cli(f"process storm.npz -o out.nc --filter none {flag}")


@pytest.mark.parametrize("name", ["scan.nc4", "SCAN.NC", "scan.h5 --format odim --compress --fields DBZH,ZDR"])
def test_outputs_that_are_files_and_what_info_says_of_them(cli, storm, tmp_path, name):
    assert "no site; set --latitude, --longitude and --altitude" in cli(f"process storm.npz -o {name}")
    assert (tmp_path / name.split()[0]).is_file()
    printed = cli(f"info {name.split()[0]}")
    assert "adaptive" in printed and "ZDR" in printed
    cli(f"plot {name.split()[0]}")


def test_plot_follows_no_link_out_of_a_result(cli, storm):
    cli("process storm.npz -o other.nc")
    cli("process storm.npz -o out.nc")
    with h5py.File("out.nc", "r+") as file:
        del file["DBZH"]
        file["DBZH"] = h5py.ExternalLink("other.nc", "DBZH")
    assert "out.nc" in cli("plot out.nc", status=1)


def test_the_callers_garbage_collector_is_left_as_it_was(cli):
    before = gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()
    cli("simulate --rays 1")
    assert (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()) == before


def test_files_that_were_cut_are_joined(cli, tmp_path):
    content = save(tmp_path / "whole", iwrf(pulses(rays=6))).read_bytes()
    save(tmp_path / "b", [content[:9999]]), save(tmp_path / "a", [content[9999:]])
    cli("process whole -o whole.nc")
    cli("process b a --join -o joined.nc")
    xr.testing.assert_equal(xr.load_dataset("whole.nc"), xr.load_dataset("joined.nc"))


@pytest.mark.parametrize(
    ("waveform", "name"),
    [("dual_prf", "dual PRF"), ("staggered", "staggered PRT"), ("batch", "batch PRT"), ("random_phase", "random phase"),
     ("sz", "SZ"), ("alternating", "alternating")],
)  # fmt: skip
def test_simulate_makes_each_waveform_and_info_names_it(cli, waveform, name):
    cli(f"simulate --rays 6 --gates 40 --band s --waveform {waveform} --faults")
    assert name in cli("info storm.npz") and "6 rays" in cli("process storm.npz -o out.nc")
