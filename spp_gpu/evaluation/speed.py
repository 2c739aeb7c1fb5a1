"""What `spp-gpu bench` and the benchmarks time: the filters, their peers and the machine's limits."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

from .. import backends
from ..backends.job import Job
from ..engine import process
from ..filters import SPP, resolve
from ..model.sweep import Sweep
from ..simulation.scene import ABSENT, RADARS, Scene
from .baseline import CupyFilter, OpenCvFilter, ScipyFilter
from .storm import storm

SIZES = {"c": (360, 1000), "s": (360, 1000), "x": (140, 512)}  # rays and gates
COVER = {"dry": (0.1, 0.05), "full": (1.0, 0.5)}  # shares of the gates with rain, and with ground clutter
ORDERS = ("pulses", "gates")  # which are adjacent in memory
FILTERS = ("paper", "adaptive")
BASELINE = "SciPy baseline (mask only)"

Contenders = dict[str, Callable[[], object]]


def scene(band: str, rays: int | None = None, weather: str = "storm") -> Sweep:
    """A whole turn: the simulator's `storm`, or one of COVER."""
    rays, gates = rays or SIZES[band][0], SIZES[band][1]
    if weather == "storm":
        return storm(RADARS[band], rays, gates, seed=0).sweep()
    drawn, reach, (wet, cluttered) = Scene(radar := RADARS[band], rays, gates), np.arange(gates) / gates, COVER[weather]
    wind, snr = 0.6 * radar.nyquist * np.cos(np.radians(drawn.azimuth))[:, None], 25 + 10 * np.sin(20 * reach)
    drawn.add_rain(np.where(abs(reach - 0.5) <= wet / 2, snr, ABSENT), wind, 0.1 * radar.nyquist, phidp=60 * reach)
    drawn.add_ground(np.where(reach < cluttered, drawn.rng.uniform(20, 60, drawn.shape), ABSENT), 0.015 * radar.nyquist)
    return drawn.sweep()


def in_order(sweep: Sweep, order: str) -> Sweep:
    if order == "pulses":
        return sweep
    return sweep.replace(**{name: getattr(sweep, name).swapaxes(1, 2).copy().swapaxes(1, 2) for name in sweep.channels})


def _paper(sweep: Sweep) -> SPP:
    return SPP.x_band() if len(sweep.channels) == 4 else SPP.c_band()


def on_cpu(sweep: Sweep, threads: int = 1) -> Contenders:
    """All on one thread, but for the entries that name `threads`."""
    spp = _paper(sweep)
    channels = [getattr(sweep, name) for name in sweep.channels]
    timed: Contenders = {BASELINE: ScipyFilter(sweep, spp)}
    if importlib.util.find_spec("cv2"):
        timed["scipy.fft + OpenCV (mask only)"] = OpenCvFilter(sweep, spp)
    timed["scipy.fft alone"] = lambda: all(scipy.fft.fft(ray).size for channel in channels for ray in channel)
    timed["one read of the input"] = lambda: [channel.ravel("K").view(np.uint64).max() for channel in channels]
    for count in sorted({1, threads}):
        for name in FILTERS:
            timed[name + f", {count} threads" * (count > 1)] = partial(process, sweep, name, "cpu", threads=count)
    return timed


def on_gpu(sweep: Sweep) -> Contenders:
    """Empty without a GPU. Each call has ended on the device when it returns."""
    if backends.why_no_gpu():
        return {}
    import cupy

    resident = sweep.replace(**{name: cupy.asarray(channel) for name, channel in sweep.channels.items()})
    stock = CupyFilter(resident, _paper(sweep))
    timed: Contenders = {"cupyx.scipy (mask only)": lambda: (stock(), cupy.cuda.get_current_stream().synchronize())}
    for name in FILTERS:
        timed[f"{name}, cuda with upload"] = partial(process, sweep, name, "cuda")
        timed[f"{name}, cuda, samples on the GPU"] = partial(process, resident, name, "cuda")
    return timed


def best_times(
    timed: Contenders, rounds: int, progress: Callable[[], object], clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """Seconds of each one's best round. They take turns, so that a busy spell hits all alike."""
    best = dict.fromkeys(timed, np.inf)
    for _ in range(rounds):
        for name, call in timed.items():
            start = clock()
            call()
            best[name] = min(best[name], clock() - start)
            progress()
    return best


def duration(sweep: Sweep) -> float:
    """The seconds that the radar took."""
    return sweep.shape[0] * sweep.shape[2] * float(np.mean(sweep.prt))


def figures(sweep: Sweep, seconds: float, baseline: float) -> dict[str, float]:
    rays, gates, pulses = sweep.shape
    return {
        "ns per cell": 1e9 * seconds / (rays * gates * pulses),
        "× baseline": baseline / seconds,
        "× real time": duration(sweep) / seconds,
    }


def stage_shares(sweep: Sweep, name: str) -> dict[str, float]:
    """Each stage's share of the `cpu` back end's time, from the processor's cycle counter."""
    from ..backends.cpu import clock, run

    ticks = np.zeros(len(clock.STAGES) + 1, np.int64)
    run.start(Job(sweep, resolve(name, sweep), threads=1), ticks)
    return {stage: count / ticks[:-1].sum() for stage, count in zip(clock.STAGES, ticks[:-1], strict=True) if count}
