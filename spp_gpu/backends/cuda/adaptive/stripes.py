"""Launches stripes.cu."""

import math

import numpy as np

from cpu_reference.adaptive.stripes import STRIPE_GATES, STRIPE_SHARE, THIN_MARGIN

from ...tables import Design
from ..launch import MOST_THREADS, WARP, Kernel
from ..memory import scratch
from ..workspace import Workspace
from .buffers import Buffers

KINDS = 7  # of evidence, as in stripes.cu

_gather_lines = Kernel("adaptive/stripes.cu", "gather_lines")
_judge_stripes = Kernel("adaptive/stripes.cu", "judge_stripes")
_weigh_stripes = Kernel("adaptive/stripes.cu", "weigh_stripes")


class Stripes:
    def __init__(self, work: Workspace, design: Design, buffers: Buffers) -> None:
        room = work.shape
        self.work = work
        self.design = design
        self.buffers = buffers
        self.evidence = scratch((room.rays, KINDS, room.pulses), np.float32)
        self.verdicts = scratch((room.rays, room.pulses), np.int32)
        self.usual_powers = scratch(room.rays, np.float32)
        self.bins = scratch((room.rays, room.words), np.uint32)

    def find(self) -> None:
        """Fill the mask `bins` of each ray's stripes, and mark the gates in which they matter."""
        work, shape, design = self.work, self.work.shape, self.design
        fewest_lines = max(STRIPE_SHARE * shape.gates, STRIPE_GATES)
        _gather_lines(
            shape.rays * shape.words,
            MOST_THREADS,
            shape,
            series=work.series,
            snr=self.buffers.snr,
            gates=work.gates,
            noises=work.noises,
            gains=self.buffers.gains,
            bands=self.buffers.bands,
            shoulder=design.shoulder,
            inner_shoulder=design.inner_shoulder,
            contrast=design.line_contrast,
            lines_resolved=design.lines_resolved,
            fewest_in_bin=1 if design.flank else math.ceil(fewest_lines),  # on a flank, one line may add to the rest
            evidence=self.evidence,
        )
        _judge_stripes(
            shape.rays,
            min(shape.words * WARP, MOST_THREADS),
            shape,
            evidence=self.evidence,
            noises=work.noises,
            shoulder=design.shoulder,
            flank=design.flank,
            fewest_lines=math.ceil(fewest_lines),
            fewest_thin_lines=math.ceil(THIN_MARGIN * fewest_lines),
            verdicts=self.verdicts,
            stripe_bins=self.bins,
            usual_powers=self.usual_powers,
        )
        _weigh_stripes.warps(
            shape.all_gates,
            shape,
            snr=self.buffers.snr,
            stripe_bins=self.bins,
            usual_powers=self.usual_powers,
            gates=work.gates,
        )
