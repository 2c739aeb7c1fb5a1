"""The noise along a ray. See `cpu_reference.adaptive.floor`."""

import math

from cpu_reference.adaptive.floor import (
    ATTENUATED,
    BY_CHANCE,
    FLAT,
    LEAST_KEPT,
    LEAST_STEP,
    NOISIEST,
    PRECISION,
    REACH,
    SIGMAS,
    TILES,
)

from ...tables import Floats, Ints
from ..jit import stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV
from ..maths import INFINITY, magnitude, ratio
from ..noise import Noise, ranked
from ..rows import MARGIN, along_range, get, put
from ..simd import LANES, Vec, anywhere, count, first_lanes, lane_sum, larger, load, smaller, splat, sqrt, store, where
from ..spectra import amplitude, taps
from ..sums import SUM_ROWS
from .gates import CLUTTER, KEPT, LEVEL, PROFILE, SPARE, WEIGHT, WHITE
from .survey import correlations

TIME_REAL, TIME_IMAG, ACROSS_REAL, ACROSS_IMAG, COHERENCE, WEIGHED = range(SPARE, SPARE + 6)
POOLED = 2 * REACH + 1


@stage
def enter(sums: Floats, gates: Floats, gate: int) -> None:
    """One block's correlations and level."""
    kept = get(gates, KEPT, gate)
    for row, correlation in enumerate(correlations(sums)):
        put(gates, TIME_REAL + row, gate, correlation + (1 - kept) if row == 0 else correlation)
    put(gates, LEVEL, gate, ratio(sqrt(load(sums, HH)) * sqrt(load(sums, VV)), kept))
    put(gates, PROFILE, gate, splat(1))


@stage
def classify(gates: Floats, pulses: int, levels: Floats) -> int:
    """Mark the white gates, and count those of pure noise. `levels` (1, gate) gets theirs, and infinity elsewhere."""
    pure = 0
    for gate in range(0, levels.shape[1], LANES):
        kept, level, own, in_time, across = (
            get(gates, KEPT, gate),
            get(gates, LEVEL, gate),
            splat(0),
            splat(0),
            splat(0),
        )
        for row in range(TIME_REAL, ACROSS_IMAG + 1):
            pooled, own = along_range(gates, row, gate, REACH), own + get(gates, row, gate) * get(gates, row, gate)
            if row < ACROSS_REAL:
                in_time += pooled * pooled
            else:
                across += pooled * pooled
        lit, looks = (level > 0) & (kept > LEAST_KEPT), pulses * kept
        is_noise = lit & (looks * (in_time + across) < POOLED * BY_CHANCE) & (looks * own < BY_CHANCE)
        pure += count(is_noise)
        put(gates, WHITE, gate, where(lit & (looks * in_time < POOLED * BY_CHANCE / 2), 1, 0))
        put(gates, COHERENCE, gate, sqrt(across) * (1 / POOLED))
        store(levels, (0, gate), where(is_noise, level, INFINITY))
    return pure


@stage
def _raised_start(levels: Floats, usual: float) -> int:
    """For how many gates from the first the `levels` (gate,) stay far above `usual`. Infinity is no level."""
    last = -1 - REACH  # raised gate
    for gate in range(len(levels)):
        if gate - last > 2 * REACH + 1:
            break
        if 2 * usual < levels[gate] < INFINITY:
            last = gate
    return last + REACH + 1


@stage
def enter_tiles(series: Floats, position: Ints, floors: Floats, gate: int) -> None:
    """The rows of `floors` are each tile's level, then that over the gate's lowest, then its H-V coherence."""
    bins, lowest, hann = len(position) // TILES, splat(INFINITY), taps(first_lanes(LANES), len(position))
    for tile in range(TILES):
        h = v = real = imag = splat(0)
        for k in range(tile * bins, (tile + 1) * bins):
            (hr, hi), (vr, vi) = amplitude(series, 0, position, k, hann), amplitude(series, 1, position, k, hann)
            h, v = h + (hr * hr + hi * hi), v + (vr * vr + vi * vi)
            real, imag = real + (hr * vr + hi * vi), imag + (hr * vi - hi * vr)
        level = sqrt(h) * sqrt(v)
        real, imag, lowest = ratio(real, level), ratio(imag, level), smaller(lowest, level)
        put(floors, tile, gate, level)
        put(floors, 2 * TILES + tile, gate, real * real + imag * imag)
    for tile in range(TILES):
        put(floors, TILES + tile, gate, ratio(get(floors, tile, gate), lowest))


@stage
def _around(floors: Floats, tile: int, gate: int) -> Vec:
    total = splat(0)
    for offset in range(2, REACH + 2):
        total += get(floors, TILES + tile, gate - offset) + get(floors, TILES + tile, gate + offset)
    return total


