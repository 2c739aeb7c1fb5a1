"""How a ray lies in memory. A block is sixteen adjacent gates, one in each lane.

series  (channel, 2 * pulse, lane)   one block's samples or spectra: real, imaginary, real, ...
cells   (plane, bin, lane)           one block's spectral products
mask    (word, gate)                 bit b of word w is Doppler bin 32 w + b
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..tables import WORD, Floats, Words
from .jit import inline
from .simd import LANES, Lanes, Strip, Vec, anywhere, load, load_strip, push_bits, store, store_strip, test_bits

HH, VV, CROSS_REAL, CROSS_IMAG, VH = range(5)  # planes; the cross-product is conj(hh) * vv
CACHE_LINE = 64


class Block(NamedTuple):
    """One that is yet to be read."""

    ray: int
    gate: int  # its first
    gates: int  # of the ray
    scale: float  # by which its samples are multiplied


def aligned(*shape: int, dtype: DTypeLike = np.float32) -> NDArray:  # type: ignore[type-arg]
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def block_count(gates: int) -> int:
    return -(-gates // LANES)


@inline
def sample(series: Floats, channel: int, pulse: int) -> tuple[Vec, Vec]:
    return load(series, (channel, 2 * pulse)), load(series, (channel, 2 * pulse + 1))


@inline
def put_sample(series: Floats, channel: int, pulse: int, real: Vec, imag: Vec) -> None:
    store(series, (channel, 2 * pulse), real)
    store(series, (channel, 2 * pulse + 1), imag)


@inline
def strips(series: Floats, channel: int, pulse: int, lane: int) -> tuple[Strip, Strip]:
    """The part of a sample that starts at `lane`."""
    return load_strip(series, (channel, 2 * pulse), lane), load_strip(series, (channel, 2 * pulse + 1), lane)


@inline
def put_strips(series: Floats, channel: int, pulse: int, lane: int, real: Strip, imag: Strip) -> None:
    store_strip(series, (channel, 2 * pulse), lane, real)
    store_strip(series, (channel, 2 * pulse + 1), lane, imag)


@inline
def is_set(mask: Words, gate: int, k: int) -> Lanes:
    """Bin `k` of the block that starts at `gate`."""
    return test_bits(mask, (k >> 5, gate), 1 << (k & 31))


@inline
def bins_to_visit(mask: Words, gate: int, word: int, bins: int) -> tuple[int, int]:
    """The range of one word's bins; empty if the block has none of them set."""
    return word * WORD, min((word + 1) * WORD, bins) if anywhere(test_bits(mask, (word, gate), -1)) else 0


@inline
def push(mask: Words, gate: int, k: int, flags: Lanes) -> None:
    """Write bin `k` of the block that starts at `gate`. Bins go in rising order."""
    push_bits(mask, (k >> 5, gate), k & 31, flags)


@inline
def around(k: int, bins: int) -> int:
    """A bin up to one turn outside the spectrum, brought back in."""
    return k + bins if k < 0 else k - bins if k >= bins else k
