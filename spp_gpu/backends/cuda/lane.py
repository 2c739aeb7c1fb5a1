"""All that one batch in flight owns. With two lanes, one batch is copied while another is computed."""

from __future__ import annotations

import importlib
from functools import partial

import cupy
import numpy as np

from ...model.samples import PULSE, Bytes, Packed, Samples, span
from ..job import FIELDS, PIPELINES, Job, Output, single_precision
from ..tables import WORD, unpack
from . import objects, pinned
from .decode import COMPLEX64, COMPLEX128, PACKED, Source
from .launch import Shape, Step, recorded
from .workspace import Workspace

MOST_TAPES = 16


def bytes_per_ray(job: Job) -> int:
    """A bound on what a lane needs of the device."""
    _, gates, pulses = job.sweep.shape
    # Per channel: the upload, the series, cuFFT's work area and polynomial weights. Then pictures and runs.
    return gates * ((pulses + WORD) * (32 * len(job.channels) + 24) + 4 * (len(FIELDS) + 64))


def _twin(array: cupy.ndarray) -> np.ndarray:
    return pinned.allocate(array.nbytes).view(array.dtype).reshape(array.shape)


class _Inlet:
    """Bytes on their way to the device. It grows to what it is given."""

    def __init__(self) -> None:
        self.staged, self.device = np.empty(0, np.uint8), cupy.empty(0, np.uint8)

    def stage(self, size: int) -> Bytes:
        if len(self.staged) < size:
            self.staged = pinned.allocate(size + size // 16)
        return self.staged[:size]

    def send(self, data: Bytes, copies: cupy.cuda.Stream) -> int:
        """Start to upload pinned bytes, and return their address on the device."""
        if len(self.device) < len(data) + 4:  # see `word_at` in decode.cu
            self.device = cupy.empty(len(data) + len(data) // 16 + 4, np.uint8)
            # The pool may have handed out memory that earlier work on the caller's stream still uses.
            copies.wait_event(cupy.cuda.get_current_stream().record())
        self.device.data.copy_from_host_async(data.ctypes.data, len(data), copies)
        return int(self.device.data.ptr)


class Lane:
    def __init__(self, job: Job, room: int) -> None:
        self.room, self.work = room, Workspace(job, Shape(room, len(job.channels), *job.sweep.shape[1:]))
        self.filter = importlib.import_module(f".{PIPELINES[job.filter.name]}", __package__).Pipeline(job, self.work)
        self.nbytes, self.copies = room * bytes_per_ray(job), cupy.cuda.Stream(non_blocking=True)
        self.uploaded, self.computed, self.downloaded = (
            cupy.cuda.Event(disable_timing=True, block=True) for _ in range(3)
        )
        self.samples, self.pulses = _Inlet(), _Inlet()
        self.noise, self.fields, self.mask = map(_twin, (self.work.known_noise, self.work.fields, self.work.mask))
        self.tapes: dict[tuple[object, ...], list[Step]] = {}
        self.part, self.factor = slice(0), np.ones(0)

    def launch(self, job: Job, part: slice, output: Output) -> None:
        """Set the rays `part` going, and wait for nothing. The job's samples must stay as they are until `collect`."""
        work, rays, kernels = self.work, part.stop - part.start, cupy.cuda.get_current_stream()
        self.part, self.factor, work.shape = part, np.ones(rays), work.shape._replace(rays=rays)
        sources = self._send(job.channels, part)
        self.uploaded.record(self.copies)
        kernels.wait_event(self.uploaded)
        self.noise[:rays] = job.given_noise[part] * self.factor[:, None] * self.factor[:, None]
        work.known_noise.data.copy_from_host_async(self.noise.ctypes.data, self.noise[:rays].nbytes, kernels)
        if (key := (rays, sources)) not in self.tapes:
            self.tapes = dict(list(self.tapes.items())[-MOST_TAPES:]) | {key: recorded(partial(self.filter, sources))}
        for step in self.tapes[key]:
            step()
        if isinstance(output.mask, cupy.ndarray):
            objects.unpack(work.shape, work.mask, output.mask[part])
        self.computed.record(kernels)
        self.copies.wait_event(self.computed)
        results = [(work.known_noise, self.noise), (work.fields, self.fields), (work.mask, self.mask)]
        for device, host in results[: 2 + isinstance(output.mask, np.ndarray)]:
            device.data.copy_to_host_async(host.ctypes.data, host[:rays].nbytes, self.copies)
        self.downloaded.record(self.copies)

    def _send(self, channels: list[Samples], part: slice) -> tuple[Source, ...]:
        """Device arrays stay where they lie, and a file's bytes go as they are."""
        if packed := [each[part] for each in channels if isinstance(each, Packed)]:
            return self._send_packed(packed)
        if resident := [each for each in channels if isinstance(each, cupy.ndarray)]:
            forms = (COMPLEX64 if each.dtype == np.complex64 else COMPLEX128 for each in resident)
            return tuple(
                Source(each[part].data.ptr, each.strides, form) for each, form in zip(resident, forms, strict=True)
            )
        plain, self.factor = single_precision(channels, part)
        (rays, gates, pulses), size = plain[0].shape, plain[0].nbytes
        staged = self.samples.stage(len(plain) * size)
        # The host's memory order is kept, as the kernel transposes faster.
        along_range = abs(plain[0].strides[1]) < abs(plain[0].strides[2])
        host = staged.view(np.complex64).reshape(
            len(plain), rays, *((pulses, gates) if along_range else (gates, pulses))
        )
        host = host.swapaxes(2, 3) if along_range else host
        for target, samples in zip(host, plain, strict=True):
            target[:] = samples
        address = self.samples.send(staged, self.copies)
        return tuple(Source(address + number * size, host.strides[1:], COMPLEX64) for number in range(len(plain)))

    def _send_packed(self, channels: list[Packed]) -> tuple[Source, ...]:
        held, size = span(channels), channels[0].pulses.size * PULSE.itemsize
        data = channels[0].data[held]
        if not pinned.is_pinned(channels[0].data):
            data = np.concatenate([data], out=self.samples.stage(len(data)))
        staged = self.pulses.stage(len(channels) * size)
        np.concatenate([each.pulses.ravel().view(np.uint8) for each in channels], out=staged)
        staged.view(PULSE)["start"] -= held.start
        address, table = self.samples.send(data, self.copies), self.pulses.send(staged, self.copies)
        return tuple(
            Source(address, (0, 0, 0), PACKED, table + i * size, each.conjugate) for i, each in enumerate(channels)
        )

    def collect(self, output: Output) -> int:
        """Wait for the batch in flight and store its results. Returns its number of rays."""
        self.downloaded.synchronize()
        part, rays = self.part, len(self.factor)
        output.fields[:, part] = self.fields[:rays].swapaxes(0, 1)
        output.noise[part] = self.noise[:rays]
        output.undo(self.factor, part)
        if isinstance(output.mask, np.ndarray):
            output.mask[part] = unpack(self.mask[:rays], self.work.shape.pulses)
        return rays
