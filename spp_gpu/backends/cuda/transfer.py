"""Moves batches between host and device through pinned memory."""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np
from numpy.typing import NDArray

from ...samples import Packed, on_gpu
from ..job import Job, Output, single_precision
from ..tables import unpack
from .decode import COMPLEX64, COMPLEX128, Samples
from .workspace import Workspace


def pinned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    count = int(np.prod(shape))
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(count * np.dtype(dtype).itemsize), dtype, count).reshape(shape)


class Buffer:
    """An array in pinned host memory and its twin on the device. Copies move the first `rays` rows."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, device: Any = None) -> None:
        self.host, self.device = pinned(shape, dtype), cupy.empty(shape, dtype) if device is None else device

    def upload(self, rays: int, stream: Any) -> None:
        self.device.data.copy_from_host_async(self.host.ctypes.data, self.host[:rays].nbytes, stream)

    def download(self, rays: int, stream: Any) -> None:
        self.device.data.copy_to_host_async(self.host.ctypes.data, self.host[:rays].nbytes, stream)


class Inlet:
    """The way to the device for one channel. Device arrays stay where they lie, and 16-bit codes go as they are."""

    def __init__(self, channel: Any, rays: int) -> None:
        _, gates, pulses = channel.shape
        self.channel = channel
        self.scaling = Buffer((rays, pulses) if isinstance(channel, Packed) else (1,), np.complex64)
        if isinstance(channel, Packed):
            self.along_range, self.samples = True, Buffer((rays, pulses, gates, 2), np.int16)
        elif not on_gpu(channel):  # keep the host's memory order: the kernel transposes faster
            self.along_range = abs(channel.strides[1]) < abs(channel.strides[2])
            self.samples = Buffer((rays, pulses, gates) if self.along_range else (rays, gates, pulses), np.complex64)

    def send(self, part: slice, plain: NDArray[np.complex64] | None, stream: Any) -> Samples:
        """`plain` holds the rays `part` if the channel is an ordinary host array."""
        channel, rays = self.channel, part.stop - part.start
        if on_gpu(channel):
            encoding = COMPLEX64 if channel.dtype == np.complex64 else COMPLEX128
            return Samples(
                channel.data.ptr + part.start * channel.strides[0], channel.strides, encoding, self.scaling.device
            )
        host = self.samples.host.swapaxes(1, 2) if self.along_range else self.samples.host
        if plain is None:
            self.samples.host[:rays] = channel.codes[part]
            self.scaling.host.real[:rays], self.scaling.host.imag[:rays] = channel.scale[part], channel.offset[part]
            self.scaling.upload(rays, stream)
        else:
            host[:rays] = plain
        self.samples.upload(rays, stream)
        form = (
            (int(channel.encoding), self.scaling.device, channel.conjugate)
            if plain is None
            else (COMPLEX64, self.scaling.device)
        )
        return Samples(self.samples.device.data.ptr, host.strides[:3], *form)


class Slot:
    """Everything that one batch in flight owns. Two slots let the next batch upload while this one computes."""

    def __init__(self, job: Job, work: Workspace, host_mask: bool) -> None:
        self.job, self.inlets = job, [Inlet(channel, work.shape.rays) for channel in job.channels]
        self.noise, self.fields = (Buffer(array.shape, array.dtype, array) for array in (work.known_noise, work.fields))
        self.mask = Buffer(work.mask.shape, np.uint32, work.mask) if host_mask else None
        self.uploaded, self.done = (cupy.cuda.Event(disable_timing=True) for _ in range(2))
        self.part: slice | None = None
        self.factor = np.ones(0)

    def send(self, part: slice, copies: Any, kernels: Any) -> list[Samples]:
        """Upload on the stream `copies`, and make the stream `kernels` wait for it."""
        rays, channels = part.stop - part.start, self.job.channels
        plain: list[Any] = [None] * len(channels)
        self.part, self.factor = part, np.ones(rays)
        if isinstance(channels[0], np.ndarray):
            plain, self.factor = single_precision(channels, part)
        sent = [inlet.send(part, samples, copies) for inlet, samples in zip(self.inlets, plain, strict=True)]
        self.uploaded.record(copies)
        kernels.wait_event(self.uploaded)
        self.noise.host[:rays] = self.job.given_noise[part] * self.factor[:, None] * self.factor[:, None]
        self.noise.upload(rays, kernels)
        return sent

    def fetch(self, kernels: Any) -> None:
        for buffer in (self.noise, self.fields, self.mask):
            if buffer:
                buffer.download(len(self.factor), kernels)
        self.done.record(kernels)

    def collect(self, output: Output) -> int:
        """Wait for the batch in flight, if there is one, and store its results. Returns its number of rays."""
        if self.part is None:
            return 0
        self.done.synchronize()
        part, rays, self.part = self.part, len(self.factor), None
        output.fields[:, part] = self.fields.host[:rays].swapaxes(0, 1)
        output.noise[part] = self.noise.host[:rays]
        output.undo(self.factor, part)
        if self.mask:
            output.mask[part] = unpack(self.mask.host[:rays], self.job.sweep.shape[2])
        return rays
