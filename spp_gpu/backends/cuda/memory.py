"""Device memory. Kernels run one after another, so all chains share one scratch, and own only their tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import cupy
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

ALIGNMENT, SMALLEST = 512, 1 << 16  # bytes


def size_class(size: int) -> int:
    """Few sizes, so that memory is used again."""
    return max(1 << (size - 1).bit_length(), SMALLEST)


@dataclass
class Loan:
    """What one chain has taken."""

    slabs: list[cupy.ndarray]  # the shared scratch; it only grows, so that earlier loans stay valid
    used: list[int]  # bytes of each
    own_bytes: int = 0

    def take(self, size: int) -> cupy.cuda.MemoryPointer:
        size = -(-size // ALIGNMENT) * ALIGNMENT
        free = [(len(slab) - used, i) for i, (slab, used) in enumerate(zip(self.slabs, self.used, strict=True))]
        _, chosen = min((each for each in free if each[0] >= size), default=(0, len(free)))
        if chosen == len(free):
            self.slabs.append(cupy.empty(size_class(size), np.uint8))
            self.used.append(0)
        self.used[chosen] += size
        return self.slabs[chosen].data + (self.used[chosen] - size)


_loan: ContextVar[Loan | None] = ContextVar("loan", default=None)


@contextmanager
def borrowing(slabs: list[cupy.ndarray]) -> Iterator[Loan]:
    """Inside, `scratch` lies in these slabs."""
    token = _loan.set(loan := Loan(slabs, [0] * len(slabs)))
    try:
        yield loan
    finally:
        _loan.reset(token)


def scratch(shape: int | tuple[int, ...], dtype: DTypeLike) -> cupy.ndarray:
    """An array whose values last for one batch."""
    if not (loan := _loan.get()):
        return cupy.empty(shape, dtype)
    return cupy.ndarray(shape, dtype, loan.take(math.prod(np.ravel(shape).tolist()) * np.dtype(dtype).itemsize))


def book(size: int) -> None:
    """Count bytes that the chain which is being made holds for itself."""
    if loan := _loan.get():
        loan.own_bytes += size


def upload(values: ArrayLike, dtype: DTypeLike | None = None) -> cupy.ndarray:
    """A table on the device. The copy has ended on return, so `values` may go."""
    table = cupy.array(np.ascontiguousarray(values, dtype), blocking=True)
    book(table.nbytes)
    return table
