"""Which GPUs an archive run finds, and how many workers it gives them."""

import pytest

from spp_gpu.runs.archive import devices

UUID = "GPU-8932f937-d72c-4106-c12f-20bd9faed9f6"


@pytest.mark.parametrize(
    ("listed", "count", "names"),
    [
        ("2,0", 2, ["2", "0"]),
        (f"{UUID},1", 2, [UUID, "1"]),
        ("0,-1,1", 1, ["0"]),
        ("MIG-a1,MIG-b2,MIG-c3", 1, ["MIG-a1", "MIG-b2", "MIG-c3"]),  # a process sees only the first
    ],
)
def test_visible_devices(monkeypatch, listed, count, names):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", listed)
    monkeypatch.setattr(devices.device, "count", lambda: count)
    assert devices.visible() == names


@pytest.mark.parametrize(
    ("gpus", "cores", "gigabytes", "workers"), [(1, 32, 24, 4), (2, 4, 24, 4), (4, 2, 24, 4), (1, 32, 4, 2)]
)
def test_workers_follow_the_cores_and_the_memory(monkeypatch, gpus, cores, gigabytes, workers):
    monkeypatch.setattr(devices.device, "smallest_memory", lambda: gigabytes << 30)
    assert devices.workers_for(gpus, cores) == workers


def test_idle_gpus_of_a_cluster():
    assert devices.idle([("a", ["0", "1", "2"], 3)] * 4) == 2
    assert devices.idle([("a", ["0", "1"], 2), ("a", ["1", "0"], 2), ("b", [], 0)]) == 0  # as dask-cuda rotates them
    assert devices.idle([("a", [], 2)]) == 2  # no CuPy there


@pytest.mark.parametrize(("gigabytes", "workers"), [(80, 32), (12, 8)])
def test_compressed_inputs_get_every_core_that_the_memory_allows(monkeypatch, gigabytes, workers):
    monkeypatch.setattr(devices.device, "smallest_memory", lambda: gigabytes << 30)
    assert devices.workers_for(1, 32, compressed=True) == workers
