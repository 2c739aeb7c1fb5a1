"""`spp-gpu demo`."""

from argparse import Namespace
from pathlib import Path

from ..engine import process
from ..evaluation.storm import simulate
from ..explanation import explain
from ..filters import resolve
from ..plot import figure, ray, sweeps
from ..writers import npz
from ..writers.writing import write
from . import inputs
from .console import progress_bar

RAY = 130  # it crosses ground clutter, a stripe and a shower


def run(options: Namespace) -> None:
    chosen, folder = inputs.settings(options).choices(), Path(options.output)
    print("Simulating a C-band storm with ground clutter and stripes, on a magnetron radar", flush=True)
    sweep, truth = simulate(faults=True)
    method = resolve(chosen.filter, sweep, chosen.parameters)
    npz.save(sweep, folder / "storm.npz", truth)
    with progress_bar(sweep.shape[0], " rays") as bar:
        result = process(sweep, method, chosen.backend, progress=bar.update)
    write(result, folder / "storm.nc")
    figure.save(sweeps.before_and_after(result, "A simulated C-band storm"), folder / "storm.png")
    figure.save(ray.steps(explain(sweep, method, RAY), f"Ray {RAY}, step by step"), folder / "ray.png")
    print(f"Filtered with {method.name!r} on the {result.attrs['spp_backend']} back end")
    contents = {
        "storm.png": "reflectivity before and after: open this one",
        "ray.png": "one ray's spectrum and each step's mask",
        "storm.nc": "the moments as CfRadial, for Py-ART and xradar",
        "storm.npz": "the I/Q and its truth, to try the other commands on",
    }
    for name, content in contents.items():
        print(f"  {folder / name}: {content}")
