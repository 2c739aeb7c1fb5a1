"""What a device keeps from job to job: one scratch, and the chains of the waveforms that it has met."""

from __future__ import annotations

import cupy

from ..plan import Plan
from . import memory
from .beat import Gating
from .chain import Chain

MOST_CHAINS = 128  # the cuts of a few volumes, each with a few sizes of batch


class Bench:
    """One thread has it while it launches a batch. The next may start at once, as its kernels come later."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._slabs = most_bytes, list[cupy.ndarray]()
        self._chains: dict[tuple[object, ...], tuple[Chain, int]] = {}  # with their own bytes; the latest used is last
        self._gating: tuple[Gating, int] | None = None
        self._left = cupy.cuda.Event(disable_timing=True)

    @property
    def nbytes(self) -> int:
        own = [*self._chains.values(), *filter(None, [self._gating])]
        return sum(map(len, self._slabs)) + sum(size for _, size in own)

    def __enter__(self) -> Bench:
        cupy.cuda.get_current_stream().wait_event(self._left)  # the last user may have had another stream
        return self

    def __exit__(self, *details: object) -> None:
        self._left.record()

    def chain(self, plan: Plan, room: int, coheres: bool, levels: bool) -> Chain:
        if not (found := self._chains.pop(key := (plan, room, coheres, levels), None)):
            while self._chains and (len(self._chains) >= MOST_CHAINS or self.nbytes > self._most_bytes):
                self._settle()
                del self._chains[next(iter(self._chains))]
            with memory.borrowing(self._slabs) as loan:
                found = Chain(*key), loan.own_bytes
        self._chains[key] = found
        return found[0]

    def gating(self, sweeps: int, length: int) -> Gating:
        """Its result is read while the chains work, so it lies in no slab."""
        if not (self._gating and self._gating[0].fits(sweeps, length)):
            self._settle()
            with memory.borrowing([]) as loan:
                self._gating = (made := Gating(sweeps, length)), loan.own_bytes + made.sweeps.nbytes
        return self._gating[0]

    def _settle(self) -> None:
        """Before something is dropped that kernels in flight may use."""
        cupy.cuda.get_current_stream().synchronize()
