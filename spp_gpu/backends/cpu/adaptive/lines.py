"""Point targets, and the leakage of lines. See `cpu_reference.adaptive.lines`.

A range-Doppler spectrum is (1 + block + 1, bin, lane): a block of zeros lies at either end of the ray.
"""

from cpu_reference.adaptive.lines import (
    PEER_SPAN,
    POINT_CORE,
    POINT_PEAK,
    POINT_QUORUM,
    POINT_TOLERANCE,
)
from cpu_reference.adaptive.stripes import NOTCH_SKIRT

from ...tables import Design, Floats, Geometry, Ints, Words
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV, around, is_set, push
from ..maths import angle, magnitude, phasor
from ..noise import Noise
from ..rows import get, put
from ..simd import (
    LANES,
    Lanes,
    Vec,
    anywhere,
    first_lanes,
    item,
    larger,
    load,
    slide,
    smaller,
    splat,
    store,
    where,
)
from ..spectra import tapered_products
from . import likeness
from .gates import HIGHEST, POWER, TAPER, TURBINE
from .scratch import Scratch


@inline
def _level(snr: Floats, row: int, k: int) -> Vec:
    below, above = around(k - 1, snr.shape[1]), around(k + 1, snr.shape[1])
    return (load(snr, (row, below)) + load(snr, (row, k)) + load(snr, (row, above))) * (1 / 3)


@inline
def _rank(first: Vec, second: Vec, value: Vec) -> tuple[Vec, Vec]:
    return larger(first, value), larger(second, smaller(first, value))


@stage
def _towers(snr: Floats, block: int, stride: int, resolved: bool, body: Floats) -> tuple[Lanes, Vec]:
    """The gates with an echo that towers, and its peak. `body` (bin, lane) is positive in its cells."""
    row, peak, towering = block + 1, splat(0), splat(0)
    for k in range(len(body)):
        level = _level(snr, row, k)
        store(body, k, 0)
        if not anywhere(level > PEER_SPAN):
            continue
        before, after = _level(snr, row - 1, k), _level(snr, row + 1, k)
        if stride == 1:
            first, second = _rank(slide(before, level, 14), splat(1), slide(level, after, 2))
        else:
            first, second = _rank(slide(before, level, 11), splat(1), slide(level, after, 5))
        first, second = _rank(first, second, slide(before, level, 12))
        first, second = _rank(first, second, slide(before, level, 13))
        first, second = _rank(first, second, slide(level, after, 3))
        first, second = _rank(first, second, slide(level, after, 4))
        if not resolved:
            second = larger(second, smaller(slide(before, level, 15), slide(level, after, 1)))
        part = where(level > PEER_SPAN * second, level, 0)
        store(body, k, part)
        peak, towering = larger(peak, part), where(level > POINT_PEAK * second, 1, towering)
    return towering > 0, peak


@stage
def points(
    block: int, stride: int, geometry: Geometry, position: Ints, design: Design, noise: Noise, own: Scratch
) -> Lanes:
    """The gates with a point target, whose cells are then in `own.seeds`. It enters those with a wide one."""
    gate, gates, body, cells = block * LANES, own.gates, own.rows[0], own.cells
    put(gates, TURBINE, gate, splat(0))
    if not anywhere(get(gates, HIGHEST, gate) > POINT_PEAK):
        return first_lanes(0)
    foreign, peak = _towers(own.level, block, stride, design.weather_resolved, body)
    if not anywhere(foreign):
        return foreign
    total = lag_real = lag_imag = h = v = real = imag = splat(0)
    for k in range(len(body)):
        push(own.seeds, gate, k, load(body, k) > 0)
        core = foreign & (load(body, k) > POINT_CORE * peak)
        if anywhere(core):
            tapered_products(own.series[block], position, get(gates, TAPER, gate) > 0, k, k + 1, cells)
            echo = where(core, load(own.level, (block + 1, k)), 0)
            total, lag_real = total + echo, lag_real + echo * item(geometry.phasors, (k, 0))
            lag_imag += echo * item(geometry.phasors, (k, 1))
            h, v = h + where(core, load(cells, (HH, k)), 0), v + where(core, load(cells, (VV, k)), 0)
            real += where(core, load(cells, (CROSS_REAL, k)), 0)
            imag += where(core, load(cells, (CROSS_IMAG, k)), 0)
    cos, sin = phasor(angle(lag_real, lag_imag) * geometry.delay)
    found = likeness.signature(
        h, v, real * cos + imag * sin, imag * cos - real * sin, splat((noise.h + noise.v) / len(body))
    )
    lenient = found[0], found[1], found[2], get(gates, POWER, gate), POINT_TOLERANCE * found[4]
    support = larger(
        likeness.votes(lenient, gates, POWER, gate, stride), likeness.peers(found[3], gates, POWER, gate, stride)
    )
    at_end = first_lanes(POINT_QUORUM - gate) | ~first_lanes(geometry.gates - POINT_QUORUM - gate)
    foreign &= support < where(at_end, POINT_QUORUM - 1, POINT_QUORUM)
    narrow = magnitude(lag_real, lag_imag) > design.point_coherence * total
    put(gates, TURBINE, gate, where(foreign & ~narrow, 1, 0))
    return foreign & narrow


@stage
def leakage(
    snr: Floats, stripes: Ints, matter: Lanes, point: Lanes, body: Words, gate: int, skirt: Floats, leak: Floats
) -> None:
    """Fill `leak` (bin, lane) with the most that the lines of a block's `snr` can put in each cell.

    Those are the `stripes` (bin,) in the gates where they `matter`, and the `body` of each `point` target.
    """
    bins = len(snr)
    for k in range(bins):
        store(leak, k, 0)
    for k in range(bins):
        leaks = point & is_set(body, gate, k)
        if stripes[k]:
            leaks |= matter
        if anywhere(leaks):
            source = where(leaks, load(snr, k), 0)
            for step in range(1 - len(skirt), len(skirt)):
                target = around(k + step, bins)
                store(leak, target, larger(load(leak, target), source * item(skirt, abs(step))))


@stage
def touches_notch(body: Words, stripes: Ints, matter: Lanes, gain: Floats, gate: int) -> Lanes:
    """The gates whose point target's `body` is only what the ground filter left. See `is_target`."""
    touches = first_lanes(0)
    for k in range(len(gain)):
        is_in_notch = is_set(body, gate, k) & (load(gain, k) < NOTCH_SKIRT)
        touches |= is_in_notch & ~matter if stripes[k] else is_in_notch
    return touches
