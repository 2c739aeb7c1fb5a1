"""Launches faults.cu."""

import cupy
import numpy as np

from cpu_reference.adaptive.design import GROUP
from cpu_reference.adaptive.faults import PASSES, TRIAL_GROUPS

from ..launch import BLOCK, MOST_THREADS, WARP, Kernel
from ..memory import scratch
from ..workspace import Workspace

RECEIVERS = 2
_find_offsets, _remove_offsets, _steady_gain = (
    Kernel("adaptive/faults.cu", name) for name in ("find_offsets", "remove_offsets", "steady_gain")
)
_count, _part, _pool = (Kernel("adaptive/faults.cu", f"{step}_witnesses") for step in ("count", "part", "pool"))
_judge_trial = Kernel("adaptive/faults.cu", "judge_trial")


class Faults:
    def __init__(
        self, work: Workspace, table: cupy.ndarray, basis: cupy.ndarray, orders: int, pictures: cupy.ndarray
    ) -> None:
        """`pictures` are four that no other stage needs meanwhile."""
        self.work, room, self.polynomials = work, work.shape, (table, basis, orders)
        self.changed, self.groups = (scratch(room.rays, np.int32) for _ in range(2))
        self.offsets, self.agreement, self.factors = (
            scratch((room.rays, each), np.complex64) for each in (room.channels, room.words, RECEIVERS * room.pulses)
        )
        self.parted = pictures.reshape(-1).view(np.complex64), scratch(RECEIVERS * room.all_gates, np.float32)

    def remove_offsets(self, means: cupy.ndarray) -> None:
        work, shape = self.work, self.work.shape
        _find_offsets(shape.rays, MOST_THREADS, shape, work.sums, means, self.offsets, self.changed)
        _remove_offsets.warps(shape.all_gates, shape, self.changed, self.offsets, work.sums, work.series)

    def steady_gain(self) -> None:
        work, shape = self.work, self.work.shape
        _count(shape.rays, MOST_THREADS, shape, work.gates, self.groups, self.factors)
        self._ask_witnesses(is_trial=True, first=True)
        _judge_trial.threads(shape.rays, shape, self.agreement, self.changed)
        for step in range(PASSES):
            self._ask_witnesses(is_trial=False, first=step == 0)
        _steady_gain.warps(shape.all_gates, shape, self.changed, self.factors, work.geometry.sender, work.series)

    def _ask_witnesses(self, is_trial: bool, first: bool) -> None:
        work, shape = self.work, self.work.shape
        asked = shape, is_trial, self.groups, self.changed, work.gates, work.series
        rows, threads = shape.rays * (1 if is_trial else RECEIVERS), min(-(-shape.words // 2) * WARP, BLOCK)
        _part(rows * TRIAL_GROUPS * GROUP, threads, *asked, self.factors, *self.polynomials, first, *self.parted)
        _pool(rows * shape.words, GROUP * WARP, *asked, *self.parted, self.factors, self.agreement)
