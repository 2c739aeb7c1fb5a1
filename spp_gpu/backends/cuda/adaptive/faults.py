"""Launches faults.cu."""

import numpy as np

from cpu_reference.adaptive.design import GROUP
from cpu_reference.adaptive.faults import PASSES, TRIAL_GROUPS

from ...tables import Design
from ..launch import BLOCK, MOST_THREADS, WARP, Kernel
from ..memory import scratch
from ..workspace import Workspace
from .buffers import GROUP_THREADS, Buffers
from .survey import Survey

RECEIVERS, TALLIES, SLOTS = 2, 3, TRIAL_GROUPS * GROUP  # as in faults.cu

_find_offsets = Kernel("adaptive/faults.cu", "find_offsets")
_remove_offsets = Kernel("adaptive/faults.cu", "remove_offsets")
_choose_references = Kernel("adaptive/faults.cu", "choose_references")
_fit_references = Kernel("adaptive/faults.cu", "fit_references")
_compare_halves = Kernel("adaptive/faults.cu", "compare_halves")
_confirm_jitter = Kernel("adaptive/faults.cu", "confirm_jitter")
_update_factors = Kernel("adaptive/faults.cu", "update_factors")
_remove_jitter = Kernel("adaptive/faults.cu", "remove_jitter")


class Faults:
    """Each step starts from a fresh `survey`, and tells it which rays it has changed."""

    def __init__(self, work: Workspace, design: Design, buffers: Buffers, survey: Survey) -> None:
        room = work.shape
        self.work = work
        self.buffers = buffers
        self.slow_orders = design.slow_orders
        self.means = survey.means
        self.changed = survey.changed
        self.offsets = scratch((room.rays, room.channels), np.complex64)
        self.reference_groups = scratch(room.rays, np.int32)
        self.tallies = scratch((room.rays, room.words, TALLIES), np.float32)
        self.factors = scratch((room.rays, RECEIVERS, room.pulses), np.complex64)
        self.weights = scratch((room.rays, RECEIVERS, room.gates), np.float32)
        self.slow = buffers.planes.reshape(-1).view(np.complex64)  # (ray, receiver, gate, pulse)

    def remove_offsets(self) -> None:
        work, shape = self.work, self.work.shape
        _find_offsets(
            shape.rays,
            MOST_THREADS,
            shape,
            sums=work.sums,
            means=self.means,
            offsets=self.offsets,
            changed=self.changed,
        )
        _remove_offsets.warps(
            shape.all_gates, shape, changed=self.changed, offsets=self.offsets, sums=work.sums, series=work.series
        )

    def remove_jitter(self) -> None:
        work, shape = self.work, self.work.shape
        self._test_for_jitter()
        for step in range(PASSES):
            self._fit_references(is_trial=False, is_first_pass=step == 0)
            _update_factors(
                shape.rays * RECEIVERS * shape.words,
                GROUP_THREADS,
                shape,
                reference_groups=self.reference_groups,
                changed=self.changed,
                gates=work.gates,
                series=work.series,
                slow=self.slow,
                weights=self.weights,
                factors=self.factors,
            )
        _remove_jitter.warps(
            shape.all_gates,
            shape,
            changed=self.changed,
            gates=work.gates,
            factors=self.factors,
            sender=work.geometry.sender,
            series=work.series,
        )

    def _test_for_jitter(self) -> None:
        work, shape = self.work, self.work.shape
        _choose_references(
            shape.rays,
            MOST_THREADS,
            shape,
            sums=work.sums,
            gates=work.gates,
            reference_groups=self.reference_groups,
            factors=self.factors,
        )
        self._fit_references(is_trial=True, is_first_pass=True)
        _compare_halves(
            shape.rays * shape.words,
            GROUP_THREADS,
            shape,
            reference_groups=self.reference_groups,
            gates=work.gates,
            series=work.series,
            slow=self.slow,
            weights=self.weights,
            tallies=self.tallies,
        )
        _confirm_jitter.threads(shape.rays, shape, tallies=self.tallies, changed=self.changed)

    def _fit_references(self, is_trial: bool, is_first_pass: bool) -> None:
        work, shape = self.work, self.work.shape
        receivers = 1 if is_trial else RECEIVERS
        threads = min(-(-shape.words // 2) * WARP, BLOCK)  # about two pulses for each
        _fit_references(
            shape.rays * receivers * SLOTS,
            threads,
            shape,
            is_trial=is_trial,
            is_first_pass=is_first_pass,
            reference_groups=self.reference_groups,
            changed=self.changed,
            gates=work.gates,
            series=work.series,
            factors=self.factors,
            table=self.buffers.basis_table,
            basis=self.buffers.basis,
            orders=self.slow_orders,
            slow=self.slow,
            weights=self.weights,
        )
