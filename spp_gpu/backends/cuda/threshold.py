"""Launches threshold.cu."""

import cupy

from ..tables import Paper
from .launch import Kernel
from .memory import upload
from .workspace import Workspace

_threshold = Kernel("threshold.cu", "threshold")


class Threshold:
    def __init__(self, work: Workspace, spp: Paper) -> None:
        self.work = work
        self.test = upload(spp.taps), len(spp.taps), spp.uses_ldr, work.geometry.sender, spp.limit, upload(spp.passband)

    def __call__(self, mask: cupy.ndarray) -> None:
        work, shape = self.work, self.work.shape
        _threshold.warps(shape.all_gates, shape, work.series, work.totals, work.lags, *self.test, mask)
