"""Launches lines.cu."""

import cupy

from ...tables import Design
from ..launch import Kernel
from ..memory import upload
from ..workspace import Workspace
from .buffers import Buffers

_find_points = Kernel("adaptive/lines.cu", "find_points")
_cut_holes = Kernel("adaptive/lines.cu", "cut_holes")


class Lines:
    def __init__(self, work: Workspace, design: Design, buffers: Buffers) -> None:
        self.work = work
        self.design = design
        self.buffers = buffers
        self.skirt = upload(design.skirt)

    def cut(self, stripe_bins: cupy.ndarray, range_correlations: cupy.ndarray) -> None:
        """Find the point targets, and fill the buffers' `holes` and `level`.

        `stripe_bins` is a mask (ray, word), and `range_correlations` (ray,) are those of the noise.
        """
        work, shape, buffers = self.work, self.work.shape, self.buffers
        line_cells = buffers.spare_mask
        _find_points.warps(
            shape.all_gates,
            shape,
            series=work.series,
            snr=buffers.snr,
            noises=work.noises,
            phasors=work.phasors,
            delay=work.geometry.delay,
            point_coherence=self.design.point_coherence,
            weather_resolved=self.design.weather_resolved,
            range_correlations=range_correlations,
            stripe_bins=stripe_bins,
            gates=work.gates,
            line_cells=line_cells,
        )
        _cut_holes.warps(
            shape.all_gates,
            shape,
            snr=buffers.snr,
            line_cells=line_cells,
            stripe_bins=stripe_bins,
            skirt=self.skirt,
            reach=len(self.skirt) - 1,
            gains=buffers.gains,
            bands=buffers.bands,
            noises=work.noises,
            gates=work.gates,
            holes=buffers.holes,
            level=buffers.level,
        )
