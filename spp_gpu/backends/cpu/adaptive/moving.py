"""Echoes that move and are not weather. See `cpu_reference.adaptive.moving`.

`phases` has rows like those of `gates`: for each bin, whether the cell shows its phase, and that phasor.
"""

import math

from cpu_reference.adaptive.moving import (
    BIG_DROPS,
    DOUBT,
    FLAT,
    LEAST_SNR,
    PLAUSIBLE_NOISE,
    PURE,
    QUORUM,
    REACH,
    SEVERE,
    SEVERE_QUORUM,
    SURELY_NOT,
    SURELY_WEATHER,
    TYPICAL_NOISE,
)
from cpu_reference.products import NON_WEATHER

from ...tables import Floats, Geometry, Ints
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV, around, push
from ..maths import DECIBEL, log, magnitude, ratio, unit
from ..noise import Noise
from ..rows import along_range, get, put
from ..simd import LANES, Vec, first_lanes, larger, load, splat, sqrt, store, where
from ..spectra import tapered_products
from .gates import CUT, FLAGS, SPARE, TAPER, TURBINE
from .scratch import Scratch

REAL, IMAG, EXPECTED, VARIANCE, IS_SEVERE, FLATNESS = range(SPARE, SPARE + 6)


@inline
def _of_three(picture: Floats, plane: int, k: int) -> Vec:
    below, above = around(k - 1, picture.shape[1]), around(k + 1, picture.shape[1])
    return load(picture, (plane, below)) + load(picture, (plane, k)) + load(picture, (plane, above))


@stage
def enter(
    block: int,
    sums: Floats,
    geometry: Geometry,
    position: Ints,
    noise: Noise,
    scale: float,
    zdr_gain: float,
    own: Scratch,
) -> None:
    """One block's evidence."""
    gate, gates, h, v = block * LANES, own.gates, larger(load(sums, HH), 0), larger(load(sums, VV), 0)
    per_size, turbine = ratio(1, sqrt(h + noise.h) * sqrt(v + noise.v)), get(gates, TURBINE, gate) > 0
    signal = where(turbine, 0, sqrt(h) * sqrt(v) * per_size)
    put(gates, REAL, gate, signal * per_size * load(sums, CROSS_REAL))
    put(gates, IMAG, gate, signal * per_size * load(sums, CROSS_IMAG))
    put(gates, EXPECTED, gate, signal * signal)
    put(gates, VARIANCE, gate, signal * signal * larger(1 - signal, 0))
    put(gates, FLATNESS, gate, signal * signal * ratio(h * zdr_gain - v, h * zdr_gain + v))
    error = 10 * math.log10(noise.h / scale**2) + geometry.constant - TYPICAL_NOISE if noise.h > 0 else 0.0
    limit = SEVERE + 20 * math.log10(scale) + (error if abs(error) > PLAUSIBLE_NOISE else 0.0)
    put(gates, IS_SEVERE, gate, where(DECIBEL * log(h) + load(geometry.to_dbz, gate) > limit, 1, 0))
    tapered_products(own.series[block], position, get(gates, TAPER, gate) > 0, 0, geometry.pulses, own.cells)
    for k in range(geometry.pulses):
        shows = where((_of_three(own.level, block + 1, k) > 3 * LEAST_SNR) & ~turbine, 1, 0)
        real, imag = unit(_of_three(own.cells, CROSS_REAL, k), _of_three(own.cells, CROSS_IMAG, k))
        put(own.phases, 3 * k, gate, shows)
        put(own.phases, 3 * k + 1, gate, shows * real)
        put(own.phases, 3 * k + 2, gate, shows * imag)


@stage
def cut(block: int, box: int, own: Scratch) -> None:
    """Add one block's alien cells to its holes."""
    gate, gates, rows, level, bins = block * LANES, own.gates, own.rows, own.level[block + 1], own.rows.shape[1]
    found = magnitude(along_range(gates, REAL, gate, REACH), along_range(gates, IMAG, gate, REACH))
    doubt = sqrt(along_range(gates, VARIANCE, gate, REACH) * (1 / bins))
    expected = along_range(gates, EXPECTED, gate, REACH)
    is_flat = along_range(gates, FLATNESS, gate, REACH) > FLAT * expected + DOUBT * doubt
    impure = found < where(is_flat, BIG_DROPS, PURE) * expected - DOUBT * doubt
    is_lost = (impure & is_flat) | (get(gates, TURBINE, gate) > 0)
    limit, is_mild = (
        where(impure, SURELY_WEATHER, SURELY_NOT),
        along_range(gates, IS_SEVERE, gate, REACH) <= SEVERE_QUORUM,
    )
    for row in range(3 * bins):
        store(rows, (row % 3, row // 3), along_range(own.phases, row, gate, REACH))
    count = real = imag = splat(0)
    anything = echo = first_lanes(0)
    for k in range(1 - box, bins):
        ahead, behind = around(k + box // 2, bins), around(k - box // 2, bins)
        count, real, imag = count + load(rows, (0, ahead)), real + load(rows, (1, ahead)), imag + load(rows, (2, ahead))
        if k >= 0:
            scattered, judged = real * real + imag * imag < limit * limit * count * count, count > QUORUM * box
            alien = is_mild & ((judged & scattered) | (~judged & impure) | is_lost)
            anything, echo = anything | alien, echo | (alien & (load(level, k) > LEAST_SNR))
            push(own.seeds, gate, k, alien)
            store(level, k, where(alien, 1, load(level, k)))
            count, real, imag = (
                count - load(rows, (0, behind)),
                real - load(rows, (1, behind)),
                imag - load(rows, (2, behind)),
            )
    for word in range(len(own.holes)):
        for each in range(gate, gate + LANES):
            own.holes[word, each] |= own.seeds[word, each]
    put(gates, CUT, gate, where(anything, 1, get(gates, CUT, gate)))
    put(gates, FLAGS, gate, get(gates, FLAGS, gate) + where(echo, NON_WEATHER, 0))
