"""Runs a job on the GPU, in batches sized to its free memory."""

from __future__ import annotations

import importlib
import math
from dataclasses import replace

import cupy
import numpy as np
from numpy.typing import NDArray

from ...errors import BackendError
from ...filters import SPP
from ...samples import on_gpu
from .. import tables
from ..job import FIELDS, PIPELINES, Job, Output
from . import objects
from .launch import Shape
from .transfer import Slot
from .workspace import Workspace, new_mask, upload

MOST_CELLS = 1 << 23  # enough to fill any GPU, and few enough that a sweep has batches to overlap
MEMORY_SHARE = 0.5


def run(job: Job) -> Output:
    samples = job.channels[0]
    with samples.device if on_gpu(samples) else cupy.cuda.Device():
        output = Output.empty(replace(job, want_mask=job.want_mask and not on_gpu(samples)))
        if job.want_mask and on_gpu(samples):
            output = replace(output, mask=cupy.empty(job.sweep.shape, bool))
        runner, rays = _Runner(job, output), batch_rays(job)
        while not runner.attempt(rays):
            cupy.get_default_memory_pool().free_all_blocks()
            if rays == 1:
                raise BackendError(
                    "the GPU has too little free memory for one ray; free some, or use the back end 'cpu'"
                )
            rays //= 2
        return output


def batch_rays(job: Job) -> int:
    rays, gates, pulses = job.sweep.shape
    # Per channel: two uploads, the series, cuFFT's work area and polynomial weights. Then pictures and runs.
    per_ray = gates * ((pulses + tables.WORD) * (40 * len(job.channels) + 16) + 4 * (len(FIELDS) + 32))
    free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
    most = max(min(int(MEMORY_SHARE * free) // per_ray, MOST_CELLS // (gates * pulses)), 1)
    return math.ceil(rays / math.ceil(rays / most))  # batches of even size


class _Runner:
    def __init__(self, job: Job, output: Output) -> None:
        self.job, self.output, self.finished = job, output, 0
        self.kernels, self.copies = cupy.cuda.get_current_stream(), cupy.cuda.Stream(non_blocking=True)

    def attempt(self, batch: int) -> bool:
        """Filter the rays that are left, `batch` at a time. False if memory ran out."""
        try:
            self._filter(batch)
        except Exception as error:
            if isinstance(error, MemoryError) or "ALLOC_FAILED" in str(error) or "out of memory" in str(error).lower():
                return False
            raise
        return True

    def _filter(self, batch: int) -> None:
        job, (rays, gates, pulses) = self.job, self.job.sweep.shape
        work = Workspace(job, Shape(batch, len(job.channels), gates, pulses))
        pipeline = importlib.import_module(f".{PIPELINES[job.filter.name]}", __package__).Pipeline(job, work)
        starts, device_mask = range(self.finished, rays, batch), job.want_mask and on_gpu(self.output.mask)
        slots = [Slot(job, work, job.want_mask and not device_mask) for _ in starts[:2]]
        # The pool may have handed out memory that earlier work on the caller's stream still uses.
        self.copies.wait_event(self.kernels.record())
        try:
            for number, first in enumerate(starts):
                slot, part = slots[number % 2], slice(first, min(first + batch, rays))
                self._collect(slot)
                work.shape = work.shape._replace(rays=part.stop - first)
                pipeline(slot.send(part, self.copies, self.kernels))
                if device_mask:
                    objects.unpack(work.shape, work.mask, self.output.mask[part])
                slot.fetch(self.kernels)
            for number in range(len(starts) - len(slots), len(starts)):
                self._collect(slots[number % 2])
        finally:  # the buffers must outlive the copies
            self.copies.synchronize()
            self.kernels.synchronize()

    def _collect(self, slot: Slot) -> None:
        if rays := slot.collect(self.output):
            self.finished += rays
            self.job.progress(rays)


def refine(passed: NDArray[np.bool_], spp: SPP) -> NDArray[np.bool_]:
    """Steps 2 to 4 alone, on a (ray, gate, bin) mask."""
    from .paper import Refinement

    shape = Shape(passed.shape[0], 0, *passed.shape[1:])
    kept = new_mask(shape)
    Refinement(shape, tables.paper(spp, shape.pulses))(shape, upload(tables.pack(passed)), kept)
    return tables.unpack(kept.get(), shape.pulses)
