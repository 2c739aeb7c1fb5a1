"""Random numbers and random profiles along the ray."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ..scene import Real

Gates = NDArray[np.bool_]  # (ray, gate)
Option = TypeVar("Option")


def one_of(rng: np.random.Generator, options: Sequence[Option]) -> Option:
    return options[int(rng.integers(len(options)))]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A number from `low` to `high`, with every octave as likely as any other."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def texture(rng: np.random.Generator, shape: tuple[int, int], scale: float) -> Real:
    """(ray, gate) Gaussian noise of unit variance, smoothed along range by a Gaussian with a σ of `scale` gates."""
    rays, gates = shape
    margin = int(3 * scale) + 1
    smoothed = gaussian_filter1d(rng.standard_normal((rays, gates + 2 * margin)), scale, truncate=3.0)
    variance = 1 / (2 * np.sqrt(np.pi) * scale)
    return smoothed[:, margin:-margin] / np.sqrt(variance)


def stretches(
    rng: np.random.Generator, shape: tuple[int, int], lengths: tuple[int, int], gaps: tuple[int, int]
) -> Gates:
    """Runs of true gates with gaps between them. Each pair gives the fewest and the most gates. No ray is empty."""
    rays, gates = shape
    inside = np.zeros(shape, bool)
    for ray in range(rays):
        start = rng.integers(max(min(gaps[1], gates - lengths[1]), 1))
        while start < gates:
            length = rng.integers(*lengths, endpoint=True)
            inside[ray, start : start + length] = True
            start += length + rng.integers(*gaps, endpoint=True)
    return inside
