"""Launches restore.cu."""

from .. import sums
from ..launch import Kernel
from ..workspace import Workspace
from .buffers import Buffers

_sum_restored = Kernel("adaptive/restore.cu", "sum_restored")


def covariances(work: Workspace, buffers: Buffers) -> None:
    """The weather's covariances, from the pulse pairs or the mask, with the rain that was cut put back."""
    _sum_restored.warps(
        work.shape.all_gates,
        work.shape,
        series=work.series,
        holes=buffers.holes,
        gains=buffers.gains,
        bands=buffers.bands,
        noises=work.noises,
        phasors=work.phasors,
        delay=work.geometry.delay,
        hann_lag_gain=work.geometry.lag_gain,
        mask=work.mask,
        gates=work.gates,
        sums=work.sums,
    )
    sums.swing_of_cells(work)
