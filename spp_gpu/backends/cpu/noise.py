"""A ray's noise from tiles of its spectra. See `cpu_reference.noise`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpu_reference.noise import PASSES, START_SHARE, STRIDE

from ..tables import Floats, Geometry, Tiling
from .jit import inline, stage
from .layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, aligned, block_count
from .maths import INFINITY
from .simd import LANES, Vec, count, float_from_bits, lane_max, lane_sum, larger, load, slide, splat, store, where

Known = NDArray[np.float64]  # a row of `Job.given_noise`


class Noise(NamedTuple):
    """Mean powers of one sample, at the ray's scale."""

    h: float
    v: float
    vh: float
    cross_real: float
    cross_imag: float


def scratch(planes: int, gates: int, pulses: int, tiling: Tiling) -> Floats:
    """(plane, tile). Infinity marks a tile that does not count."""
    tiles = block_count(gates) * (pulses // tiling.bins) * (LANES // tiling.gates)
    memory = aligned(planes, (block_count(tiles) + 1) * LANES)
    memory[:] = INFINITY
    memory[CROSS_REAL : CROSS_IMAG + 1] = 0  # only the adaptive filter enters these
    return memory


@inline
def _put_tile(tiles: Floats, plane: int, tile: int, total: Vec, tiling: Tiling) -> None:
    if tiling.gates > 1:
        total += slide(total, total, 8)
        total += slide(total, total, STRIDE)
    store(tiles, (plane, tile * (LANES // tiling.gates)), total * (1 / (tiling.bins * tiling.gates)))


@inline
def _total(cells: Floats, plane: int, first: int, stop: int) -> Vec:
    total = splat(0)
    for k in range(first, stop):
        total += load(cells, (plane, k))
    return total


@stage
def add_plane(
    cells: Floats, plane: int, block: int, tiling: Tiling, barred: Floats, sums: Floats, tiles: Floats
) -> Vec:
    """Enter one plane of a block, and return its total. Blocks go in rising order, and hh first.

    `barred` (tile, lane) is 0, or infinity to leave a tile out; hh adds the blank gates to it. `sums` is scratch.
    """
    across = len(barred)
    total = _total(cells, plane, across * tiling.bins, cells.shape[1])
    for tile in range(across):
        store(sums, tile, _total(cells, plane, tile * tiling.bins, (tile + 1) * tiling.bins))
        total += load(sums, tile)
    for tile in range(across):
        if plane == HH:
            store(barred, tile, where(total > 0, load(barred, tile), INFINITY))
        _put_tile(tiles, plane, block * across + tile, load(sums, tile) + load(barred, tile), tiling)
    store(
        tiles, (plane, (block + 1) * across * (LANES // tiling.gates)), INFINITY
    )  # over the last store's unused lanes
    return total


@stage
def add_powers(
    cells: Floats, block: int, tiling: Tiling, barred: Floats, sums: Floats, tiles: Floats
) -> tuple[Vec, Vec]:
    """Enter every tile of a block but for the cross planes, and return the total powers of hh and vv."""
    for tile in range(len(barred)):
        store(barred, tile, 0)
    h, v = (
        add_plane(cells, HH, block, tiling, barred, sums, tiles),
        add_plane(cells, VV, block, tiling, barred, sums, tiles),
    )
    if len(tiles) > VH:
        add_plane(cells, VH, block, tiling, barred, sums, tiles)
    return h, v


@inline
def _count_up_to(tiles: Floats, plane: int, limit: float) -> int:
    found = 0
    for i in range(0, tiles.shape[1], LANES):
        found += count(load(tiles, (plane, i)) <= limit)
    return found


@stage
def ranked(tiles: Floats, plane: int, rank: int) -> float:
    """The value that sorting would put at `rank`."""
    low, high = 0, 0x7F7FFFFF  # positive floats are ordered as their bits are
    while low < high:
        middle = (low + high) // 2
        found = _count_up_to(tiles, plane, float_from_bits(middle))
        low, high = (low, middle) if found > rank else (middle + 1, high)
        if found == rank + 1:
            break
    limit, highest = float_from_bits(high), splat(0)
    for i in range(0, tiles.shape[1], LANES):
        highest = larger(highest, where(load(tiles, (plane, i)) <= limit, load(tiles, (plane, i)), 0))
    return lane_max(highest)


@stage
def _level(tiles: Floats, plane: int, rank: int, tiling: Tiling) -> float:
    level = ranked(tiles, plane, rank) / tiling.start
    for _ in range(PASSES):
        total, found = splat(0), 0
        for i in range(0, tiles.shape[1], LANES):
            values = load(tiles, (plane, i))
            quiet = values <= tiling.cut * level
            total, found = total + where(quiet, values, 0), found + count(quiet)
        level = lane_sum(total) / found / tiling.mean_below_cut
    return level


@stage
def from_tiles(tiles: Floats, pulses: int, tiling: Tiling) -> tuple[Noise, float]:
    """The noise, and the part of it that H and V share."""
    whole = _count_up_to(tiles, HH, 3e38)
    if whole == 0:
        return Noise(0.0, 0.0, 0.0, 0.0, 0.0), 0.0
    h = v = vh = 0.0
    for plane in (HH, VV, VH):
        level = _level(tiles, plane, int(START_SHARE * whole), tiling) if plane < len(tiles) else 0.0
        h, v, vh = v, vh, level
    sum_h = sum_v = real = imag = squares = products = splat(0)
    found = 0
    for i in range(0, tiles.shape[1], LANES):
        quiet = (load(tiles, (HH, i)) <= tiling.loose_cut * h) & (load(tiles, (VV, i)) <= tiling.loose_cut * v)
        own_h, own_v = where(quiet, load(tiles, (HH, i)), 0), where(quiet, load(tiles, (VV, i)), 0)
        own_r, own_i = where(quiet, load(tiles, (CROSS_REAL, i)), 0), where(quiet, load(tiles, (CROSS_IMAG, i)), 0)
        sum_h, sum_v, real, imag, found = sum_h + own_h, sum_v + own_v, real + own_r, imag + own_i, found + count(quiet)
        squares, products = squares + (own_r * own_r + own_i * own_i), products + own_h * own_v
    if found == 0:
        return Noise(h * pulses, v * pulses, vh * pulses, 0.0, 0.0), 0.0
    each = pulses / found / tiling.mean_below_loose_cut
    h, v = lane_sum(sum_h) * each, lane_sum(sum_v) * each
    coherence = (lane_sum(squares) / max(lane_sum(products), 1e-300) * tiling.looks - 1) / max(tiling.looks - 1, 1e-9)
    return Noise(h, v, vh * pulses, lane_sum(real) * each, lane_sum(imag) * each), math.sqrt(max(coherence, 0) * h * v)


@stage
def prefer_given(noise: Noise, sender: int, scale: float, known: Known) -> Noise:
    """`known` is at the samples' own scale, and gets the powers that are used."""
    h, v = known[0] * scale**2, known[1] * scale**2
    if not math.isnan(h):
        noise = Noise(h, noise.v, h if sender else noise.vh, 0.0, 0.0)
    if not math.isnan(v):
        noise = Noise(noise.h, v, noise.vh if sender else v, 0.0, 0.0)
    known[0], known[1] = noise.h / scale**2, noise.v / scale**2
    return noise


@inline
def uncorrelated(noise: Noise) -> Noise:
    return Noise(noise.h, noise.v, noise.vh, 0.0, 0.0)


@inline
def estimate(tiles: Floats, geometry: Geometry, tiling: Tiling, scale: float, known: Known) -> Noise:
    return prefer_given(uncorrelated(from_tiles(tiles, geometry.pulses, tiling)[0]), geometry.sender, scale, known)
