"""The kernels of one plan, in order, with the device memory for a batch of its rays."""

from __future__ import annotations

import importlib
import math
from functools import partial

import cupy
import numpy as np
from numpy.typing import NDArray

from ..job import FIELDS, PIPELINES, Job, Output, as_slice
from ..plan import CODED, Plan, Series
from ..tables import WORD, padded, unpack
from . import decode, objects
from .launch import Kernel, Source, Step, recorded
from .waveforms import Joining
from .workspace import Shared, Twins, Workspace, upload

MOST_TAPES = 16
_fields, _clear_overlaid = Kernel("moments.cu", "fields"), Kernel("objects.cu", "clear_overlaid")


def bytes_per_ray(plan: Plan) -> int:
    """A bound on what a chain needs of the device."""
    # Per channel: the series, cuFFT's work area and polynomial weights. Then pictures, runs and records.
    cells = (len(each.gates) * ((len(each.pulses) + WORD) * (24 * each.channels + 32) + 256) for each in plan.series)
    return sum(cells) + len(plan.metres) * (4 * len(FIELDS) + 64 * (len(plan.series) + 2))


def _narrowed(source: Source, series: Series) -> Source:
    skipped, step = series.pulses.start * source.pulse_step, series.pulses.step * source.pulse_step
    source = source._replace(pulse_step=step, first_gate=series.gates.start)
    if source.form == decode.PACKED:
        return source._replace(pulses=source.pulses + skipped)
    return source._replace(samples=source.samples + skipped)


class Chain:
    def __init__(self, plan: Plan, room: int, coheres: bool, levels: bool) -> None:
        self.plan, self.key, self.nbytes = plan, (plan, room, coheres, levels), room * bytes_per_ray(plan)
        self.picked, self.nyquist = Twins.empty(np.int32, room), Twins.empty(np.float32, room)
        self.noises = [Twins.empty(np.float64, room, 4) for each in plan.series if each.finds_noise]
        shared, noises = (
            Shared(self.picked.device, cupy.empty(room, np.int32), len(plan.metres), coheres, levels),
            iter(self.noises),
        )
        self.works = [
            Workspace(each, shared, (next(noises) if each.finds_noise else self.noises[0]).device)
            for each in plan.series
        ]
        self.filters = [
            importlib.import_module(f".{PIPELINES[each.filter.name]}", __package__).Pipeline(each, work)
            for each, work in zip(plan.series, self.works, strict=True)
        ]
        self.join, self.to_dbz = Joining(plan, self.works), upload(padded(plan.to_dbz))
        self.fields = Twins.empty(np.float32, room, len(FIELDS), len(plan.metres))
        self.mask = Twins(self.works[0].mask)
        self.tapes: dict[tuple[object, ...], list[Step]] = {}
        self.rays, self.factor = np.zeros(0, np.intp), np.ones(0)

    def launch(
        self, job: Job, rays: NDArray[np.intp], first: int, sources: tuple[Source, ...], factor: NDArray[np.float64]
    ) -> None:
        """Set these rays going on the current stream. The `sources` and their `factor` start at the ray `first`."""
        self.rays, self.factor, index = rays, factor[rays - first], as_slice(rays)
        self.picked.send(rays - first)
        self.nyquist.send(job.nyquist[index])
        for noise in self.noises:
            noise.send(job.given_noise[index] * self.factor[:, None] * self.factor[:, None])
        for series, work in zip(self.plan.series, self.works, strict=True):
            work.shape = work.shape._replace(rays=len(rays))
            if job.turns is not None:
                work.turns.send(job.turns[index][:, series.index[2]])
            if job.gains is not None:
                work.gains.send(job.gains[index])
        self.join.send(job, index)
        if (key := (len(rays), sources)) not in self.tapes:
            self.tapes = dict(list(self.tapes.items())[-MOST_TAPES:]) | {key: recorded(partial(self._run, sources))}
        for step in self.tapes[key]:
            step()

    def _run(self, sources: tuple[Source, ...]) -> None:
        plan, first = self.plan, self.works[0]
        decode.find_scale(first, _narrowed(sources[0], plan.series[0]))
        for series, pipeline in zip(plan.series, self.filters, strict=True):
            channels = tuple(_narrowed(each, series) for each in sources[: series.channels])
            pipeline(channels, self.join.separation if plan.stage == CODED else None)
        self.join()
        shape, (zdr, ldr, phidp) = self.join.shape, plan.setting.offsets
        scales = first.shifts, self.nyquist.device, self.to_dbz, zdr, ldr, math.radians(phidp)
        _fields.threads(shape.all_gates, shape, self.join.result, *scales, self.fields.device)

    def unpack_mask(self, cells: cupy.ndarray) -> None:
        """Into `cells` (ray, gate, bin) on the device."""
        shape, mask = self.works[0].shape, self.mask.device
        if self.plan.flags_trips:
            _clear_overlaid.threads(shape.all_gates, shape, self.join.result, len(self.plan.metres), mask)
        objects.unpack(shape, mask, cells)

    def fetch(self, with_mask: bool, copies: cupy.cuda.Stream) -> None:
        for twins in (self.noises[0], self.fields, self.mask)[: 2 + with_mask]:
            twins.fetch(len(self.rays), copies)

    def deliver(self, output: Output) -> None:
        """Once what was fetched has come."""
        index, count = as_slice(self.rays), len(self.rays)
        output.fields[:, index] = self.fields.host[:count].swapaxes(0, 1)
        output.noise[index] = self.noises[0].host[:count]
        output.undo(self.factor, self.rays)
        if isinstance(output.mask, np.ndarray):
            output.put_mask(self.rays, unpack(self.mask.host[:count], self.works[0].shape.pulses))
