"""What `spp-gpu doctor` checks, and how it finds the first stage at which a back end leaves the reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from cpu_reference.products import BURST, GROUND, POINT, STRIPE

from ..engine import process
from ..errors import InputError
from ..filters import SPP, Filter, resolve
from ..model.sweep import Sweep
from ..readers.reading import read
from ..simulation import WAVEFORMS
from . import file_speed
from .agreement import LEAST_MASK_SHARE, TOLERANCES
from .storm import simulate

RAYS, GATES = 8, 100
LEAST_SHARE = 0.99  # of the gates; one whose power barely exceeds the noise magnifies any rounding
NOISE_TOLERANCE = 1e-3


class Case(NamedTuple):
    name: str
    filter: str
    sweep: Sweep
    path: Path | None = None  # of the sweep, if it is to go from that file to another
    is_timed: bool = False


def cases(folder: Path, on_gpu: bool) -> Iterator[Case]:
    """Files are made in `folder`."""
    c_band, x_band = (simulate(band, rays=RAYS, gates=GATES, pulses=n)[0] for band, n in (("c", None), ("x", 128)))
    for name in ("paper", "adaptive", "none"):
        yield Case("C band", name, c_band, is_timed=True)
        yield Case("X band", name, x_band, is_timed=True)
    for name in ("paper", "adaptive"):
        yield Case("512 pulses", name, simulate("x", rays=1, gates=GATES)[0])
    yield Case("a faulty radar", "adaptive", simulate("c", rays=RAYS // 2, gates=GATES, faults=True)[0])
    for waveform in WAVEFORMS[1:]:
        yield Case(waveform, "adaptive", simulate("s", rays=RAYS // 2, gates=GATES, waveform=waveform)[0])
    (short := folder / "short").write_bytes(file_speed.iwrf_bytes(simulate("c", rays=60, gates=GATES)[0]))
    yield Case("16-bit samples", "adaptive", next(read(short))[:RAYS])
    (long := folder / "long").write_bytes(file_speed.iwrf_bytes(simulate("c", rays=360, gates=16, pulses=16)[0]))
    yield Case("a file of several pieces", "none", next(read(long)), long)
    if on_gpu:
        import cupy

        yield Case("device arrays", "adaptive", c_band.replace(hh=cupy.asarray(c_band.hh), vv=cupy.asarray(c_band.vv)))


def result(case: Case, backend: str) -> xr.Dataset:
    if case.path and backend != "reference":
        file_speed.whole(case.path, backend, None, case.filter)
        return xr.load_dataset(f"{case.path}.nc")
    return _fullest(case.sweep, case.filter, backend)


def _fullest(sweep: Sweep, method: str | Filter, backend: str) -> xr.Dataset:
    with suppress(InputError):  # some waveforms have no one spectrum
        return process(sweep, method, backend, mask=True, spectra=True)
    return process(sweep, method, backend)


Share = Callable[[xr.Dataset, xr.Dataset], float]  # of what agrees between a result and the reference's


def masks(ours: xr.Dataset, theirs: xr.Dataset) -> float:
    return (
        float(np.mean(ours["weather_mask"].values == theirs["weather_mask"].values)) if "weather_mask" in ours else 1.0
    )


def fields(*names: str) -> Share:
    """The least share of any of these; with none named, of all moments."""

    def share(ours: xr.Dataset, theirs: xr.Dataset) -> float:
        found = [1.0]
        for name in (each for each in names or TOLERANCES if each in ours):
            limits = (NOISE_TOLERANCE, 0.0) if name.startswith("noise") else (0.0, TOLERANCES.get(name, 0.01))
            found.append(float(np.isclose(ours[name].values, theirs[name].values, *limits, equal_nan=True).mean()))
        return min(found)

    return share


def _flags(bits: int) -> Share:
    return lambda ours, theirs: float(np.mean((ours["REMOVED"].values ^ theirs["REMOVED"].values) & bits == 0))


def agrees(ours: xr.Dataset, theirs: xr.Dataset) -> bool:
    return (
        masks(ours, theirs) >= LEAST_MASK_SHARE
        and min(fields()(ours, theirs), fields("spectrum")(ours, theirs)) >= LEAST_SHARE
    )


def _stages(sweep: Sweep, name: str) -> Iterator[tuple[str, Sweep, str | Filter, Share]]:
    """In the order in which they run, each with a call whose result shows it, and nothing after it."""
    if np.ndim(sweep.prt) == 2 or sweep.tx_phase is not None:  # as if its pulses were plain
        sweep = sweep.replace(prt=float(np.mean(sweep.prt)), tx_phase=None)
    noiseless, noise = sweep.replace(noise_h=0, noise_v=0), fields("noise_h", "noise_v")
    yield "decode", noiseless, "none", fields("DBTH")
    yield "pulse pairs", noiseless, "none", fields("ZDR", "RHOHV", "SQIH")
    yield "FFT", noiseless, "none", fields("spectrum")
    yield "noise", sweep, "none", noise
    if isinstance(method := resolve(name, sweep), SPP):
        closed = replace(method, coverage=1.0, min_width=1)
        yield "threshold", sweep, replace(closed, radius=0), masks
        yield "closing", sweep, closed, masks
        yield "objects", sweep, method, masks
    elif name == "adaptive":
        yield "faults", noiseless, method, fields("DBTH")
        shown = {"bursts": _flags(BURST), "ground": _flags(GROUND), "floor": noise}
        shown |= {"lines": _flags(STRIPE | POINT), "detect": masks}
        yield from ((stage, sweep, method, share) for stage, share in shown.items())
    yield "sums and moments", sweep, method, fields()
    yield "spectra", sweep, method, fields("spectrum")


def first_difference(case: Case, backend: str) -> str:
    """For a case that does not agree."""
    for stage, sweep, method, share in _stages(case.sweep, case.filter):
        found = share(*(_fullest(sweep, method, each) for each in (backend, "reference")))
        if found < (LEAST_MASK_SHARE if share is masks else LEAST_SHARE):
            return f"{stage}, where {found:.1%} agree"
    return "the way from file to file" if case.path else "the waveform's own stages"
