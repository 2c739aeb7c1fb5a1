"""The receivers' noise in one ray, from the quietest part of its range-Doppler picture.

The picture is averaged in tiles. Tiles of pure noise follow a gamma distribution and form the
lowest mode, however much of the ray holds echoes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv

from .arrays import Complex, Mask, Real, power, ratio

GROUP, STRIDE = 4, 4  # a tile joins 4 gates, 4 apart, so that oversampled gates are independent
START_SHARE = 0.05  # the search starts at this quantile of the tiles
PASSES = 4


@dataclass(frozen=True)
class Noise:
    """Mean powers of one sample; `cross` is the mean of conj(hh) * vv, which only an emitter has."""

    h: float
    v: float
    vh: float = 0.0
    cross: complex = 0j
    shared: float = 0.0  # the size of that mean where its phase may drift along range


@dataclass(frozen=True)
class Tiling:
    """Tile size, and the gamma statistics of a noise tile with mean 1."""

    gates: int
    bins: int
    looks: float  # independent cells
    start: float  # its START_SHARE quantile
    cut: float  # tiles above this are taken for echoes
    mean_below_cut: float
    loose_cut: float  # the same for the last, joint pass over all channels
    mean_below_loose_cut: float


def tiling(weights: Real, gates: int) -> Tiling:
    pulses, group = len(weights), GROUP if gates >= GROUP * STRIDE else 1
    bins = min(max(pulses // 8, 1), 32)
    overlap = power(np.fft.fft(weights**2) / pulses)  # correlation of the powers of two bins
    lags = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    shape = group * bins**2 / overlap[lags].sum()
    start, cut, loose = gammaincinv(shape, [START_SHARE, 0.85, 0.98])
    below = [float(gammainc(shape + 1, level) / gammainc(shape, level)) for level in (cut, loose)]
    return Tiling(group, bins, shape, start / shape, cut / shape, below[0], loose / shape, below[1])


def noise_level(tiles: Real, tiling: Tiling) -> float:
    """The mean of the lowest mode of one channel's tiles."""
    level = np.sort(tiles)[int(START_SHARE * len(tiles))] / tiling.start
    for _ in range(PASSES):
        level = tiles[tiles <= tiling.cut * level].mean() / tiling.mean_below_cut
    return float(level)


def estimate(spectra: Complex, weights: Real, usable: Mask | None = None) -> Noise:
    """Noise from (channel, gate, bin) spectra, leaving out blank gates and cells not `usable`."""
    _, gates, pulses = spectra.shape
    layout = tiling(weights, gates)
    across = pulses // layout.bins
    first = np.flatnonzero(np.arange(gates) % (layout.gates * STRIDE) < STRIDE)
    members = first[:, None] + STRIDE * np.arange(layout.gates)
    members = members[members[:, -1] < gates]

    def tiled(cells: Real | Complex | Mask) -> Complex:
        per_gate = cells[:, : across * layout.bins].reshape(gates, across, layout.bins).mean(axis=-1)
        return per_gate[members].mean(axis=1).ravel()

    lit = power(spectra[0]).sum(axis=-1, keepdims=True) > 0
    whole = tiled(np.broadcast_to(lit if usable is None else lit & usable, (gates, pulses))) == 1
    if not whole.any():
        return Noise(0.0, 0.0)
    tiles = np.array([tiled(power(channel))[whole].real for channel in spectra[:3]])
    levels = np.array([noise_level(channel, layout) for channel in tiles])
    # One choice of tiles for all terms keeps the 2 x 2 covariance consistent.
    quiet = (tiles[:2] <= layout.loose_cut * levels[:2, None]).all(axis=0)
    cross, shared = 0j, 0.0
    if quiet.any():
        levels[:2] = tiles[:2, quiet].mean(axis=1) / layout.mean_below_loose_cut
        crosses = tiled(spectra[0].conj() * spectra[1])[whole][quiet]
        cross, both = crosses.mean() / layout.mean_below_loose_cut, np.sum(tiles[0, quiet] * tiles[1, quiet])
        coherence = (ratio(power(crosses).sum(), both) * layout.looks - 1) / max(layout.looks - 1, 1e-9)  # less chance
        shared = np.sqrt(max(coherence, 0) * levels[0] * levels[1])
    h, v, vh = np.append(levels * pulses, 0.0)[:3]
    return Noise(h, v, vh, cross * pulses, shared * pulses)


def prefer_given(found: Noise, h: float | None, v: float | None, sender: int) -> Noise:
    """Known noise powers replace the estimates. The third channel has the receiver that its `sender` has not."""
    if h is None and v is None:
        return found
    third = h if sender else v
    return Noise(found.h if h is None else h, found.v if v is None else v, found.vh if third is None else third)
