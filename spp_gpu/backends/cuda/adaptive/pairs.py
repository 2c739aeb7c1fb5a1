"""Launches pairs.cu."""

from ...tables import Design
from .. import sums
from ..launch import Kernel
from ..workspace import Workspace

_measure_pairs = Kernel("adaptive/pairs.cu", "measure_pairs")


def measure(work: Workspace, design: Design) -> None:
    """Take all covariances of the cleaned samples, before the FFT overwrites them."""
    _measure_pairs.warps(
        work.shape.all_gates,
        work.shape,
        series=work.series,
        uses_multilag=design.is_uniform,
        sums=work.sums,
        gates=work.gates,
    )
    sums.swing_of_pairs(work)
