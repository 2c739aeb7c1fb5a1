"""Launches moments.cu."""

from .launch import Kernel
from .workspace import Workspace

_sum_masked, _covariances, _sum_pairs, _fields = (
    Kernel("moments.cu", name) for name in ("sum_masked", "covariances", "sum_pairs", "fields")
)


def masked_sums(work: Workspace) -> None:
    shape = work.shape
    _sum_masked.warps(
        shape.all_gates, shape, work.series, work.mask, work.noises, work.phasors, work.geometry.delay, work.sums
    )


def covariances(work: Workspace) -> None:
    _covariances.warps(work.shape.all_gates, work.shape, work.series, work.sums)


def pulse_pair(work: Workspace) -> None:
    _sum_pairs.threads(work.shape.all_gates, work.shape, work.noises, work.geometry.delay, work.sums, work.mask)


def fields(work: Workspace, lag_gain: float = 1.0, flagged: bool = False) -> None:
    powers = work.sums, work.totals, work.noises, work.shifts
    scales = lag_gain, work.geometry.nyquist, work.to_dbz
    _fields.threads(work.shape.all_gates, work.shape, *powers, *scales, flagged, work.gates, work.fields)
