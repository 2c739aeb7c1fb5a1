"""Runs a job on the CPU: threads take runs of rays in turn, each with its own workspace."""

from __future__ import annotations

import importlib
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from ...filters import SPP
from ...model.samples import Samples
from ...support.kept_memory import Shelf
from .. import tables
from ..job import PIPELINES, Job, Output, single_precision
from . import decode, fft, workspace
from .clock import Ticks

_UNTIMED = np.zeros(0, np.int64)
CELLS_IN_PLACE = 1 << 22  # in one call of a kernel: enough to hide the call
CELLS_CONVERTED = 1 << 19  # few enough that converted samples are still in the cache when they are used


class _Kit:
    """The tables of a kind of job, and the memory that one thread reuses for it."""

    def __init__(self, job: Job) -> None:
        pipeline, channels = importlib.import_module(f".{PIPELINES[job.filter.name]}", __package__), len(job.channels)
        geometry, tiling, constants = tables.geometry(job), tables.tiling(job), pipeline.constants(job)
        memory = workspace.allocate(geometry, tiling), pipeline.allocate(geometry, tiling, constants, channels)
        self.kernel, self.arguments = pipeline.run, (geometry, tiling, fft.plan(geometry.pulses), constants, *memory)
        self.nbytes = _bytes_in(self.arguments)


def _bytes_in(held: object) -> int:
    return sum(map(_bytes_in, held)) if isinstance(held, tuple) else getattr(held, "nbytes", 0)


_KITS = Shelf[_Kit]()


def start(job: Job, ticks: Ticks = _UNTIMED) -> Callable[[], Output]:
    """The work is done on return."""
    (rays, gates, pulses), channels, given, output = job.sweep.shape, job.channels, job.given_noise, Output.empty(job)
    masks = np.empty((rays * job.want_mask, gates, tables.word_count(pulses)), np.uint32)
    threads, in_place = min(job.threads or numba.get_num_threads(), rays), all(map(decode.reads_in_place, channels))
    most, done, lock = (CELLS_IN_PLACE if in_place else CELLS_CONVERTED) // (gates * pulses), 0, threading.Lock()

    def filter_part(part: slice, kit: _Kit) -> int:
        arrays: Sequence[Samples] = [channel[part] for channel in channels]
        factor = np.ones(part.stop - part.start)
        if not in_place:
            arrays, factor = single_precision(channels, part)
        output.noise[part] = given[part] * factor[:, None] * factor[:, None]
        results = output.fields, output.noise, masks, ticks
        with _announcing_compilation(kit.kernel, job.filter.name):
            kit.kernel(workspace.Rays(decode.describe(arrays), part.start, len(factor), *results), *kit.arguments)
        output.undo(factor, part)
        if output.mask is not None:
            output.mask[part] = tables.unpack(masks[part], pulses)
        return len(factor)

    def take_turns() -> None:
        nonlocal done
        kit = _KITS.take(kind := job.kind, lambda: _Kit(job))
        while True:
            with lock:  # turns grow shorter, so that the threads end together
                part = slice(done, done := min(done + max(min(most, (rays - done) // (2 * threads - 1)), 1), rays))
            if part.start == part.stop:
                return _KITS.put(kind, kit, kit.nbytes)
            finished = filter_part(part, kit)
            with lock:
                job.progress(finished)

    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        helpers = [pool.submit(take_turns) for _ in range(threads - 1)]
        try:
            take_turns()
        finally:
            with lock:
                done = rays  # after an error or Ctrl-C, the helpers stop too
        for helper in helpers:
            helper.result()
    return lambda: output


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

    own_thread = threading.get_ident()

    class Announcer(event.Listener):
        def on_start(self, happening: Any) -> None:
            if happening.data["dispatcher"] is kernel and threading.get_ident() == own_thread:  # each has a listener
                print(f"spp-gpu: compiling the filter {name!r} for this processor. This happens once.", file=sys.stderr)

        def on_end(self, happening: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
