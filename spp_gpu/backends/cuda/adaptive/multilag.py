"""Launches multilag.cu."""

from ..launch import Kernel
from ..workspace import Workspace

_refine_by_multilag = Kernel("adaptive/multilag.cu", "refine_by_multilag")


def refine(work: Workspace) -> None:
    """Give weak, narrow echoes the width and ρhv of the multilag estimators."""
    shape = work.shape
    _refine_by_multilag.threads(
        shape.all_gates, shape, gates=work.gates, noises=work.noises, delay=work.geometry.delay, sums=work.sums
    )
