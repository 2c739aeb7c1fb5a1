"""Feeds each parser damaged files under a memory cap and a time limit: python -m tests.formats.fuzz --cases 5000

A case passes if the file is read, or refused with an error that names it. The seed and the case number repeat it.
"""

import argparse
import collections
import faulthandler
import gzip
import resource
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import spp_gpu as spp
from spp_gpu.evaluation import idra
from spp_gpu.simulation.scene import RADARS, Scene
from tests.formats import builders
from tests.formats.containers import CONTAINERS, arrays_of
from tests.sweeps import echoes

SECONDS, SPARE_MEMORY = 20, 1 << 30
ABSURD = [
    b"\xff\xff\xff\x7f",
    b"\0\0\0\x80",
    b"\xff" * 8,
    bytes(4),
    b"\0\0\x80\x7f",
    b"\1\0\0\0",
    b"999999999999",
    b"-1",
]


def originals(folder):
    sent = builders.pulses(rays=5, gates=4)
    files = {name: b"".join(build(sent)) for name, build in builders.BUILDERS.items()}
    files["iwrf, alternating"] = b"".join(builders.iwrf(sent, encoding=3, mode=3, flag=[1, 0], order=">"))
    files["gzip"] = gzip.compress(files["iwrf"], mtime=0)
    for name, save in CONTAINERS.items():
        save(folder / "original", arrays_of(echoes(0, 2, 4, 8)))
        files[name] = (folder / "original").read_bytes()
    builders.ts2netcdf(folder / "original", sent, alternating=True, proc_integration_cycle_pulses=16)
    files["Ts2NetCDF"] = (folder / "original").read_bytes()
    (scene := Scene(replace(RADARS["x"], pulses=16), 3, 12)).add_rain(30, 4, 1)
    idra.write(folder / "original", scene)
    return files | {"IDRA": (folder / "original").read_bytes()}


def damaged(content, rng):
    data, kind = bytearray(content), rng.integers(4)
    if kind == 0:
        return data[: rng.integers(len(data))]
    for _ in range(rng.choice([1, 3, 30])):
        at = int(rng.integers(len(data) if rng.random() < 0.5 else min(len(data), 1500)))  # headers come first
        if kind == 1:
            data[at] ^= 1 << rng.integers(8)
        elif kind == 2:
            value = ABSURD[rng.integers(len(ABSURD))]
            data[at // 4 * 4 : at // 4 * 4 + len(value)] = value
        else:
            del data[at : at + min(rng.integers(1, 200), len(data) // 9)]
    return data


def outcome(path):
    try:
        for sweep in spp.read(path):
            assert sweep.hh.shape == sweep.vv.shape
    except spp.InputError as error:
        assert str(error).startswith(str(path)) and "MemoryError" not in str(error), error
        return "refused"
    return "read"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1000, help="for each format")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", help="a part of the format's name")
    options = parser.parse_args()
    faulthandler.enable()
    with tempfile.TemporaryDirectory() as folder:
        path, files = Path(folder, "damaged"), originals(Path(folder))
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + SPARE_MEMORY,) * 2)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", spp.DataWarning)
        for name, content in files.items():
            if (options.only or "") not in name:
                continue
            outcomes = collections.Counter()
            for case in range(options.cases):
                path.write_bytes(damaged(content, np.random.default_rng([options.seed, case])))
                faulthandler.dump_traceback_later(SECONDS, exit=True)
                try:
                    outcomes[outcome(path)] += 1
                except BaseException as error:
                    error.add_note(f"{name}, case {case}")
                    raise
            print(f"{name}: {dict(outcomes)}", flush=True)


if __name__ == "__main__":
    main()
