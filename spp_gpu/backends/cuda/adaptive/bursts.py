"""Launches bursts.cu."""

from ...tables import Design
from ..launch import Kernel
from ..workspace import Workspace
from .buffers import GROUP_THREADS, Buffers, all_groups

_find_bursts = Kernel("adaptive/bursts.cu", "find_bursts")
_bridge_bursts = Kernel("adaptive/bursts.cu", "bridge_bursts")


def repair(work: Workspace, design: Design, buffers: Buffers, is_filtered: bool) -> None:
    """Bridge the bursts. The spare mask must keep the hits from the first search to that after the ground filter."""
    shape = work.shape
    steps = buffers.planes[0]
    hits = buffers.spare_mask
    _find_bursts(
        all_groups(shape),
        GROUP_THREADS,
        shape,
        series=work.series,
        is_filtered=is_filtered,
        end_pulses=design.end_pulses,
        is_uniform=design.is_uniform,
        sigmas=design.burst_sigmas,
        steps=steps,
        jumps=buffers.planes[1],
        group_means=buffers.planes[2],
        hits=hits,
        gates=work.gates,
    )
    _bridge_bursts.warps(shape.all_gates, shape, steps=steps, hits=hits, gates=work.gates, series=work.series)
