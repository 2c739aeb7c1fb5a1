"""`spp-gpu doctor`."""

from __future__ import annotations

import platform
import re
from argparse import Namespace
from contextlib import suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__, backends
from ..backends.cuda import device
from ..errors import InputError, describe_error
from .console import markdown, progress_bar

if TYPE_CHECKING:
    from ..model.sweep import Sweep

CHECKED_RAYS, CHECKED_GATES = 8, 100
LEAST_MOMENT_SHARE = 0.99  # a gate whose power barely exceeds the noise magnifies any rounding
LONG_ENOUGH = 0.02  # seconds; a sweep grows until it takes this long


def run(options: Namespace) -> bool:
    if options.arch:
        return _compile(options.arch)
    print(machine())
    reason = backends.why_no_gpu()
    print(f"cuda: {reason or f'available. {device.advice(installed=True)}'}\nreference: available\n", flush=True)
    rows = [["back end", "filter", "radar", "masks agree", "moments agree", "ns per cell", "verdict"]]
    cases = [(name, band) for name in ("paper", "adaptive", "none") for band in "cx"]
    for backend in ["cpu"] if reason else ["cuda", "cpu"]:
        with progress_bar(len(cases), " checks", backend) as bar:
            for name, band in cases:
                rows.append([backend, name, f"{band.upper()} band", *_check(backend, name, band)])
                bar.update()
    print(f"{markdown(rows)}\n\nThe filters mdsldr, threshold and gmap run on the reference only.")
    return any(row[-1] != "works" for row in rows[1:])


def machine() -> str:
    """What a report of a problem or a speed should start with."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    lines = [f"spp-gpu {__version__}, Python {platform.python_version()}, {versions}"]
    lines.append(f"{platform.system()} on {processor}")
    if not backends.why_no_gpu():
        import cupy

        runtime = cupy.cuda.runtime
        names = [runtime.getDeviceProperties(number)["name"].decode() for number in range(runtime.getDeviceCount())]
        lines.append(f"CuPy {cupy.__version__}, driver {runtime.driverGetVersion()}, GPUs: {', '.join(names)}")
    return "\n".join(lines)


def _check(backend: str, name: str, band: str) -> list[str]:
    from ..engine import process
    from ..evaluation.agreement import LEAST_MASK_SHARE, mask_share, moment_shares
    from ..evaluation.storm import simulate

    sweep = simulate(band, rays=CHECKED_RAYS, gates=CHECKED_GATES, pulses=128 if band == "x" else None)[0]
    try:
        result, reference = (process(sweep, name, each, mask=True) for each in (backend, "reference"))
        speed = _nanoseconds(sweep, name, backend)
    except Exception as error:  # finding out what fails is the point
        return ["", "", "", f"FAILS: {' '.join(describe_error(error).split())}"]
    masks, moments = mask_share(result, reference), min(moment_shares(result, reference).values())
    verdict = "works" if masks >= LEAST_MASK_SHARE and moments >= LEAST_MOMENT_SHARE else "DIFFERS"
    return [f"{masks:.3%}", f"{moments:.2%}", f"{speed:.2f}", verdict]


def _nanoseconds(sweep: Sweep, name: str, backend: str) -> float:
    """Per cell, from host memory to moments, on more and more copies of the rays."""
    import numpy as np

    from ..engine import process
    from ..evaluation.speed import best_times

    for copies in (1, 8, 64, 256):
        tiled = {channel: np.tile(getattr(sweep, channel), (copies, 1, 1)) for channel in sweep.channels}
        many = sweep.replace(**tiled, azimuth=0.0, elevation=0.5)
        seconds = best_times({name: partial(process, many, name, backend)}, 2, lambda: None)[name]  # one run allocates
        if seconds > LONG_ENOUGH:
            break
    return 1e9 * seconds / many.hh.size


def _compile(architectures: list[str]) -> bool:
    from ..backends.cuda import source

    spilled = False
    for architecture in architectures:
        if not re.fullmatch(r"sm_\d{2,3}[af]?", architecture):
            raise InputError(f"--arch takes a name such as sm_90, not {architecture!r}")
        rows: list[list[object]] = [["file", "kernel", "registers", "spilled bytes", "stack bytes", "shared bytes"]]
        rows += [[file, *usage] for file in source.files() for usage in source.compile_for(file, architecture)[1]]
        spilled |= any(row[3] for row in rows[1:])
        print(f"{architecture}\n\n{markdown(rows)}\n", flush=True)
    return spilled
