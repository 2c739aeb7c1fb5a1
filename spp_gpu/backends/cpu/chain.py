"""The kernels of one plan, in order, with the tables and the memory that one thread reuses for them."""

from __future__ import annotations

import cmath
import importlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import tables
from ..job import FIELDS, PIPELINES, Job, Output, as_slice, single_precision
from ..plan import CODED, OVERLAY, WITH_BATCH, WITH_STAGGER, Plan, Series
from ..tables import Floats
from . import decode, fft, moments, products, workspace
from .clock import Ticks
from .jit import announcing
from .layout import aligned, block_count
from .rows import new_rows
from .simd import LANES
from .waveforms import alternating, batch, coded, overlay, staggered
from .workspace import Rays

CELLS_IN_PLACE = 1 << 22  # in one call of a kernel: enough to hide the call
CELLS_KEPT = 1 << 19  # few enough that samples which were converted or cleaned are still in the cache when used
MOST_GATES = 1 << 15  # the same for products
_NO_SPECTRA = np.empty((0, 0, 0), np.float32)


class _Filter:
    def __init__(self, series: Series) -> None:
        pipeline = importlib.import_module(f".{PIPELINES[series.filter.name]}", __package__)
        geometry, tiling, constants = tables.geometry(series), tables.tiling(series), pipeline.constants(series)
        self.work, own = (
            workspace.allocate(geometry, tiling),
            pipeline.allocate(geometry, tiling, constants, series.channels),
        )
        self.kernel, self.arguments = (
            pipeline.run,
            (geometry, tiling, fft.plan(geometry.pulses), constants, self.work, own),
        )
        self.name, self.cleans = series.filter.name, pipeline.CLEANS

    def __call__(self, rays: Rays) -> None:
        with announcing(self.kernel, f"the filter {self.name!r}"):
            self.kernel(rays, *self.arguments)


def _bytes_in(held: object) -> int:
    return sum(map(_bytes_in, held)) if isinstance(held, tuple | list) else getattr(held, "nbytes", 0)


def _reads_in_place(job: Job) -> bool:
    return job.gains is None and all(map(decode.reads_in_place, job.channels))


class Chain:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.filters, width = plan, [_Filter(each) for each in plan.series], len(plan.metres)
        (gates, pulses), phidp = plan.series[0].shape, cmath.rect(1, math.radians(plan.setting.offsets[2]))
        self.cells, cleans = (
            sum(math.prod(each.shape) for each in plan.series),
            plan.stage == CODED and self.filters[0].cleans,
        )
        self.room = max(min((CELLS_KEPT if cleans else CELLS_IN_PLACE) // self.cells, MOST_GATES // width), 1)
        # Those of each series, and of the result. All are as wide as the result, and blank outside their series.
        count = {"": 1, OVERLAY: 2, CODED: 2, WITH_BATCH: 3, WITH_STAGGER: 4}[plan.stage]
        self.products = aligned(count, self.room, products.ROWS, (block_count(width) + 1) * LANES)
        self.cleaned = aligned(self.room * cleans, block_count(gates), 2, 2 * pulses, LANES)
        self.rows = new_rows(max(batch.ROWS, staggered.ROWS) * (count > 2), width)
        self.coded = coded.allocate(gates, pulses, plan.series[0].channels) if plan.setting.code_trips else None
        self.calibration = moments.Calibration(
            tables.padded(plan.to_dbz), *plan.setting.offsets[:2], phidp.real, phidp.imag
        )
        self.fields, self.phidp = aligned(len(FIELDS), block_count(width) * LANES), phidp
        self.nbytes = _bytes_in([*vars(self).values(), *(each.arguments for each in self.filters)])

    def most_rays(self, job: Job) -> int:
        return (
            self.room if _reads_in_place(job) else max(min(self.room, CELLS_KEPT // math.prod(job.sweep.shape[1:])), 1)
        )

    def __call__(self, job: Job, rays: NDArray[np.intp], output: Output, ticks: Ticks) -> None:
        """Fill these rays of `output`."""
        index, factor, (gates, pulses) = as_slice(rays), np.ones(len(rays)), self.plan.series[0].shape
        channels: Sequence[Any]  # packed or complex64
        if _reads_in_place(job):
            channels = [channel[index] for channel in job.channels]
        else:
            channels, factor = single_precision(job.channels, index)
            if job.gains is not None:
                channels = [each * job.gains[index, number, :, None] for number, each in enumerate(channels)]
        given, scales = job.given_noise[index] * factor[:, None] * factor[:, None], np.zeros(len(rays))
        noise, masks = given.copy(), np.empty((len(rays) * job.want_mask, gates, tables.word_count(pulses)), np.uint32)
        spectra = _NO_SPECTRA if output.spectra is None else output.spectra
        held, runs = self.products[:, : len(rays)], list[Rays]()
        for series, own, run in zip(self.plan.series, held, self.filters, strict=False):
            turns = None if job.turns is None else job.turns[index][:, series.index[2]]
            sources = decode.describe([channel[series.index] for channel in channels[: series.channels]], turns)
            known = given if runs and series.finds_noise else noise
            runs.append(
                Rays(sources, scales, known, own, series.gates.start, masks, spectra, rays, self.cleaned, ticks)
            )
            run(runs[-1])
        result = self._joined(job, index, runs[0], held)
        moments.run(result, scales, rays, job.nyquist, self.calibration, self.fields, output.fields, ticks)
        output.noise[index] = noise
        output.undo(factor, rays)
        if output.mask is not None:
            output.mask[index] = tables.unpack(masks, pulses)

    def _joined(self, job: Job, index: slice | NDArray[np.intp], first: Rays, held: Floats) -> Floats:
        """The products of the result's gates, from those of each series."""
        plan, own, (gates, pulses) = self.plan, held[0], self.plan.series[0].shape
        surveillance = np.array(job.surveillance.power[index] if job.surveillance else [()] * len(own), np.float32)
        if plan.waveform.is_alternating:
            alternating.unfold(own, gates, self.phidp)
        if self.coded and plan.drops_white:
            coded.drop_white(own, gates, pulses, self.coded.found)
        if self.coded and plan.stage == CODED and job.sweep.tx_phase is not None:
            code = tables.code(job.sweep.tx_phase[index], plan.setting.code_trips)
            with announcing(coded.recover, "the recovery of later trips"):
                coded.recover(first, code, surveillance, plan.trips, self.filters[0].work, self.coded, held[1])
        elif plan.stage == WITH_BATCH:
            first_pulse = held[2] if len(plan.series) > 2 else held[2, :0]
            batch.merge(own, held[1], first_pulse, len(plan.series[1].pulses), plan.trips, self.rows)
        elif plan.stage == WITH_STAGGER:
            staggered.merge(own, held[1], held[2], pulses // 2, float(plan.steps), plan.trips, self.rows, held[3])
        elif plan.stage == OVERLAY:
            overlay.assign(own, surveillance, plan.trips, held[1])
        return held[1 if plan.stage == WITH_BATCH else -1]  # type: ignore[no-any-return]
