"""Launches moving.cu."""

import numpy as np

from ...tables import Design
from ..launch import Kernel
from ..workspace import Workspace
from .buffers import Buffers

_enter_phases = Kernel("adaptive/moving.cu", "enter_phases")
_cut_moving = Kernel("adaptive/moving.cu", "cut_moving")


def cut(work: Workspace, design: Design, buffers: Buffers) -> None:
    """Add the cells of non-meteorological echo to the buffers' `holes`."""
    shape = work.shape
    phases = buffers.planes[2:].reshape(-1).view(np.complex64)  # (ray, gate, bin)
    _enter_phases.warps(
        shape.all_gates,
        shape,
        series=work.series,
        level=buffers.level,
        sums=work.sums,
        noises=work.noises,
        shifts=work.shifts,
        to_dbz=work.to_dbz,
        constant=work.geometry.constant,
        zdr_gain=design.zdr_gain,
        gates=work.gates,
        phases=phases,
    )
    _cut_moving.warps(
        shape.all_gates,
        shape,
        phases=phases,
        box=design.box,
        gates=work.gates,
        holes=buffers.holes,
        level=buffers.level,
    )
