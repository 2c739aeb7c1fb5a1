"""Launches beat.cu and cuFFT, which turn a beat signal into gates on the device."""

from collections.abc import Sequence

import cupy
import numpy as np

from ...model.beat import Beat, range_window
from . import fft
from .decode import COMPLEX64
from .launch import Kernel, Source
from .memory import upload

BYTES = 4 + 8 + 8  # that a sample needs: as it came, as a complex number, and for cuFFT's work
_weigh = Kernel("beat.cu", "weigh_beat")


def goes_as_it_is(channel: object) -> bool:
    return isinstance(channel, Beat) and channel.i.dtype == channel.q.dtype and channel.i.dtype.str[1:] == "i2"


class Gating:
    def __init__(self, sweeps: int, length: int) -> None:
        """With room for so many pulses of all channels."""
        self.sweeps, self.window = cupy.empty((sweeps, length), np.complex64), upload(range_window(length))
        self.transform = fft.Transform(self.sweeps)

    def fits(self, sweeps: int, length: int) -> bool:
        return len(self.sweeps) >= sweeps and self.sweeps.shape[1] == length

    def __call__(self, address: int, channels: Sequence[Beat]) -> tuple[Source, ...]:
        """On the current stream. At `address` lie I and Q of each channel in turn."""
        sources = []
        for number, beat in enumerate(channels):
            (_, pulses, length), count = beat.i.shape, beat.i.size
            form = count, not beat.i.dtype.isnative, beat.side, self.window, length
            _weigh.threads(count, address + 4 * count * number, *form, count * number, self.sweeps)
            first = self.sweeps.data.ptr + 8 * (count * number + beat.bins.start)
            sources.append(Source(first, 0, 8 * pulses * length, 8, 8 * length, COMPLEX64, mirrored=beat.conjugate))
        self.transform()
        return tuple(sources)
