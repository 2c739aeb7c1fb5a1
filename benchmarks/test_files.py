"""From a file to a file, and how long the command takes to start."""

import os
import shutil
import subprocess
import sys

import pytest

import spp_gpu as spp
from benchmarks.files import iwrf_bytes
from spp_gpu.evaluation import speed
from spp_gpu.pipeline import convert
from spp_gpu.settings import load


@pytest.fixture(scope="module", params=speed.SIZES)
def scan(request, tmp_path_factory):
    (path := tmp_path_factory.mktemp("files") / "scan").write_bytes(iwrf_bytes(speed.scene(request.param)))
    yield path
    shutil.rmtree(path.parent)


@pytest.mark.parametrize("route", ["in memory", "IWRF to CfRadial"])
def test_file_against_memory(measure, scan, route):
    (sweep,) = spp.read(scan)
    decoded = sweep.replace(**{name: getattr(sweep, name).copy() for name in sweep.channels})

    def run():
        if route == "in memory":
            spp.process(decoded, backend="cpu", threads=1)
        else:
            assert not convert(str(scan), f"{scan}.nc", load(flags={"backend": "cpu"}), threads=1).error

    measure(f"adaptive, {sweep.shape[2]} pulses, one thread", route, run)


@pytest.mark.parametrize("name", ["python -c pass", "--help", "a small file", "a small file, compiling first"])
def test_start_up(measure, tmp_path, name):
    (path := tmp_path / "scan").write_bytes(iwrf_bytes(spp.simulate("s", rays=12, gates=120)[0]))
    arguments = ["--help"] if name == "--help" else ["process", path, "-o", tmp_path / "out.nc"]
    command = [sys.executable, *(["-c", "pass"] if "python" in name else ["-m", "spp_gpu", *arguments])]
    cold = "compiling" in name
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(tmp_path)} if cold else {})
    measure("start-up", name, lambda: subprocess.run(command, env=environment, check=True), 1 if cold else 5, not cold)
