"""The stages that join a dwell's series. Each method launches the .cu file of its name."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cupy
import numpy as np
from numpy.typing import NDArray

from cpu_reference.waveforms.coded import HALF

from ... import tables
from ...job import Job
from ...plan import CODED, WITH_BATCH, WITH_STAGGER, Plan
from ..lane import Lane
from ..launch import Kernel, Shape, records
from ..memory import scratch, upload
from ..noise import THREADS
from ..workspace import Workspace, clear


def _kernels(stage: str, *names: str) -> list[Kernel]:
    return [Kernel(f"waveforms/{stage}.cu", name) for name in names]


(_unfold_alternating,) = _kernels("alternating", "unfold_alternating")
(_assign_trips,) = _kernels("overlay", "assign_trips")
_add_first_pulse, _find_powers = _kernels("batch", "add_first_pulse", "find_powers")
_join_staggered, _unfold_staggered = _kernels("staggered", "join_staggered", "unfold_staggered")
_measure_whole, _measure_rest = _kernels("separation", "measure_whole", "measure_rest")
_score_trips, _judge_trips, _place_trips, _drop_white = _kernels(
    "coded", "score_trips", "judge_trips", "place_trips", "drop_white"
)


class _Separation:
    """The tables of each ray's code, and what the samples show with them."""

    def __init__(self, room: Shape, trips: int) -> None:
        known, gates = room.pulses - trips + 1, room.all_gates
        self.phasors, self.weights = (
            scratch((room.rays, trips, n), np.complex64) for n in (known, known - 2 * HALF - 1)
        )
        self.sigmas, self.sums = scratch((room.rays, trips), np.float32), records("Sums", gates, 2)
        self.strong, self.verdicts = (scratch((gates, n), np.int32) for n in (1, 3))
        self.lags, self.scores, self.notched = (
            scratch((gates, n), np.complex64) for n in (2 * trips, trips, room.pulses)
        )


class Joining:
    """From the products of each series to those of the `result`."""

    def __init__(self, plan: Plan, works: Sequence[Workspace]) -> None:
        self.plan, self.first, room, width = plan, works[0], works[0].shape, len(plan.metres)
        self.products = [work.products for work in works]
        self.result = self.products[1] if plan.stage == WITH_BATCH else self.products[0]
        if plan.stage not in ("", WITH_BATCH):
            self.result = records("Products", room.rays, width)
        if plan.stage == WITH_STAGGER and len(works) == 1:
            self.products += [records("Products", room.rays, width)] * 2
        if plan.stage:
            self.trips = (*map(upload, plan.trips[:2]), *plan.trips.seen.shape)
        self.surveyed = len(plan.setting.surveillance_metres) // 8
        self.surveillance = scratch((room.rays, max(self.surveyed, 1)), np.float32)
        is_plain = not (plan.flags_trips or plan.waveform.is_alternating)
        self.rows = scratch((2, room.rays, 1 if is_plain else width), np.complex64)  # scratch
        if plan.stage == CODED:
            self.found = _Separation(room, plan.setting.code_trips)

    @property
    def shape(self) -> Shape:
        """Of the result."""
        return self.first.shape._replace(gates=len(self.plan.metres))

    def send(self, job: Job, rays: slice | NDArray[np.intp], lane: Lane) -> None:
        """What differs from ray to ray."""
        if job.surveillance:
            lane.put(self.surveillance, job.surveillance.power[rays])
        if self.plan.stage == CODED and job.sweep.tx_phase is not None:
            code, found = tables.code(job.sweep.tx_phase[rays], self.plan.setting.code_trips), self.found
            for target, table in zip((found.phasors, found.weights, found.sigmas), code, strict=True):
                lane.put(target, table)

    def begin(self) -> None:
        """Products are blank outside their series."""
        if self.plan.stage or self.first.shape.gates < len(self.plan.metres):
            for products in {id(each): each for each in (*self.products, self.result)}.values():
                clear(products)

    def separation(self) -> None:
        """While the first series holds its cleaned samples."""
        shape, found, series = self.first.shape, self.found, self.first.series
        weights = found.weights, self.plan.setting.code_trips
        _measure_whole.warps(shape.all_gates, shape, series, *weights, found.strong, found.sums, found.lags)
        rest = found.strong, found.notched, found.sums, found.lags
        _measure_rest.warps(shape.all_gates, shape, series, found.phasors, *weights, *rest)

    def __call__(self) -> None:
        plan, shape, own = self.plan, self.shape, self.products[0]
        if plan.waveform.is_alternating:
            _unfold_alternating(shape.rays, THREADS, shape, math.radians(plan.setting.offsets[2]), self.rows, own)
        if plan.drops_white:
            _drop_white(shape.rays, THREADS, shape, self.rows, own)
        if plan.stage:
            getattr(self, plan.stage)()

    def overlay(self, powers: cupy.ndarray | None = None) -> None:
        shape = self.shape
        surveillance = (self.surveillance, self.surveyed) if powers is None else (powers, shape.gates)
        _assign_trips.threads(
            shape.all_gates, shape, self.products[0], *surveillance, *self.trips, self.plan.trips.dominant, self.result
        )

    def batch(self) -> None:
        shape, (short, long, *first), pulses = self.shape, self.products, len(self.plan.series[1].pulses)
        floats = self.rows.view(np.float32).reshape(4, -1)
        rows, powers = floats[:3], floats[3]
        if first:
            _add_first_pulse(shape.rays, THREADS, shape, *first, pulses, *self.trips, rows, long)
        _find_powers(shape.rays, THREADS, shape, short, not first, pulses, *self.trips, rows, long, powers)
        self.overlay(powers)

    def staggered(self) -> None:
        shape, (seen, _, _, gates), (rough, better) = self.shape, self.trips, self.rows
        _join_staggered.threads(
            shape.all_gates, shape, *self.products, shape.pulses // 2, seen, gates, rough, self.result
        )
        for rows in ((rough, better), (better, rough)):
            _unfold_staggered.threads(shape.all_gates, shape, self.plan.steps, *rows, self.result)

    def coded(self) -> None:
        shape, found, (seen, lands, count, _) = self.first.shape, self.found, self.trips
        first, gates = (self.products[0], len(self.plan.metres)), shape.all_gates
        measured, surveillance = (found.strong, found.sums), (self.surveillance, self.surveyed, seen)
        _score_trips.threads(gates, shape, *first, *measured, found.sigmas, count, found.lags, found.scores)
        _judge_trips.threads(
            gates, shape, *first, *measured, found.scores, *surveillance, count, found.lags, found.verdicts
        )
        known = found.verdicts, found.sums, found.lags, self.first.noises
        _place_trips.threads(gates, shape, *first, *known, *surveillance, lands, count, self.result)
