"""The noise of a ray that has too few dry gates. See `cpu_reference.adaptive.filled_ray`."""

import math
from typing import NamedTuple

from cpu_reference.adaptive.filled_ray import (
    AT_FLOOR,
    COHERENT,
    DOUBTFUL,
    EMITTER_MAJORITY,
    EMITTER_SHARE,
    FEWEST_DRY_SAMPLES,
    FEWEST_NEAR,
    INCOHERENT,
    LEAST_RHOHV,
    LEAST_SHARE,
    NEAR_FLOOR,
    SAME_PHASE,
    STRAY_SHARE,
)

from ...tables import Floats, Geometry
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV
from ..maths import INFINITY, exp, log, magnitude, ratio, unit
from ..noise import Noise
from ..rows import get
from ..simd import LANES, Lanes, Vec, count, lane_sum, larger, load, smaller, splat, sqrt, where
from ..sums import LAG_IMAG, LAG_REAL
from .gates import KEPT, WHITE


class Ray(NamedTuple):
    sums: Floats  # (block, row, lane) covariances, with the noise in them
    gates: Floats
    noise_levels: Floats  # (1, gate), finite in the gates of pure noise


@inline
def _level(sums: Floats) -> Vec:
    return sqrt(load(sums, HH)) * sqrt(load(sums, VV))


@inline
def _is_noise(ray: Ray, block: int) -> Lanes:
    return load(ray.noise_levels, (0, block * LANES)) < INFINITY


@stage
def _white_gates(ray: Ray) -> int:
    white = 0
    for block in range(len(ray.sums)):
        white += count(get(ray.gates, WHITE, block * LANES) > 0)
    return white


@stage
def _is_emitter(floor: Noise, shared: float, ray: Ray, gate_count: int) -> bool:
    floor_level, steady = math.sqrt(floor.h * floor.v), math.hypot(floor.cross_real, floor.cross_imag)
    if steady <= max(COHERENT * floor_level, SAME_PHASE * shared):
        return False
    at_floor = in_phase = 0
    for block in range(len(ray.sums)):
        sums, is_white = ray.sums[block], get(ray.gates, WHITE, block * LANES) > 0
        cos, sin = unit(load(sums, CROSS_REAL), load(sums, CROSS_IMAG))
        is_at_floor = is_white & ~_is_noise(ray, block) & (_level(sums) < AT_FLOOR * floor_level)
        at_floor += count(is_at_floor)
        in_phase += count(~is_at_floor & (cos * floor.cross_real + sin * floor.cross_imag > SAME_PHASE * steady))
    piles_up = at_floor >= max(EMITTER_SHARE * gate_count, EMITTER_MAJORITY * _white_gates(ray))
    return piles_up or in_phase < STRAY_SHARE * gate_count


@stage
def _of_dry_gates(ray: Ray, pulses: int) -> Noise:
    """Infinite if they have too few samples."""
    h = v = vh = kept = splat(0)
    for block in range(len(ray.sums)):
        sums, is_noise = ray.sums[block], _is_noise(ray, block)
        h += where(is_noise, load(sums, HH), 0)
        v += where(is_noise, load(sums, VV), 0)
        vh += where(is_noise, load(sums, VH), 0)
        kept += where(is_noise, get(ray.gates, KEPT, block * LANES), 0)
    dry_gates = lane_sum(kept)
    if dry_gates * pulses < FEWEST_DRY_SAMPLES:
        return Noise(INFINITY, INFINITY, INFINITY, 0.0, 0.0)
    return Noise(lane_sum(h) / dry_gates, lane_sum(v) / dry_gates, lane_sum(vh) / dry_gates, 0.0, 0.0)


@stage
def _is_alternating_rain(floor_level: float, ray: Ray, delay: float) -> bool:
    near, incoherent = 0, splat(0)
    for block in range(len(ray.sums)):
        sums = ray.sums[block]
        level = _level(sums)
        is_near = (level > 0) & (level < NEAR_FLOOR * floor_level) & (get(ray.gates, KEPT, block * LANES) == 1)
        lag_one = ratio(magnitude(load(sums, LAG_REAL), load(sums, LAG_IMAG)), load(sums, HH))
        decay = exp(delay**2 * log(smaller(larger(lag_one, 0.05), 1)))
        coherent = magnitude(load(sums, CROSS_REAL), load(sums, CROSS_IMAG)) / decay
        near += count(is_near)
        incoherent += where(is_near, level - coherent, 0)
    return near >= FEWEST_NEAR and lane_sum(incoherent) < INCOHERENT * floor_level * near


@stage
def _rain_rhohv(ray: Ray) -> float:
    coherent = level = splat(0)
    for block in range(len(ray.sums)):
        sums = ray.sums[block]
        coherent += magnitude(load(sums, CROSS_REAL), load(sums, CROSS_IMAG))
        level += _level(sums)
    return max(lane_sum(coherent) / max(lane_sum(level), 1e-300), LEAST_RHOHV)


@stage
def _noise_share(floor: Noise, shared: float, ray: Ray, geometry: Geometry) -> float:
    floor_level = math.sqrt(floor.h * floor.v)
    if geometry.delay and _is_alternating_rain(floor_level, ray, geometry.delay):
        return LEAST_SHARE
    if shared > COHERENT * floor_level:
        rain_level = shared if geometry.delay else shared / _rain_rhohv(ray)
    elif _white_gates(ray) < EMITTER_SHARE * geometry.gates:
        rain_level = math.hypot(floor.cross_real, floor.cross_imag)
    else:
        rain_level = 0.0
    return max(1 - rain_level / max(floor_level, 1e-300), LEAST_SHARE)


@stage
def estimate(floor: Noise, shared: float, ray: Ray, geometry: Geometry, recorded: tuple[float, float]) -> Noise:
    """`shared` belongs to the `floor`. The `recorded` noise of H and V is on the samples' scale, or NaN."""
    if not geometry.delay and _is_emitter(floor, shared, ray, geometry.gates):
        return floor

    coherence = 1.0 if geometry.delay else shared / max(math.sqrt(floor.h * floor.v), 1e-300)
    recorded_h, recorded_v = recorded
    if coherence > DOUBTFUL and 0 < recorded_h < floor.h and 0 < recorded_v < floor.v:
        return Noise(recorded_h, recorded_v, min(recorded_v, floor.vh), 0.0, 0.0)
    if coherence > COHERENT:
        dry = _of_dry_gates(ray, geometry.pulses)
        if dry.h * dry.v < floor.h * floor.v:
            return dry
    share = _noise_share(floor, shared, ray, geometry)
    return Noise(share * floor.h, share * floor.v, floor.vh, 0.0, 0.0)
