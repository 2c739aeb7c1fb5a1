"""Launches detect.cu, and grows the weather mask from its seeds."""

import cupy
import numpy as np

from cpu_reference.adaptive.design import GROUP

from ...tables import Design, pack
from ..closing import Closing
from ..launch import WARP, Kernel
from ..memory import scratch
from ..objects import Objects
from ..workspace import Workspace, new_mask
from .buffers import GROUP_THREADS, Buffers

_compare_steps = Kernel("adaptive/detect.cu", "compare_steps")
_set_thresholds = Kernel("adaptive/detect.cu", "set_thresholds")
_smooth_excess = Kernel("adaptive/detect.cu", "smooth_excess")
_candidates = Kernel("adaptive/detect.cu", "candidates")
_measure_echo = Kernel("adaptive/detect.cu", "measure_echo")


class Detector:
    def __init__(self, work: Workspace, design: Design, buffers: Buffers) -> None:
        room = work.shape
        self.work = work
        self.design = design
        self.buffers = buffers
        self.sampled_groups = -(-room.gates // (GROUP * design.sample_stride))
        self.tallies = scratch((room.rays, self.sampled_groups, 2), np.int32)
        self.range_correlations = scratch(room.rays, np.float32)
        self.thresholds = scratch(room.rays, np.complex64)  # as pairs: for a weak cell, and for a seed
        self.seeds = new_mask(room)
        self.close = Closing(room, 1)
        self.objects = Objects(room, pack(np.ones(room.pulses, bool)))

    def measure_range_correlation(self, level: cupy.ndarray) -> None:
        """Fill `range_correlations`, and the `thresholds` that follow from them. `level` is (ray, gate, bin)."""
        shape, design = self.work.shape, self.design
        _compare_steps(
            shape.rays * self.sampled_groups,
            GROUP_THREADS,
            shape,
            level=level,
            groups=self.sampled_groups,
            stride=design.sample_stride,
            tallies=self.tallies,
        )
        _set_thresholds(
            shape.rays,
            WARP,
            tallies=self.tallies,
            groups=self.sampled_groups,
            box=design.box,
            grow_sigmas=design.grow_sigmas,
            seed_sigmas=design.seed_sigmas,
            correlations=self.range_correlations,
            thresholds=self.thresholds,
        )

    def __call__(self) -> None:
        """Make the workspace's mask from the buffers' `level`. This overwrites their `snr`."""
        work, shape, buffers = self.work, self.work.shape, self.buffers
        excess = buffers.snr
        weak = buffers.spare_mask
        self.measure_range_correlation(buffers.level)
        _smooth_excess.warps(
            shape.all_gates, shape, level=buffers.level, box=self.design.box, thresholds=self.thresholds, excess=excess
        )
        _candidates.warps(
            shape.all_gates, shape, excess=excess, thresholds=self.thresholds, weak=weak, seeds=self.seeds
        )
        self.close(shape, weak)
        self.objects.label(shape, weak, counted=self.seeds)
        self.objects.paint(shape, weak, min_width=0, kept=work.mask)
        _measure_echo.warps(
            shape.all_gates, shape, level=buffers.level, holes=buffers.holes, mask=work.mask, gates=work.gates
        )
