"""Launches drop.cu."""

from ..launch import Kernel
from ..workspace import Workspace

_find_suspects = Kernel("adaptive/drop.cu", "find_suspects")
_drop_gates = Kernel("adaptive/drop.cu", "drop_gates")


def drop_gates(work: Workspace) -> None:
    """Empty the gates whose remaining echo is depolarised, or a residue of clutter."""
    shape = work.shape
    _find_suspects.threads(shape.all_gates, shape, sums=work.sums, noises=work.noises, gates=work.gates)
    _drop_gates.warps(shape.all_gates, shape, gates=work.gates, mask=work.mask, sums=work.sums)
