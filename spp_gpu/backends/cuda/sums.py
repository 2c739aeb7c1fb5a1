"""Launches sums.cu."""

from .launch import Kernel
from .workspace import Workspace

_sum_masked, _covariances, _sum_pairs, _swing_of_pairs, _swing_of_cells, _enter_products = (
    Kernel("sums.cu", name)
    for name in ("sum_masked", "covariances", "sum_pairs", "swing_of_pairs", "swing_of_cells", "enter_products")
)


def masked_sums(work: Workspace) -> None:
    shape = work.shape
    _sum_masked.warps(
        shape.all_gates, shape, work.series, work.mask, work.noises, work.phasors, work.geometry.delay, work.sums
    )
    swing_of_cells(work)


def swing_of_cells(work: Workspace) -> None:
    if stagger := work.geometry.stagger:
        cells, shape = (work.series, work.mask, work.phasors), work.shape
        _swing_of_cells.warps(shape.all_gates, shape, *cells, stagger, work.is_adaptive, work.gates, work.swings)


def covariances(work: Workspace) -> None:
    _covariances.warps(work.shape.all_gates, work.shape, work.series, work.sums)
    swing_of_pairs(work)


def swing_of_pairs(work: Workspace) -> None:
    if stagger := work.geometry.stagger:
        _swing_of_pairs.warps(work.shape.all_gates, work.shape, work.series, stagger, work.sums, work.swings)


def pulse_pair(work: Workspace) -> None:
    _sum_pairs.threads(work.shape.all_gates, work.shape, work.noises, work.geometry.delay, work.sums, work.mask)


def enter_products(work: Workspace, lag_gain: float = 1.0) -> None:
    powers, swings = (work.sums, work.totals, work.noises), (bool(work.geometry.stagger), work.swings)
    out = work.products.shape[1], work.first_gate, work.products
    _enter_products.threads(
        work.shape.all_gates, work.shape, *powers, lag_gain, *swings, work.is_adaptive, work.gates, *out
    )
