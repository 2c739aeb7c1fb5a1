"""Robust estimates. Neighbouring gates err alike, so each uncertainty comes from leaving out a part of the storm."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
PARTS, MOST_GATES = 10, 40_000  # more gates only cost time
SIGMAS = 4.0  # of its uncertainty, that an estimate must exceed: by Student's t, chance does so once in 300 times
BIWEIGHT, PASSES = 4.685, 6  # Tukey's width, in robust standard deviations
CONTRAST = 0.3  # between how badly the two signs fit, as a share of their sum


class Estimate(NamedTuple):
    value: float
    doubt: float  # one standard deviation

    def exceeds(self, least: float) -> bool:
        return abs(self.value) > max(least, SIGMAS * self.doubt)


def spread(values: Values) -> float:
    """A standard deviation that outliers do not sway."""
    return 1.4826 * float(np.median(abs(values - np.median(values))))


def thinned(*columns: np.ndarray) -> list[np.ndarray]:
    return [each[:: -(-len(each) // MOST_GATES) or 1] for each in columns]


def with_doubts(estimate: Callable[..., Values | float], *columns: np.ndarray) -> list[Estimate]:
    """The jackknife. The `columns` have a row for each gate, ray after ray."""
    columns = tuple(thinned(*columns))
    part = np.arange(len(columns[0])) * PARTS // len(columns[0])
    trials = np.array([np.ravel(estimate(*(each[part != left] for each in columns))) for left in range(PARTS)])
    doubts = np.sqrt(PARTS - 1) * trials.std(axis=0)
    return [Estimate(*pair) for pair in zip(np.ravel(estimate(*columns)).tolist(), doubts.tolist(), strict=True)]


def regression(target: Values, terms: Values | None = None) -> Values:
    """A constant, and the weight of each of the `terms` (gate, term)."""
    terms = np.ones((len(target), 1)) if terms is None else np.column_stack([np.ones(len(target)), terms])
    left = target - np.median(target)
    for _ in range(PASSES):
        weighted = terms.T * np.maximum(1 - (left / (BIWEIGHT * spread(left) + 1e-6)) ** 2, 0) ** 2
        found = np.linalg.lstsq(weighted @ terms, weighted @ target)[0]
        left = target - terms @ found
    return found


def mean_phase(phasors: NDArray[np.complex128]) -> float:
    """Radians."""
    rough = np.angle(phasors.sum())
    return float(rough + regression(np.angle(phasors * np.exp(-1j * rough)))[0])


def sign(
    misfit: Callable[[np.ndarray, np.ndarray], float],
    ours: np.ndarray,
    mirrored: np.ndarray,
    theirs: np.ndarray,
    worst: float,
) -> int:
    """1 if `ours` fits the product clearly better than its mirror image, and -1 if worse; else 0. One must fit."""

    def contrast(own: np.ndarray, other: np.ndarray, wanted: np.ndarray) -> float:
        straight, turned = misfit(own, wanted), misfit(other, wanted)
        return (turned - straight) / (turned + straight + 1e-9)

    (found,) = with_doubts(contrast, ours, mirrored, theirs)
    is_clear = found.exceeds(CONTRAST) and misfit(ours if found.value > 0 else mirrored, theirs) < worst
    return int(np.sign(found.value)) * is_clear
