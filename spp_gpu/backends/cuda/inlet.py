"""A batch's samples, as kernels read them. They go up once, however many waveforms and series there are."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import cupy
import numpy as np
from numpy.typing import NDArray

from ...model.beat import Beat
from ...model.samples import PULSE, Packed, Samples, span
from ..job import single_precision
from . import beat, pinned
from .decode import COMPLEX64, COMPLEX128, PACKED
from .lane import Lane
from .launch import Source


class Batch(NamedTuple):
    first: int  # ray
    sources: tuple[Source, ...]  # of each channel
    factor: NDArray[np.float64]  # (ray,) see `single_precision`


def _strided(address: int, steps: tuple[int, ...], form: int) -> Source:
    return Source(address, 0, steps[0], steps[1], steps[2], form)


def bytes_per_ray(channels: list[Samples]) -> int:
    """A bound on what the samples need of the device."""
    _, gates, pulses = (hh := channels[0]).shape
    return len(channels) * pulses * (beat.BYTES * hh.i.shape[2] if isinstance(hh, Beat) else 8 * gates)


def send(lane: Lane, channels: list[Samples], part: slice, gating: Callable[[int, int], beat.Gating]) -> Batch:
    """Device arrays stay where they lie, and a file's bytes go as they are. They must not change until `collect`."""
    factor = np.ones(part.stop - part.start)
    lane.hold(*channels)
    if packed := [each[part] for each in channels if isinstance(each, Packed)]:
        sources = _send_packed(lane, packed)
    elif beats := [each[part] for each in channels if isinstance(each, Beat) and beat.goes_as_it_is(each)]:
        sources = _send_beats(lane, beats, gating)
    elif resident := [each[part] for each in channels if isinstance(each, cupy.ndarray)]:
        sources = tuple(
            _strided(each.data.ptr, each.strides, COMPLEX64 if each.dtype == np.complex64 else COMPLEX128)
            for each in resident
        )
    else:
        plain, factor = single_precision(channels, part)
        sources = _send_plain(lane, plain)
    lane.await_upload()
    return Batch(part.start, sources, factor)


def _send_plain(lane: Lane, channels: list[NDArray[np.complex64]]) -> tuple[Source, ...]:
    """The host's memory order is kept, as the kernel transposes faster."""
    (rays, gates, pulses), size = channels[0].shape, channels[0].nbytes
    along_range = abs(channels[0].strides[1]) < abs(channels[0].strides[2])
    if all(
        pinned.is_pinned(each) and (each.swapaxes(1, 2) if along_range else each).flags.c_contiguous
        for each in channels
    ):
        return tuple(_strided(lane.send(each.ravel("K").view(np.uint8)), each.strides, COMPLEX64) for each in channels)
    staged = lane.stage(len(channels) * size)
    host = staged.view(np.complex64).reshape(
        len(channels), rays, *((pulses, gates) if along_range else (gates, pulses))
    )
    host = host.swapaxes(2, 3) if along_range else host
    for target, samples in zip(host, channels, strict=True):
        target[:] = samples
    address = lane.send(staged)
    return tuple(_strided(address + number * size, host.strides[1:], COMPLEX64) for number in range(len(channels)))


def _send_packed(lane: Lane, channels: list[Packed]) -> tuple[Source, ...]:
    held, size = span(channels), channels[0].pulses.size * PULSE.itemsize
    data = channels[0].data[held]
    if not pinned.is_pinned(channels[0].data):
        data = np.concatenate([data], out=lane.stage(len(data)))
    staged = lane.stage(len(channels) * size)
    np.concatenate([each.pulses.ravel().view(np.uint8) for each in channels], out=staged)
    staged.view(PULSE)["start"] -= held.start
    address, table = lane.send(data), lane.send(staged)
    steps = channels[0].shape[2] * PULSE.itemsize, 0, PULSE.itemsize
    return tuple(
        Source(address, table + i * size, *steps, PACKED, mirrored=each.conjugate) for i, each in enumerate(channels)
    )


def _send_beats(lane: Lane, channels: list[Beat], gating: Callable[[int, int], beat.Gating]) -> tuple[Source, ...]:
    parts = [part for each in channels for part in (each.i, each.q)]
    staged, (rays, pulses, length) = lane.stage(len(parts) * parts[0].nbytes), parts[0].shape
    np.concatenate(parts, out=staged.view(parts[0].dtype).reshape(-1, pulses, length))
    address = lane.send(staged)
    lane.await_upload()
    return gating(len(channels) * rays * pulses, length)(address, channels)
