"""A real scheduler and two worker processes on loopback, and what happens when they are killed."""

import os
import signal
import subprocess
import sys
import time
import warnings

import psutil
import pytest
import xarray as xr
from distributed import LocalCluster

import spp_gpu as spp
from tests.formats.builders import iwrf, pulses, save

FILES, FLAGS = 12, {"backend": "reference"}  # slow enough to be caught midway


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for number in range(FILES):
        save(folder / f"scan{number:02}", iwrf(pulses(rays=20, gates=50, seed=number), encoding=2))
    return folder


@pytest.fixture(scope="module")
def undisturbed(archive, tmp_path_factory):
    spp.process_archive(archive, folder := tmp_path_factory.mktemp("undisturbed"), workers=0, **FLAGS)
    return folder


def assert_same_outputs(out, undisturbed):
    assert sorted(os.listdir(out)) == sorted(os.listdir(undisturbed))
    for path in undisturbed.glob("*.nc"):
        xr.testing.assert_identical(xr.load_dataset(out / path.name), xr.load_dataset(path))


def workers_of(pid):
    return [child for child in psutil.Process(pid).children() if "spp_gpu.runs.archive.worker" in child.cmdline()]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_killed_run_resumes(archive, undisturbed, out):
    command = [
        sys.executable,
        "-m",
        "spp_gpu",
        "process",
        archive,
        "-o",
        out,
        "--workers",
        "2",
        "--backend",
        "reference",
    ]
    with subprocess.Popen(command) as run:
        wait_until(lambda: len(list(out.glob("*.nc"))) >= 3)
        workers = workers_of(run.pid)
        sockets = [each for process in (psutil.Process(run.pid), *workers) for each in process.net_connections()]
        run.kill()
    assert len(workers) == 2 and {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    wait_until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))
    for path in out.glob("*.nc"):
        assert xr.load_dataset(path).sizes["time"] == 20
    statuses = [file.status for file in spp.process_archive(archive, out, workers=2, **FLAGS).files]
    assert set(statuses) == {"done", "skipped"}
    assert_same_outputs(out, undisturbed)


def test_a_killed_worker_costs_nothing(archive, undisturbed, out):
    seen = []

    def kill_once(result, total):
        seen.append(result)
        if len(seen) == 3:
            workers_of(os.getpid())[0].send_signal(signal.SIGKILL)

    assert not spp.process_archive(archive, out, workers=2, progress=kill_once, **FLAGS).failed
    assert len(seen) == FILES
    assert_same_outputs(out, undisturbed)


def test_a_file_that_kills_its_worker_is_named(archive, out, tmp_path, monkeypatch):
    poison = (
        "import os, sys; sys.addaudithook(lambda e, a: e == 'open' and str(a[0]).endswith('scan01') and os._exit(9))"
    )
    save(tmp_path / "site" / "sitecustomize.py", [poison.encode()])
    monkeypatch.syspath_prepend(tmp_path / "site")  # workers inherit the path, and so run it as they start
    report = spp.process_archive(f"{archive}/scan0[0-4]", out, workers=2, **FLAGS)
    assert [file.status for file in report.files] == ["done", "failed", "done", "done", "done"]
    assert "scan01: it killed its worker" in report.failed[0].error
    assert not list(out.glob("*part"))


def test_an_existing_cluster(archive, undisturbed, out):
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert not spp.process_archive(archive, out, scheduler=cluster.scheduler_address, **FLAGS).failed
        assert len(cluster.scheduler.workers) == 2
    assert_same_outputs(out, undisturbed)


def test_a_cluster_without_workers_is_told(archive, out):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, **options) as cluster, warnings.catch_warnings():
        warnings.filterwarnings("error", "the cluster has no worker")
        with pytest.raises(UserWarning, match="waits until one joins"):
            spp.process_archive(archive, out, scheduler=cluster.scheduler_address)
