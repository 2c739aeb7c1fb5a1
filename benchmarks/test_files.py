"""From a file to a file, the host's share of that with a GPU, and how long the command takes to start."""

import json
import os
import shutil
import subprocess
import sys
import time
from functools import lru_cache, partial

import numpy as np
import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.evaluation import file_speed, speed, volume
from tests.formats import builders

from . import inputs


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    yield inputs.every_kind(folder := tmp_path_factory.mktemp("files"))
    shutil.rmtree(folder)


@pytest.mark.usefixtures("one_core")
@pytest.mark.parametrize("name", ["IWRF", "Level I", "RadarKit", "CINRAD"])
def test_file_against_memory(race, files, name):
    (sweep,) = spp.read(files[name])
    assert sweep.shape == (240, 1000, 64)
    decoded = sweep.replace(**{channel: np.ascontiguousarray(getattr(sweep, channel)) for channel in sweep.channels})
    contenders = {"in memory": partial(spp.process, decoded, backend="cpu", threads=1)}
    race(
        f"adaptive on one core, {name}", contenders | {"to CfRadial": partial(file_speed.whole, files[name], "cpu", 1)}
    )


@pytest.mark.usefixtures("one_core")
def test_a_whole_volume(race, tmp_path, monkeypatch):
    """A slow disk can set the seconds, so a year is reckoned by the processor's time."""
    name, encode, recorded, cells, used = "VCP 212", builders.high_snr, 0, 0, []
    once = lru_cache(128)(lambda raw, kind: encode(np.frombuffer(raw, kind)))  # rays repeat, and encoding is slow
    monkeypatch.setattr(builders, "high_snr", lambda values: once(values.tobytes(), values.dtype))
    with open(path := tmp_path / "volume", "wb") as file:
        for number, (_, sweep) in enumerate(volume.whole(name), 1):
            file.writelines(builders.level_one(sweep, number, recorded + number))
            recorded, cells = recorded + speed.duration(sweep), cells + np.isfinite(sweep.hh).sum()
        os.fsync(file.fileno())

    def convert():
        file_speed.tidy(path)
        start = time.process_time()
        file_speed.whole(path, "cpu", 1)
        used.append(time.process_time() - start)

    title = f"{name} as Level I: {cells / 1e6:.0f} million cells, recorded in {recorded:.0f} s"
    row = race(title, {"to CfRadial": convert}, rounds=3)["to CfRadial"]
    assert xr.open_dataset(f"{path}.nc").sizes["sweep"] == len(volume.VOLUMES[name])
    row |= {"GB in": path.stat().st_size / 1e9, "GB out": os.path.getsize(f"{path}.nc") / 1e9, "CPU seconds": min(used)}
    row |= {"× real time": recorded / row["seconds"], "core-days for a year": 365 * min(used) / recorded}
    shutil.rmtree(tmp_path)


def test_threads_from_file_to_file(race, files):
    def on_cores(count):
        os.sched_setaffinity(0, cores[:count])
        file_speed.whole(files["IWRF"], "cpu", count)

    cores = sorted(os.sched_getaffinity(0))
    race("IWRF to CfRadial", {f"threads and cores: {count}": partial(on_cores, count) for count in (1, 2)})
    os.sched_setaffinity(0, cores)


@pytest.mark.usefixtures("one_core")
def test_the_hosts_share(benchmark, report, files):
    command = [sys.executable, "-m", "tests.gpu_emulator", "--idle", "benchmarks/host_share.py"]
    for title, seconds in json.loads(
        benchmark.pedantic(subprocess.check_output, ([*command, *files.values()],))
    ).items():
        report(f"CPU time with an idle GPU, {title}", seconds)


@pytest.mark.usefixtures("one_core")
def test_compression(race, files, tmp_path):
    race("reading IWRF", file_speed.compressed(files["IWRF"].read_bytes()[: 1 << 24], tmp_path), rounds=2)


@pytest.mark.parametrize("is_compiled", [True, False])
def test_start_up(race, tmp_path, is_compiled):
    def run(*arguments, **environment):
        command = [sys.executable, "-P", "-m", "spp_gpu", *arguments]
        return partial(subprocess.run, command, env=os.environ | environment, check=True, capture_output=True)

    (path := tmp_path / "scan").write_bytes(file_speed.iwrf_bytes(spp.simulate("s", rays=12, gates=120)[0]))
    small = "process", path, "-o", tmp_path / "out.nc"
    contenders = {"a small file": run(*small), "--help": run("--help")}
    if folder := os.environ.get("SPP_GPU_RELEASE"):
        contenders["a small file, other release"] = run(*small, PYTHONPATH=folder)
    if is_compiled:
        race("start-up", contenders, subject="a small file")
    else:
        race("first start", {"a small file, compiling first": run(*small, NUMBA_CACHE_DIR=str(tmp_path))}, rounds=1)
