"""`spp-gpu doctor`."""

from __future__ import annotations

import platform
import re
import tempfile
from argparse import Namespace
from contextlib import suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__, backends
from ..backends.cuda import device
from ..errors import InputError, describe_error
from ..filters import FILTERS
from ..support.tables import markdown
from .console import progress_bar

if TYPE_CHECKING:
    from ..evaluation.checkup import Case
    from ..model.sweep import Sweep

LONG_ENOUGH = 0.02  # seconds; a sweep grows until it takes this long


def run(options: Namespace) -> bool:
    if options.arch:
        return _compile(options.arch)
    print(machine())
    reason = backends.why_no_gpu()
    print(f"cuda: {reason or f'available. {device.advice(installed=True)}'}\nreference: available\n", flush=True)
    from ..evaluation.checkup import cases

    rows = [["back end", "filter", "input", "masks agree", "moments agree", "ns per cell", "verdict"]]
    for backend in backends.compiled():
        with tempfile.TemporaryDirectory() as folder, progress_bar(None, " checks", backend) as bar:
            for case in cases(Path(folder), backends.is_on_gpu(backend)):
                rows.append([backend, case.filter, case.name, *_check(case, backend)])
                bar.update()
    alone = [name for name, make in FILTERS.items() if make().backends == ("reference",)]
    print(f"{markdown(rows)}\n\nThe filters {', '.join(alone)} run on the reference only.")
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


def _check(case: Case, backend: str) -> list[str]:
    from ..evaluation import checkup

    try:
        first, second, reference = (checkup.result(case, each) for each in (backend, backend, "reference"))
        verdict = "works" if first.equals(second) else "DIFFERS from one run to the next"
        if not checkup.agrees(first, reference):
            verdict = f"DIFFERS, first in {checkup.first_difference(case, backend)}"
        speed = f"{_nanoseconds(case.sweep, case.filter, backend):.2f}" if case.is_timed else ""
    except Exception as error:  # finding out what fails is the point
        return ["", "", "", f"FAILS: {' '.join(describe_error(error).split())}"]
    masks = f"{checkup.masks(first, reference):.3%}" * ("weather_mask" in first)
    return [masks, f"{checkup.fields()(first, reference):.2%}", speed, verdict]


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
