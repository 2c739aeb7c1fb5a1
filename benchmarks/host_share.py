"""A script for the idle emulator: the CPU seconds that each back end costs the host, as JSON. It takes files."""

import json
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import spp_gpu as spp
from spp_gpu.evaluation import file_speed, speed
from spp_gpu.readers.labelled.containers.hdf5 import keeping_children

BACKENDS, ROOM = ("cpu", "cuda"), np.ones(1 << 25, np.uint8)


def bare_read(path):
    with open(path, "rb", buffering=0) as file:
        while file.readinto(ROOM):
            pass


def cpu_seconds(contenders, tidy=lambda: None):
    with keeping_children():  # as an archive's workers do
        return speed.best_times(contenders, 7, tidy, time.process_time)


found = {}
for path in map(Path, sys.argv[1:]):
    contenders = {backend: partial(file_speed.whole, path, backend, 1) for backend in BACKENDS}
    stages = file_speed.contenders(path, "cuda", 1)
    contenders |= {f"cuda: {name}": stages[name] for name in file_speed.STAGES} | {
        "a bare read": partial(bare_read, path)
    }
    found[f"{path.name} to CfRadial"] = cpu_seconds(contenders, partial(file_speed.tidy, path))
sweep = speed.scene("s", 60)
found["60 live rays"] = cpu_seconds(
    {
        name: lambda name=name: [spp.process(sweep[ray], backend=name, threads=1) for ray in range(60)]
        for name in BACKENDS
    }
)
print(json.dumps(found))
