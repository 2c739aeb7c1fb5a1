"""Launches whiten.cu."""

from ..launch import Kernel
from ..workspace import Workspace
from .buffers import Buffers

_whiten_cells = Kernel("adaptive/whiten.cu", "whiten_cells")


def cell_snr(work: Workspace, buffers: Buffers) -> None:
    """Scale the gates to their ray's noise, take it out of the pulse pairs, and fill the buffers' `snr`."""
    _whiten_cells.warps(
        work.shape.all_gates,
        work.shape,
        noises=work.noises,
        delay=work.geometry.delay,
        series=work.series,
        totals=work.totals,
        sums=work.sums,
        gates=work.gates,
        snr=buffers.snr,
    )
