"""Contenders in processes of their own. Each says "ready", and then runs a round for every line that it gets."""

import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil


@contextmanager
def peer(command, **options):
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options) as process:

        def one_round(request=""):
            os.sched_setaffinity(process.pid, [psutil.Process().cpu_num()])  # cores of a shared host differ in speed
            print(request, file=process.stdin, flush=True)
            assert process.stdout.readline() == "done\n"

        assert process.stdout.readline() == "ready\n"
        yield one_round


def other_release(folder, sweep, order, path):
    """The spp-gpu in `folder`, which runs the filter that a request names."""
    names = (*sweep.channels, "prt", "wavelength", "range", "azimuth", "elevation", "vv_delay")
    np.savez(path, **{name: getattr(sweep, name) for name in names})
    return peer([sys.executable, "-P", __file__, path, order], env=os.environ | {"PYTHONPATH": folder})


if __name__ == "__main__":
    import spp_gpu as spp

    arrays = {name: values[()] for name, values in np.load(sys.argv[1]).items()}
    for name in ("hh", "vv", "vh", "hv") if sys.argv[2] == "gates" else ():
        if name in arrays:
            arrays[name] = arrays[name].swapaxes(1, 2).copy().swapaxes(1, 2)
    print("ready", flush=True)
    for line in sys.stdin:
        spp.process(spp.Sweep(**arrays), line.strip(), "cpu", threads=1)
        print("done", flush=True)