@stage
def under_echoes(floors: Floats, usual: float, pulses: int, width: int, gates: Floats) -> None:
    """Enter the profile where the quiet tiles of a gate's spectrum differ from the `usual` noise."""
    bins = pulses // TILES
    for gate in range(0, width, LANES):
        lowest, level, coherence, tiles = splat(INFINITY), splat(0), splat(0), splat(0)
        for tile in range(TILES):
            lowest = smaller(lowest, _around(floors, tile, gate))
        for tile in range(TILES):
            quiet = where(_around(floors, tile, gate) <= FLAT * lowest, 1, 0)
            level, tiles = level + quiet * get(floors, tile, gate), tiles + quiet
            coherence += quiet * get(floors, 2 * TILES + tile, gate)
        put(gates, LEVEL, gate, ratio(level, tiles) * (pulses / bins))
        put(gates, COHERENCE, gate, coherence)
        put(gates, WEIGHT, gate, where(level > 0, tiles, 0))
    raised = _raised_start(gates[LEVEL, MARGIN : MARGIN + width], usual)
    for gate in range(0, width if usual > 0 else 0, LANES):
        is_flat = bins * along_range(gates, COHERENCE, gate, REACH) < 3 * along_range(gates, WEIGHT, gate, REACH)
        is_flat, level = is_flat & (3 * get(gates, WEIGHT, gate) >= TILES), get(gates, LEVEL, gate)
        if gate == 0 and not anywhere(is_flat & first_lanes(REACH + 1)):
            raised = 0
        is_noise = (level > 0) & (first_lanes(raised - gate) | (is_flat & (level < NOISIEST * usual)))
        differs = larger(level, usual) > (1 + LEAST_STEP) * smaller(level, usual)
        put(gates, PROFILE, gate, where(is_noise & differs, level / usual, get(gates, PROFILE, gate)))


@stage
def from_gates(sums: Floats, gates: Floats, pulses: int, levels: Floats, pure: int) -> Noise:
    """It also enters the profile."""
    usual = ranked(levels, 0, pure // 2)
    raised = _raised_start(levels[0], usual)
    h = v = vh = real = imag = total = splat(0)
    for gate in range(0, levels.shape[1], LANES):
        most = where(first_lanes(raised - gate), INFINITY, NOISIEST * usual)
        weight = where(load(levels, (0, gate)) < most, get(gates, KEPT, gate), 0)
        put(gates, WEIGHT, gate, weight)
        put(gates, WEIGHED, gate, weight * get(gates, LEVEL, gate))
    for block in range(len(sums)):
        gate, own = block * LANES, sums[block]
        kept, level, weights = get(gates, KEPT, gate), get(gates, LEVEL, gate), along_range(gates, WEIGHT, gate, REACH)
        local, is_noise = ratio(along_range(gates, WEIGHED, gate, REACH), weights), get(gates, WEIGHT, gate) > 0
        step = 1 + larger(SIGMAS * sqrt(ratio(0.5 / pulses, weights)), LEAST_STEP)
        plain = is_noise & (local <= step * usual) & (local * step >= usual)
        is_odd = is_noise & ~plain & ((local < usual) | (local * (1 - get(gates, COHERENCE, gate)) > step * usual))
        h, v = h + where(plain, load(own, HH), 0), v + where(plain, load(own, VV), 0)
        vh, total = vh + where(plain, load(own, VH), 0), total + where(plain, kept, 0)
        real, imag = real + where(plain, load(own, CROSS_REAL), 0), imag + where(plain, load(own, CROSS_IMAG), 0)
        unshared = level - ratio(magnitude(load(own, CROSS_REAL), load(own, CROSS_IMAG)), kept)
        is_quiet = (unshared < ATTENUATED * usual) & (unshared > PRECISION * level) & (kept > LEAST_KEPT)
        put(gates, PROFILE, gate, where(is_odd, level / usual, where(is_quiet, unshared / usual, 1)))
    each = 1 / max(lane_sum(total), 1e-30)
    shared = math.hypot(lane_sum(real), lane_sum(imag)) / max(math.sqrt(lane_sum(h) * lane_sum(v)), 1e-300)
    left = 1 - shared if shared**2 * pulses * lane_sum(total) > SIGMAS**2 else 1.0
    return Noise(lane_sum(h) * each * left, lane_sum(v) * each * left, lane_sum(vh) * each, 0.0, 0.0)


@stage
def even_out(series: Floats, sums: Floats, gates: Floats, gate: int) -> None:
    """Scale one block so that all its gates have the ray's noise."""
    if anywhere(~(get(gates, PROFILE, gate) == 1)):
        inverse = 1 / get(gates, PROFILE, gate)
        put(gates, CLUTTER, gate, get(gates, CLUTTER, gate) * inverse)
        for row in range(SUM_ROWS):
            store(sums, row, load(sums, row) * inverse)
        inverse = sqrt(inverse)
        for channel in range(len(series)):
            for row in range(series.shape[1]):
                store(series, (channel, row), load(series, (channel, row)) * inverse)
