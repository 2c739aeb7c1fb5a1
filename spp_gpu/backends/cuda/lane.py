"""The way of one batch to the device and back. With two lanes, one batch is copied while another is computed."""

from __future__ import annotations

import cupy
import numpy as np
from numpy.typing import NDArray

from ...model.beat import Beat
from ...model.samples import PULSE, Bytes, Packed, Samples, span
from ..job import Job, Output, single_precision
from . import beat, pinned
from .chain import Chain
from .decode import COMPLEX64, COMPLEX128, PACKED
from .launch import Source


def _strided(address: int, steps: tuple[int, ...], form: int) -> Source:
    return Source(address, 0, steps[0], steps[1], steps[2], form)


def bytes_per_ray(channels: list[Samples]) -> int:
    """A bound on what a lane needs of the device."""
    _, gates, pulses = (hh := channels[0]).shape
    return len(channels) * pulses * (beat.BYTES * hh.i.shape[2] if isinstance(hh, Beat) else 8 * gates)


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
    """The samples go up once, whatever the number of waveforms and series that read them."""

    def __init__(self) -> None:
        self.copies = cupy.cuda.Stream(non_blocking=True)
        self.uploaded, self.computed, self.downloaded = (
            cupy.cuda.Event(disable_timing=True, block=True) for _ in range(3)
        )
        self.samples, self.pulses = _Inlet(), _Inlet()
        self.chains, self.factor = list[Chain](), np.ones(0)
        self.gating: beat.Gating | None = None

    @property
    def nbytes(self) -> int:
        gated = 2 * self.gating.sweeps.nbytes if self.gating else 0
        return int(self.samples.device.nbytes + self.pulses.device.nbytes + gated)

    def launch(self, job: Job, part: slice, work: list[tuple[Chain, NDArray[np.intp]]], output: Output) -> None:
        """Set the rays `part` going, each in its chain. The job's samples must stay as they are until `collect`."""
        kernels = cupy.cuda.get_current_stream()
        self.chains, self.factor = [chain for chain, _ in work], np.ones(part.stop - part.start)
        sources = self._send(job.channels, part)
        self._await_upload()
        for chain, rays in work:
            chain.launch(job, rays, part.start, sources, self.factor)
            if isinstance(output.mask, cupy.ndarray):
                chain.unpack_mask(output.mask[part])
        self.computed.record(kernels)
        self.copies.wait_event(self.computed)
        for chain in self.chains:
            chain.fetch(isinstance(output.mask, np.ndarray), self.copies)
        self.downloaded.record(self.copies)

    def _await_upload(self) -> None:
        """The current stream does, and not the host."""
        self.uploaded.record(self.copies)
        cupy.cuda.get_current_stream().wait_event(self.uploaded)

    def _send(self, channels: list[Samples], part: slice) -> tuple[Source, ...]:
        """Device arrays stay where they lie, and a file's bytes go as they are."""
        if packed := [each[part] for each in channels if isinstance(each, Packed)]:
            return self._send_packed(packed)
        if beats := [each[part] for each in channels if isinstance(each, Beat) and beat.goes_as_it_is(each)]:
            return self._send_beats(beats)
        if resident := [each for each in channels if isinstance(each, cupy.ndarray)]:
            forms = (COMPLEX64 if each.dtype == np.complex64 else COMPLEX128 for each in resident)
            return tuple(
                _strided(each[part].data.ptr, each.strides, form) for each, form in zip(resident, forms, strict=True)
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
        return tuple(_strided(address + number * size, host.strides[1:], COMPLEX64) for number in range(len(plain)))

    def _send_packed(self, channels: list[Packed]) -> tuple[Source, ...]:
        held, size = span(channels), channels[0].pulses.size * PULSE.itemsize
        data = channels[0].data[held]
        if not pinned.is_pinned(channels[0].data):
            data = np.concatenate([data], out=self.samples.stage(len(data)))
        staged = self.pulses.stage(len(channels) * size)
        np.concatenate([each.pulses.ravel().view(np.uint8) for each in channels], out=staged)
        staged.view(PULSE)["start"] -= held.start
        address, table = self.samples.send(data, self.copies), self.pulses.send(staged, self.copies)
        steps = channels[0].shape[2] * PULSE.itemsize, 0, PULSE.itemsize
        return tuple(
            Source(address, table + i * size, *steps, PACKED, mirrored=each.conjugate)
            for i, each in enumerate(channels)
        )

    def _send_beats(self, channels: list[Beat]) -> tuple[Source, ...]:
        parts = [part for each in channels for part in (each.i, each.q)]
        staged, (rays, pulses, length) = self.samples.stage(len(parts) * parts[0].nbytes), parts[0].shape
        np.concatenate(parts, out=staged.view(parts[0].dtype).reshape(-1, pulses, length))
        if not (self.gating and self.gating.fits(len(channels) * rays * pulses, length)):
            self.gating = beat.Gating(len(channels) * rays * pulses, length)
        address = self.samples.send(staged, self.copies)
        self._await_upload()
        return self.gating(address, channels)

    def collect(self, output: Output) -> list[Chain]:
        """Wait for the batch in flight and store its results. Returns its chains, which are free again."""
        self.downloaded.synchronize()
        chains, self.chains = self.chains, []
        for chain in chains:
            chain.deliver(output)
        return chains
