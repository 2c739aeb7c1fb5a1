"""An FMCW radar's beat signal, which stays as it was recorded until it is transformed to gates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray


@cache
def range_window(length: int) -> NDArray[np.float32]:
    """A downpour may be 80 dB over the noise in many gates, so the sidelobes must be low and keep falling.

    It is scaled so that the gates' powers sum to the beat signal's.
    """
    from cpu_reference.spectra import window

    return (window("nuttall", length) / length).astype(np.float32)


@dataclass(frozen=True)
class Beat:
    """One channel. Each of its pulses is a sweep of the transmitter's frequency."""

    i: NDArray[np.number]  # (ray, pulse, sample), in either byte order
    q: NDArray[np.number]
    bins: range  # of the transform, that are the gates
    side: int = 1  # the sign of the echoes' beat frequencies
    conjugate: bool = False  # applied last

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.i), len(self.bins), self.i.shape[1]

    @property
    def form(self) -> tuple[object, ...]:
        """What the channels of a sweep have in common."""
        return self.i.dtype, self.q.dtype, self.i.shape, self.bins

    def __getitem__(self, rays: slice | NDArray[np.intp]) -> Beat:
        return replace(self, i=self.i[rays], q=self.q[rays])

    def conj(self) -> Beat:
        return replace(self, conjugate=not self.conjugate)

    def decode(self) -> NDArray[np.complex64]:
        """(ray, gate, pulse), with the gates adjacent in memory."""
        from scipy.fft import fft

        (rays, gates, pulses), weights = self.shape, range_window(self.i.shape[2])
        decoded, step = np.empty((rays, pulses, gates), np.complex64), max(2**15 // len(weights), 1)
        signed = np.stack([weights, self.side * weights], axis=-1)
        for ray, first in np.ndindex(rays, -(-pulses // step)):  # a few pulses at a time stay in the cache
            rows = ray, slice(first * step, (first + 1) * step)
            parts = np.stack([self.i[rows], self.q[rows]], axis=-1, dtype=np.float32, casting="unsafe")
            parts *= signed
            decoded[rows] = fft(parts.view(np.complex64)[..., 0], overwrite_x=True)[:, self.bins.start : self.bins.stop]
        return (np.conjugate(decoded, out=decoded) if self.conjugate else decoded).swapaxes(1, 2)


def joined(parts: Sequence[Beat]) -> Beat:
    """Of one recording."""
    return replace(parts[0], i=np.concatenate([each.i for each in parts]), q=np.concatenate([each.q for each in parts]))
