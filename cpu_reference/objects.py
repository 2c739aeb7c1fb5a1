"""Steps 3 and 4: connected objects, their ranking by area, and the width test."""

import numpy as np

from .arrays import Index, Mask, from_gate


def label(mask: Mask) -> Index:
    """Number the 8-connected objects from 1, in the order of their first cells. Doppler wraps."""
    cell = np.where(mask, np.cumsum(mask).reshape(mask.shape), 0)
    beside = np.stack([np.roll(from_gate(cell, gates), bins, 1) for gates, bins in ((0, 1), (1, -1), (1, 0), (1, 1))])
    touch = mask & (beside > 0)
    pairs = np.stack([np.broadcast_to(cell, touch.shape)[touch], beside[touch]])
    root = np.arange(mask.sum() + 1)
    while (root[pairs[0]] != root[pairs[1]]).any():
        np.minimum.at(root, root[pairs].max(axis=0), root[pairs].min(axis=0))
        while (root != root[root]).any():
            root = root[root]
    return np.unique(root, return_inverse=True)[1][cell]


def largest(labels: Index, objects: int, coverage: float | None = None) -> Index:
    """`labels` with only the largest `objects`, or the fewest that hold `coverage` of the cells."""
    area = np.bincount(labels.ravel())[1:]
    order = np.argsort(-area, kind="stable")
    if coverage is not None:
        held_before = np.cumsum(area[order]) - area[order]
        objects = int(np.sum(held_before < coverage * area.sum()))
    return np.where(np.isin(labels, order[:objects] + 1), labels, 0)


def wide_enough(labels: Index, min_width: int) -> Mask:
    """The cells whose object has at least `min_width` cells in their gate."""
    width = np.array([np.bincount(gate)[gate] for gate in labels])
    return (labels > 0) & (width >= min_width)


def seeded(labels: Index, seeds: Mask) -> Mask:
    """The objects that hold a seed."""
    return (labels > 0) & np.isin(labels, labels[seeds])
