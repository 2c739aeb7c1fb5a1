"""Masks (gate, bin) that are hard for closing and labelling."""

import numpy as np


def drawn(picture):
    return np.array([[cell == "#" for cell in row] for row in picture.split()])


def checkerboard(gates, bins):
    return np.indices((gates, bins)).sum(axis=0) % 2 == 0


def spiral(gates, bins):
    """One thin object that winds inwards."""
    mask, (gate, k), (down, right) = np.zeros((gates, bins), bool), (0, 0), (0, 1)
    lengths = [bins - 2, gates - 1, bins - 2]
    while (length := lengths[0]) > 0:
        for _ in range(length):
            mask[gate, k] = True
            gate, k = gate + down, k + right
        lengths, (down, right) = [*lengths[1:], lengths[1] - 2], (right, -down)
    return mask


def comb(gates, bins):
    """Teeth that join only in the last gate."""
    mask = np.tile(np.arange(bins) % 2 == 0, (gates, 1))
    mask[-1] = True
    return mask


def helix(gates, bins):
    """One object that crosses the Doppler wrap again and again, always by a corner."""
    return np.arange(bins) == np.arange(gates)[:, None] % bins


def hard_masks(gates, bins, seed=0):
    rng = np.random.default_rng(seed)
    patterns = [make(gates, bins) for make in (checkerboard, spiral, comb, helix)]
    random = [rng.random((gates, bins)) < share for share in (0, 0.02, 0.15, 0.4, 1)]
    return np.array([*patterns, patterns[-1][:, ::-1], *random])
