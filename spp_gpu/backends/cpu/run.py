"""Runs a job on the CPU: threads take runs of rays in turn, each with its own workspace."""

from __future__ import annotations

import importlib
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from ...filters import SPP
from .. import tables
from ..job import PIPELINES, Job, Output, single_precision
from . import decode, fft, workspace
from .clock import Ticks

_UNTIMED = np.zeros(0, np.int64)
CELLS_IN_PLACE = 1 << 22  # in one call of a kernel: enough to hide the call
CELLS_CONVERTED = 1 << 19  # few enough that converted samples are still in the cache when they are used


def run(job: Job, ticks: Ticks = _UNTIMED) -> Output:
    pipeline = importlib.import_module(f".{PIPELINES[job.filter.name]}", __package__)
    (rays, gates, pulses), channels, given = job.sweep.shape, job.channels, job.given_noise
    geometry, tiling, plan = tables.geometry(job), tables.tiling(job), fft.plan(pulses)
    constants, output = pipeline.constants(job), Output.empty(job)
    masks = np.empty((rays * job.want_mask, gates, tables.word_count(pulses)), np.uint32)
    threads, in_place = min(job.threads or numba.get_num_threads(), rays), all(map(decode.reads_in_place, channels))
    turns = 1 if threads == 1 else 8 * threads  # so that the threads end together
    step = max(min((CELLS_IN_PLACE if in_place else CELLS_CONVERTED) // (gates * pulses), rays // turns), 1)
    starts, lock = list(range(0, rays, step))[::-1], threading.Lock()

    def filter_part(part: slice, work: workspace.Workspace, own: Any) -> int:
        if in_place:
            arrays, factor = [channel[part] for channel in channels], np.ones(len(given[part]))
        else:
            arrays, factor = single_precision(channels, part)
        output.noise[part] = given[part] * factor[:, None] * factor[:, None]
        results = output.fields, output.noise, masks, ticks
        batch = workspace.Rays(decode.describe(arrays), part.start, len(factor), *results)
        pipeline.run(batch, geometry, tiling, plan, constants, work, own)
        output.undo(factor, part)
        if job.want_mask:
            output.mask[part] = tables.unpack(masks[part], pulses)
        return len(factor)

    def take_turns() -> None:
        work = workspace.allocate(geometry, tiling, len(channels))
        own = pipeline.allocate(geometry, constants, len(channels))
        while True:
            with lock:
                if not starts:
                    return
                first = starts.pop()
            finished = filter_part(slice(first, first + step), work, own)
            with lock:
                job.progress(finished)

    with _announcing_compilation(pipeline.run, job.filter.name), ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        helpers = [pool.submit(take_turns) for _ in range(threads - 1)]
        try:
            take_turns()
        finally:
            with lock:
                starts.clear()  # after an error or Ctrl-C, the helpers stop too
        for helper in helpers:
            helper.result()
    return output


def refine(passed: NDArray[np.bool_], spp: SPP) -> NDArray[np.bool_]:
    """Steps 2 to 4 alone, on a (ray, gate, bin) mask."""
    from . import closing, objects, paper

    _, gates, pulses = passed.shape
    constants = tables.paper(spp, pulses)
    masks = np.ascontiguousarray(tables.pack(passed).transpose(0, 2, 1))
    spare, runs = closing.scratch(gates, pulses, spp.radius), objects.scratch(gates, pulses)
    with _announcing_compilation(paper.refine, spp.name):
        for mask in masks:
            paper.refine(mask, gates, pulses, constants, spare, runs, _UNTIMED)
    return tables.unpack(masks.transpose(0, 2, 1), pulses)


@contextmanager
def _announcing_compilation(kernel: Any, name: str) -> Iterator[None]:
    if kernel.signatures:
        yield
        return

    class Announcer(event.Listener):
        def on_start(self, happening: Any) -> None:
            if happening.data["dispatcher"] is kernel:
                print(f"spp-gpu: compiling the filter {name!r} for this processor. This happens once.", file=sys.stderr)

        def on_end(self, happening: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
