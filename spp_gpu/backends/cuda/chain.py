"""The kernels of one plan, in order, with their tables, and their scratch for a batch of rays."""

from __future__ import annotations

import importlib
import math
from functools import partial

import cupy
import numpy as np
from numpy.typing import NDArray

from ..job import FIELDS, PIPELINES, Compact, Job, Output, as_slice
from ..plan import CODED, Plan, Series
from ..tables import WORD, padded, unpack
from . import decode, objects
from .inlet import Batch
from .lane import Lane
from .launch import Kernel, Source, Step, recorded
from .memory import scratch, upload
from .waveforms import Joining
from .workspace import Shared, Workspace

MOST_TAPES = 16
_fields, _spectra, _compact = (Kernel("moments.cu", name) for name in ("fields", "spectra", "compact"))
_clear_overlaid = Kernel("objects.cu", "clear_overlaid")


def bytes_per_ray(plan: Plan) -> int:
    """A bound on what a chain needs of the device."""
    # Per channel: the series, cuFFT's work area and polynomial weights. Then pictures, runs and records.
    cells = (len(each.gates) * ((len(each.pulses) + WORD) * (24 * each.channels + 32) + 256) for each in plan.series)
    return sum(cells) + len(plan.metres) * (4 * len(FIELDS) + 64 * (len(plan.series) + 2))


class DeviceOutput(Output):
    """Of CuPy arrays."""

    def compact(self, own_gates: int) -> Compact:
        removed: cupy.ndarray = self.fields[FIELDS.index("REMOVED")]
        with removed.device:
            flags, measured = (cupy.empty(removed.shape, kind) for kind in (np.uint8, bool))
            made = Compact(flags, measured, cupy.empty((2, len(removed)), np.float64))
            _compact.threads(removed.size, *removed.shape, own_gates, removed, self.noise, *made)
        return made


def _copy(source: cupy.ndarray, target: cupy.ndarray) -> None:
    """As much as `target` takes, on the current stream."""
    target.data.copy_from_device_async(source.data, target.nbytes)


def _narrowed(source: Source, series: Series) -> Source:
    skipped, step = series.pulses.start * source.pulse_step, series.pulses.step * source.pulse_step
    source = source._replace(pulse_step=step, first_gate=series.gates.start)
    if source.form == decode.PACKED:
        return source._replace(pulses=source.pulses + skipped)
    return source._replace(samples=source.samples + skipped)


class Chain:
    def __init__(self, plan: Plan, room: int, coheres: bool, levels: bool) -> None:
        self.plan, self.nyquist = plan, scratch(room, np.float32)
        self.noises = [scratch((room, 4), np.float64) for each in plan.series if each.finds_noise]
        shared = Shared(scratch(room, np.int32), scratch(room, np.int32), len(plan.metres), coheres, levels)
        noises = iter(self.noises)
        self.works = [
            Workspace(each, shared, next(noises) if each.finds_noise else self.noises[0]) for each in plan.series
        ]
        self.filters = [
            importlib.import_module(f".{PIPELINES[each.filter.name]}", __package__).Pipeline(each, work)
            for each, work in zip(plan.series, self.works, strict=True)
        ]
        self.join, self.to_dbz = Joining(plan, self.works), upload(padded(plan.to_dbz))
        self.tapes: dict[tuple[object, ...], list[Step]] = {}

    def launch(self, job: Job, rays: NDArray[np.intp], batch: Batch, lane: Lane, output: Output) -> None:
        """Set these rays of the batch going on the current stream. They are in `output` once the lane is collected."""
        index, factor = as_slice(rays), batch.factor[rays - batch.first]
        lane.put(self.works[0].picked, rays - batch.first)
        lane.put(self.nyquist, job.nyquist[index])
        for noise in self.noises:
            lane.put(noise, job.given_noise[index] * factor[:, None] * factor[:, None])
        for series, work in zip(self.plan.series, self.works, strict=True):
            work.shape = work.shape._replace(rays=len(rays))
            if job.turns is not None:
                lane.put(work.turns, job.turns[index][:, series.index[2]])
            if job.gains is not None:
                lane.put(work.gains, job.gains[index])
        self.join.send(job, index, lane)
        if (key := (len(rays), batch.sources)) not in self.tapes:
            self.tapes = dict(list(self.tapes.items())[-MOST_TAPES:]) | {
                key: recorded(partial(self._run, batch.sources))
            }
        for step in self.tapes[key]:
            step()
        if isinstance(output, DeviceOutput):
            self._leave(output, slice(int(rays[0]), int(rays[-1]) + 1))
        else:
            self._fetch(output, index, lane)
            lane.on_arrival.append(partial(output.undo, factor, rays))

    def _run(self, sources: tuple[Source, ...]) -> None:
        plan, first = self.plan, self.works[0]
        decode.find_scale(first, _narrowed(sources[0], plan.series[0]))
        self.join.begin()
        for series, pipeline in zip(plan.series, self.filters, strict=True):
            channels = tuple(_narrowed(each, series) for each in sources[: series.channels])
            pipeline(channels, self.join.separation if plan.stage == CODED else None)
        self.join()
        if plan.flags_trips:
            _clear_overlaid.threads(first.shape.all_gates, first.shape, self.join.result, len(plan.metres), first.mask)

    def _leave(self, output: Output, rays: slice) -> None:
        """Write the results into device arrays."""
        self._write_fields(output.fields, rays.start)
        _copy(self.noises[0], output.noise[rays])
        if output.mask is not None:
            objects.unpack(self.works[0].shape, self.works[0].mask, output.mask[rays])
        if output.spectra is not None:
            self._write_spectra(output.spectra[rays])

    def _fetch(self, output: Output, rays: slice | NDArray[np.intp], lane: Lane) -> None:
        """Have the lane bring the results to the host. The mask travels as bits."""
        count, _, gates, pulses = shape = self.works[0].shape

        def outlet(target: np.ndarray, *sizes: int) -> cupy.ndarray:
            device, host = lane.outlet(sizes, target.dtype)
            lane.on_arrival.append(
                partial(target.__setitem__, np.s_[:, rays] if target is output.fields else rays, host)
            )
            return device

        self._write_fields(outlet(output.fields, len(FIELDS), count, len(self.plan.metres)), 0)
        _copy(self.noises[0], outlet(output.noise, count, 4))
        if output.spectra is not None:
            self._write_spectra(outlet(output.spectra, count, gates, pulses))
        if (mask := output.mask) is not None:
            device, bits = lane.outlet((count, gates, shape.words), np.uint32)
            _copy(self.works[0].mask, device)
            lane.on_arrival.append(lambda: mask.__setitem__(rays, unpack(bits, pulses)))

    def _write_fields(self, out: cupy.ndarray, first_ray: int) -> None:
        shape, (zdr, ldr, phidp) = self.join.shape, self.plan.setting.offsets
        scales = self.works[0].shifts, self.nyquist, self.to_dbz, zdr, ldr, math.radians(phidp)
        _fields.threads(shape.all_gates, shape, self.join.result, *scales, out.shape[1], first_ray, out)

    def _write_spectra(self, out: cupy.ndarray) -> None:
        work = self.works[0]
        windows = self.filters[0].TAPER, work.is_adaptive, work.gates
        _spectra.warps(
            work.shape.all_gates, work.shape, work.series, work.mask, *windows, work.shifts, work.to_dbz, out
        )
