"""The library in a process that has other things to do, and the command among shells and schedulers."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.cli import main
from spp_gpu.runs import threads
from tests.formats import containers
from tests.formats.builders import iwrf, pulses, save
from tests.sweeps import echoes

QUICK = {"workers": 0, "backend": "reference", "filter": "none"}
BESIDE_XARRAY = """
import threading, spp_gpu as spp, xarray as xr
result = spp.process(spp.simulate(rays=40, gates=99)[0], "none", "reference")
spp.write(result, "old.nc")
old, formats = xr.open_dataset("old.nc", cache=False), ("cfradial1", "cfradial2", "odim")
writers = [threading.Thread(target=lambda f=f: [spp.write(result, f, f) for _ in range(8)]) for f in formats]
[each.start() for each in writers]
while any(each.is_alive() for each in writers):
    old.DBZH.values
"""
AS_IT_WAS = """
import gc, logging, multiprocessing, os, signal, sys, threading, warnings, numpy as np, psutil, spp_gpu as spp
def state():
    return {
        "start method": multiprocessing.get_start_method(allow_none=True), "environment": dict(os.environ),
        "signals": [signal.getsignal(each) for each in (2, 15)], "numpy": np.geterr(), "folder": os.getcwd(),
        "threads": threading.active_count(), "children": psutil.Process().children(), "gc": gc.get_threshold(),
        "logging": (logging.root.level, logging.root.manager.disable), "hook": warnings.showwarning,
        "subnormals": float(np.float32(1e-38) * np.float32(0.01)) > 0,
    }
before = state()
spp.write([spp.process(sweep, "none") for sweep in spp.read("in/a.h5")], "a.nc")
spp.process_archive("in", "out", workers=0, filter="none")
print([name for name, value in state().items() if value != before[name]])
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(script):
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert finished.returncode == 0 and "Error" not in finished.stderr, finished.stderr
    return finished.stdout


def test_writing_is_safe_beside_xarray():
    assert printed(BESIDE_XARRAY) == ""


def test_the_callers_process_stays_as_it_was():
    os.mkdir("in")
    containers.hdf5("in/a.h5", containers.arrays_of(echoes(0, 4, 9, 8)))
    assert printed(AS_IT_WAS) == "[]\n"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow fewer names")
@pytest.mark.parametrize(
    "name", ["a b#c?d=1", "back\\slash", "[x]*", "a::b", "file:c", "new\nline", "%41", "ü\udcff", "~", "-"]
)
def test_any_name_works(name):
    scan = save(Path(name, name), iwrf(pulses()))
    result = spp.process(next(spp.read(os.fsencode(scan))), "none", "reference")
    for format in ("cfradial1", "cfradial2", "odim"):
        spp.write(result, path := Path(name, f"{name}.nc"), format)
        assert main(["info", f"./{path}"]) == 0
    assert str(spp.process_archive(Path(name), Path("out", name), **QUICK)).startswith("1 done, 0 skipped, 0 failed")
    assert sorted(os.listdir(name)) == sorted([name, f"{name}.nc"])


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    save(home / "scan", iwrf(pulses()))
    (home / "radar.toml").write_text("altitude = 3")
    spp.write(spp.process(next(spp.read("~/scan")), "none", "reference"), "~/scan.nc")
    spp.process_archive("~/scan", "~/out", settings="~/radar.toml", **QUICK)
    assert (home / "scan.nc").exists() and (home / "out" / "scan.nc").exists() and os.listdir() == ["home"]


@pytest.mark.parametrize(("name", "kind"), [("absent", FileNotFoundError), (".", IsADirectoryError)])
def test_a_file_that_cannot_be_opened_is_an_input_error_too(name, kind):
    for call in (lambda: list(spp.read(name)), lambda: spp.process_archive("in", "out", settings=name)):
        with pytest.raises(kind) as raised:
            call()
        assert isinstance(raised.value, spp.InputError) and raised.value.filename == name


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("fed", [True, False])
def test_a_signal_ends_a_pipe_and_keeps_its_rays(number, fed):
    command = [
        sys.executable,
        "-m",
        "spp_gpu",
        "process",
        "-",
        "-o",
        "out/a.nc",
        "--filter",
        "none",
        "--backend",
        "reference",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdin.write(b"".join(iwrf(pulses(rays=40, gates=99))) * fed)  # more than the pipe holds
        run.stdin.flush()
        while not os.path.isdir("out"):
            time.sleep(0.05)
        run.send_signal(number)
        assert run.wait(60) == (0 if fed else 128 + number)
    assert os.listdir("out") == ["a.nc"] * fed and (not fed or xr.load_dataset("out/a.nc").sizes["time"] > 0)


def test_a_run_that_waits_says_what_for(monkeypatch, capsys):
    monkeypatch.setattr(threads, "QUIET", 0.0)
    os.mkfifo("pipe")
    with subprocess.Popen(["sh", "-c", "sleep 2 > pipe"]):
        assert main(["process", "pipe", "-o", "a.nc"]) == 1
    assert "pipe: waiting for data to arrive, for at most 600 s" in capsys.readouterr().err


def test_joining_again_replaces_its_own_sweeps_and_no_others():
    for name, radar in (("one", "TEST"), ("other", "OTHER"), ("one", "TEST")):
        save(Path(name), iwrf(pulses(), name=radar))
        assert main(["process", name, "--join", "-o", "out", "--filter", "none", "--backend", "reference"]) == 0
    assert len(os.listdir("out")) == 2


def test_info_takes_a_folder_and_names_a_table_that_matches_nothing(capsys):
    for name in ("a", "b"):
        save(Path("in", name), iwrf(pulses(), name="Säntis"))
    spp.write(spp.process(next(spp.read("in/a")), "none", "reference"), "in/a.nc")
    Path("in/radars.toml").write_text("[radar.other]\naltitude = 3")
    assert main(["info", "in", "--settings", "in/radars.toml"]) == 0
    shown, warned = capsys.readouterr()
    assert shown.count(" Säntis\n") == 3 and "[radar.other] matched no input" in warned


def test_a_version_in_quotes_is_not_taken_for_a_later_one():
    Path("radar.toml").write_text('version = "1"')
    with pytest.raises(spp.InputError, match="write version = 1, without quotes"):
        spp.process_archive("in", "out", settings="radar.toml")
