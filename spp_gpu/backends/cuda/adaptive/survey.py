"""Launches survey.cu."""

import numpy as np

from ...tables import Design
from ..launch import WARP, Kernel
from ..memory import scratch, upload
from ..workspace import Workspace
from .buffers import GROUP_THREADS, all_groups

_survey_groups = Kernel("adaptive/survey.cu", "survey_groups")


class Survey:
    def __init__(self, work: Workspace, design: Design) -> None:
        room = work.shape
        self.work = work
        self.slow_limit = design.slow_limit
        self.parts = upload(design.parts)
        self.means = scratch((room.rays, room.channels, room.gates), np.complex64)
        self.changed = scratch(room.rays, np.int32)  # set by a stage that has changed a ray's samples

    def __call__(self, only_changed: bool) -> None:
        """Mark the calm and the still gates, and fill `means` and the workspace's covariances."""
        work = self.work
        part_count = len(self.parts) - 1
        _survey_groups(
            all_groups(work.shape),
            GROUP_THREADS,
            work.shape,
            series=work.series,
            parts=self.parts,
            part_count=part_count,
            team=max(WARP >> (part_count - 1).bit_length(), 1),
            slow_limit=self.slow_limit,
            only_changed=only_changed,
            changed=self.changed,
            sums=work.sums,
            totals=work.totals,
            means=self.means,
            gates=work.gates,
        )
