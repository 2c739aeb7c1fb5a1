"""Runs a job on the CPU: threads take runs of rays in turn, each with its own workspace."""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from numpy.typing import NDArray

from ...filters import SPP
from ...support.kept_memory import Shelf
from .. import tables
from ..job import Job, Output
from .chain import Chain
from .clock import Ticks
from .jit import announcing

_UNTIMED = np.zeros(0, np.int64)
_CHAINS = Shelf[Chain]()


def default_threads() -> int:
    """Numba's count. Asking for it would start Numba's pool, and fix the start method of `multiprocessing`."""
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        return int(numba.get_num_threads())
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def start(job: Job, ticks: Ticks = _UNTIMED) -> Callable[[], Output]:
    """The work is done on return."""
    output, lock = Output.empty(job), threading.Lock()
    threads = min(job.threads or default_threads(), job.sweep.shape[0])
    left = [deque([group.rays]) for group in job.groups]  # of each group, the rays that no thread has taken

    def take(waiting: deque[NDArray[np.intp]], most: int) -> NDArray[np.intp] | None:
        """Turns grow shorter, so that the threads end together."""
        with lock:
            if not waiting:
                return None
            rays = waiting.pop()
            count = max(min(most, len(rays) // (2 * threads - 1)), 1)
            waiting.extend([rays[count:]] * (count < len(rays)))
            return rays[:count]

    def take_turns() -> None:
        for (_, plan), waiting in zip(job.groups, left, strict=True):
            chain = _CHAINS.take(plan, partial(Chain, plan))
            while (rays := take(waiting, chain.most_rays(job))) is not None:
                chain(job, rays, output, ticks)
                with lock:
                    job.progress(len(rays))
            _CHAINS.put(plan, chain, chain.nbytes)

    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        helpers = [pool.submit(take_turns) for _ in range(threads - 1)]
        try:
            take_turns()
        finally:
            with lock:
                for waiting in left:  # after an error or Ctrl-C, the helpers stop too
                    waiting.clear()
        for helper in helpers:
            helper.result()
    output.clear_other_trips()
    return lambda: output


def refine(passed: NDArray[np.bool_], spp: SPP) -> NDArray[np.bool_]:
    """Steps 2 to 4 alone, on a (ray, gate, bin) mask."""
    from . import closing, objects, paper

    _, gates, pulses = passed.shape
    constants = tables.paper(spp, pulses)
    masks = np.ascontiguousarray(tables.pack(passed).transpose(0, 2, 1))
    spare, runs = closing.scratch(gates, pulses, spp.radius), objects.scratch(gates, pulses)
    with announcing(paper.refine, f"the filter {spp.name!r}"):
        for mask in masks:
            paper.refine(mask, gates, pulses, constants, spare, runs, _UNTIMED)
    return tables.unpack(masks.transpose(0, 2, 1), pulses)
