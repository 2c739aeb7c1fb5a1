"""Runs a job on the GPU, in batches sized to its memory, with memory that is kept from job to job."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial

import cupy
import numpy as np
from numpy.typing import NDArray

from ...errors import DeviceFault
from ...filters import SPP
from ...support.kept_memory import Shelf
from .. import tables
from ..job import Job, Output
from ..plan import Plan
from . import device, inlet, pinned
from .bench import Bench
from .chain import DeviceOutput, bytes_per_ray
from .lane import Lane
from .launch import Shape
from .memory import upload
from .workspace import new_mask

MOST_CELLS = 1 << 22  # in a batch: enough to fill any GPU, and what a piece of a 16-bit file holds
IN_FLIGHT = 2  # batches of one job
MEMORY_SHARE, MOST_BYTES = 0.5, 1 << 32  # of a device, that all workers on it may take, and that each may keep


class _Kept:
    """What lies idle on one device. Three quarters of its `budget` are for benches."""

    def __init__(self, number: int) -> None:
        def tidy() -> None:
            with cupy.cuda.Device(number):
                cupy.get_default_memory_pool().free_all_blocks()

        def settle() -> None:
            self.reclaim(waiting=True)
            tidy()

        share = MEMORY_SHARE * cupy.cuda.runtime.memGetInfo()[1] / int(os.environ.get(device.SHARERS, 1))
        self.budget = min(int(share), MOST_BYTES)
        self.benches, self.buffers = (
            Shelf[Bench](self.budget * 3 // 4, settle),
            Shelf[cupy.ndarray](self.budget // 4, tidy),
        )
        self.lanes, self.unwatched = deque[Lane](), deque[Lane]()  # nobody waits for the results of the second kind

    def lane(self) -> Lane:
        self.reclaim(waiting=False)
        with suppress(IndexError):
            return self.lanes.pop()
        return Lane(self.buffers)

    def reclaim(self, waiting: bool) -> None:
        with suppress(IndexError):
            while (lane := self.unwatched.popleft()).ended.done or waiting:
                lane.collect()
                self.lanes.append(lane)
            self.unwatched.appendleft(lane)


_kept_on = cache(_Kept)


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
        samples, self.job, self.launched, self.flying = job.channels[0], job, 0, deque[tuple[Lane, int]]()
        self.device = samples.device if isinstance(samples, cupy.ndarray) else cupy.cuda.Device()
        rays, gates, pulses = job.sweep.shape
        # Otherwise the host has a part in the results: it unfolds dual PRF, undoes gains, or pads the cells.
        has_cells = job.want_mask or job.want_spectra
        is_plain = len(job.groups) == 1 and job.gains is None and not (has_cells and len(job.metres) > gates)
        self.stays = job.on_device and is_plain
        with self.device:
            self.kept = _kept_on(self.device.id)
            self.output = DeviceOutput.empty(job, cupy.empty) if self.stays else Output.empty(job)
        each_ray = inlet.bytes_per_ray(job.channels) + max(bytes_per_ray(plan) for _, plan in job.groups)
        most = max(min(self.kept.budget // (IN_FLIGHT + 1) // each_ray, MOST_CELLS // (gates * pulses)), 1)
        self.batch = min(1 << (rays - 1).bit_length(), most)  # few sizes, so that chains are used again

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
            self.kept.benches.shrink(0)
            self.kept.buffers.shrink(0)
            if emptied and self.batch == 1:
                advice = "free some, or use the back end 'cpu'"
                raise DeviceFault(f"the GPU has too little free memory for one ray ({cause}); {advice}")
            self.batch, emptied = max(self.batch // 2, 1) if emptied else self.batch, True

    def _launch(self, part: slice) -> str:
        """Returns what memory lacked, if any did."""
        job, kept = self.job, self.kept
        lane, bench = kept.lane(), kept.benches.take(Bench, partial(Bench, kept.budget // 2))
        try:
            with bench:
                batch = inlet.send(lane, job.channels, part, bench.gating)
                for plan, room, rays in self._groups(part):
                    chain = bench.chain(plan, room, job.turns is not None, job.gains is not None)
                    chain.launch(job, rays, batch, lane, self.output)
            lane.hold(bench)
            lane.end()
        except BaseException as error:
            self.device.synchronize()
            if isinstance(error, MemoryError) or "out of memory" in str(error).lower():
                return device.brief(error)
            raise
        kept.benches.put(Bench, bench, bench.nbytes)
        self.launched = part.stop
        if self.stays:
            kept.unwatched.append(lane)
            job.progress(part.stop - part.start)
        else:
            self.flying.append((lane, part.stop - part.start))
        return ""

    def _groups(self, part: slice) -> Iterator[tuple[Plan, int, NDArray[np.intp]]]:
        """Each waveform that these rays have, the room that its chain needs, and its rays."""
        for rays, plan in self.job.groups:
            if len(own := rays[slice(*np.searchsorted(rays, (part.start, part.stop)))]):
                room = self.batch if len(self.job.groups) == 1 else min(1 << (len(own) - 1).bit_length(), self.batch)
                yield plan, room, own

    def collect(self) -> None:
        self.flying[0][0].collect()
        lane, rays = self.flying.popleft()
        self.kept.lanes.append(lane)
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
