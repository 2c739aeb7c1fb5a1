"""Memory, scaling and resuming of archive runs. They need 5 GB of temporary space."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import spp_gpu as spp
from spp_gpu.evaluation import idra, speed
from spp_gpu.evaluation.file_speed import iwrf_bytes
from spp_gpu.evaluation.storm import storm
from spp_gpu.runs.archive.inputs import stamp_of
from spp_gpu.runs.archive.journal import Entry, open_journal
from spp_gpu.simulation.scene import RADARS


@pytest.fixture(scope="module")
def sweeps():
    """Two sweeps of 190 MB, to be written in turn."""
    scene = speed.scene("s")
    spp.process(scene[0], backend="cpu")  # compile before any clock starts
    return [iwrf_bytes(scene, number) for number in range(2)]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    yield tmp_path
    shutil.rmtree(tmp_path)


def run(folder, workers):
    """Returns the greatest resident bytes that any one process of the run had."""
    command = [sys.executable, "-m", "spp_gpu", "process", folder / "in", "-o", folder / "out", "--backend", "cpu"]
    peak = 0
    with subprocess.Popen([*command, "--workers", str(workers)]) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
                peak = max(peak, *(member.memory_info().rss for member in family))
            time.sleep(0.05)
    assert process.returncode == 0
    return peak


@pytest.mark.parametrize("count", [2, 20])
def test_memory_and_time_against_size(race, sweeps, folder, count):
    with open(folder / "in" / "scan", "wb") as file:
        file.writelines(sweeps[number % 2] for number in range(count))
        os.fsync(file.fileno())
    size, peaks = count * len(sweeps[0]) / 1e9, []
    row = race("one file, one worker", {f"{size:.1f} GB": lambda: peaks.append(run(folder, 1))}, 1)[f"{size:.1f} GB"]
    row.update({"seconds per GB": row["seconds"] / size, "peak MB": max(peaks) / 1e6})


@pytest.mark.usefixtures("one_core")
def test_idra_at_its_real_size(race, folder):
    """144 rays of 512 sweeps and 1,024 samples, in three channels."""
    idra.write(folder / "in" / "small.nc", scene := storm(RADARS["x"], 12, 512, 0))
    run(folder, 0)  # compiles
    idra.write(path := folder / "in" / "small.nc", scene, repeats=12)
    name, peaks = f"{path.stat().st_size / 1e6:.0f} MB", []
    row = race("IDRA, the whole command on one core", {name: lambda: peaks.append(run(folder, 0))}, 1)[name]
    row.update({"× real time": 144 * 512 * RADARS["x"].prt / row["seconds"], "peak MB": max(peaks) / 1e6})


@pytest.mark.parametrize("workers", [1, 2])
def test_workers(race, sweeps, folder, workers):
    (folder / "scan").write_bytes(sweeps[0])
    for number in range(40):
        os.link(folder / "scan", folder / "in" / f"scan{number}")
    race("40 files of 190 MB", {f"workers: {workers}": lambda: run(folder, workers)}, 1)


def test_resuming_100_000_finished_files(race, folder):
    """One file is processed; the others get empty files and a copy of its entry in the journal."""
    (folder / "in" / "first").write_bytes(iwrf_bytes(spp.simulate(rays=1, gates=20)[0]))
    run(folder, 0)
    with open_journal(str(folder / "out")) as journal:
        (first,) = journal.entries.values()
        for number in range(99_999):
            place = f"{number // 1000}/{number}"
            source, output = folder / "in" / place, folder / "out" / f"{place}.nc"
            for path in (source, output):
                path.parent.mkdir(exist_ok=True)
                path.touch()
            stamps = stamp_of(source.stat()), first.settings, stamp_of(output.stat())
            journal.add(Entry(f"{place}.nc", str(source), place, *stamps, first.result))
    race("resume", {"100,000 finished files": lambda: run(folder, 2)}, 1)
