"""Runs a job on the GPU, in batches sized to its memory, on lanes that are kept from job to job."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import cupy
import numpy as np
from numpy.typing import NDArray

from ...errors import DeviceFault
from ...filters import SPP
from ...support.kept_memory import Shelf
from .. import tables
from ..job import Job, Output
from . import device, pinned
from .chain import Chain, bytes_per_ray
from .lane import Lane
from .lane import bytes_per_ray as lane_bytes
from .launch import Shape
from .workspace import new_mask, upload

MOST_CELLS = 1 << 22  # in a batch: enough to fill any GPU, and what a piece of a 16-bit file holds
IN_FLIGHT = 2  # batches of one job
MEMORY_SHARE, MOST_BYTES = 0.5, 1 << 32  # of a device, that all workers on it may take, and that each may keep


def _budget() -> int:
    """Bytes of the current device that this process may use."""
    return min(
        int(MEMORY_SHARE * cupy.cuda.runtime.memGetInfo()[1] / int(os.environ.get(device.SHARERS, 1))), MOST_BYTES
    )


@cache
def _kept_on(number: int) -> tuple[Shelf[Any], int]:
    """A device's idle lanes and chains, and its budget."""

    def tidy() -> None:
        with cupy.cuda.Device(number):
            cupy.get_default_memory_pool().free_all_blocks()

    return Shelf(budget := _budget(), tidy), budget


@contextmanager
def _faults_named() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not device.is_fault(error):
            raise
        raise DeviceFault(f"the GPU failed: {device.brief(error)}") from error


def buffers() -> Callable[[int], NDArray[np.uint8]]:
    """Another thread would start on device 0, and make a context there."""
    current = cupy.cuda.Device().id

    def buffer(size: int) -> NDArray[np.uint8]:
        with _faults_named(), cupy.cuda.Device(current):
            return pinned.buffer(size)

    return buffer


def start(job: Job) -> Callable[[], Output]:
    with _faults_named():
        run = _Run(job)
    run.attempt(run.launch_all)
    return run.finish


class _Run:
    def __init__(self, job: Job) -> None:
        samples, self.job, self.launched = job.channels[0], job, 0
        resident = isinstance(samples, cupy.ndarray) and len(job.groups) == 1  # then its mask can stay on the device
        self.device = samples.device if isinstance(samples, cupy.ndarray) else cupy.cuda.Device()
        self.output, self.flying = Output.empty(job, job.want_mask and not resident), deque[Lane]()
        with self.device:
            self.shelf, budget = _kept_on(self.device.id)
            if job.want_mask and resident:
                self.output = replace(self.output, mask=cupy.empty(job.sweep.shape, bool))
        rays, gates, pulses = job.sweep.shape
        each_ray = lane_bytes(job.channels) + max(bytes_per_ray(plan) for _, plan in job.groups)
        most = max(min(budget // (IN_FLIGHT + 1) // each_ray, MOST_CELLS // (gates * pulses)), 1)
        self.batch = min(1 << (rays - 1).bit_length(), most)  # few sizes, so that lanes are used again

    def attempt(self, work: Callable[[], None]) -> None:
        with _faults_named(), self.device:
            try:
                work()
            except BaseException:
                with suppress(Exception):  # the buffers must outlive the copies
                    self.device.synchronize()
                self.flying.clear()
                raise

    def launch_all(self) -> None:
        """Lack of memory drops what is kept, and then halves the batch."""
        rays, emptied = self.job.sweep.shape[0], False
        while self.launched < rays:
            if len(self.flying) == IN_FLIGHT:
                self.collect()
            if not (cause := self._launch(slice(self.launched, min(self.launched + self.batch, rays)))):
                continue
            self.device.synchronize()
            self.collect_all()
            self.shelf.shrink(0)
            if emptied and self.batch == 1:
                advice = "free some, or use the back end 'cpu'"
                raise DeviceFault(f"the GPU has too little free memory for one ray ({cause}); {advice}")
            self.batch, emptied = max(self.batch // 2, 1) if emptied else self.batch, True

    def _launch(self, part: slice) -> str:
        """Returns what memory lacked, if any did."""
        lane = None
        try:
            work = list(self._chains(part))
            lane = self.shelf.take(Lane, Lane)
            lane.launch(self.job, part, work, self.output)
        except BaseException as error:
            if lane:
                self.device.synchronize()
            if isinstance(error, MemoryError) or "out of memory" in str(error).lower():
                return device.brief(error)
            raise
        self.flying.append(lane)
        self.launched = part.stop
        return ""

    def _chains(self, part: slice) -> Iterator[tuple[Chain, NDArray[np.intp]]]:
        """One for each waveform that these rays have, and its rays."""
        for rays, plan in self.job.groups:
            if len(own := rays[slice(*np.searchsorted(rays, (part.start, part.stop)))]):
                room = self.batch if len(self.job.groups) == 1 else min(1 << (len(own) - 1).bit_length(), self.batch)
                key = plan, room, self.job.turns is not None, self.job.gains is not None
                yield self.shelf.take(key, partial(Chain, *key)), own

    def collect(self) -> None:
        chains, lane = self.flying[0].collect(self.output), self.flying.popleft()
        rays = sum(len(chain.rays) for chain in chains)
        self.shelf.put(Lane, lane, lane.nbytes)
        for chain in chains:
            self.shelf.put(chain.key, chain, chain.nbytes)
        self.job.progress(rays)

    def collect_all(self) -> None:
        while self.flying:
            self.collect()

    def finish(self) -> Output:
        self.attempt(self.collect_all)
        return self.output


def refine(passed: NDArray[np.bool_], spp: SPP) -> NDArray[np.bool_]:
    """Steps 2 to 4 alone, on a (ray, gate, bin) mask."""
    from .paper import Refinement

    shape = Shape(passed.shape[0], 0, *passed.shape[1:])
    kept = new_mask(shape)
    Refinement(shape, tables.paper(spp, shape.pulses))(shape, upload(tables.pack(passed)), kept)
    return tables.unpack(kept.get(), shape.pulses)
