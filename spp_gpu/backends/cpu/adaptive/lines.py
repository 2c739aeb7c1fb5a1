"""Stripes and point targets. See `cpu_reference.adaptive.lines`.

A `picture` is (1 + block + 1, bin, lane): a block of zeros lies at either end of the ray.
"""

from cpu_reference.adaptive.lines import (
    DEPOLARISED,
    PATCH,
    PEER_SPAN,
    POINT_CORE,
    POINT_PEAK,
    POINT_QUORUM,
    POINT_TOLERANCE,
    STRIPE_GATES,
    STRIPE_LAG,
    STRIPE_SHARE,
    WEATHER_LIKENESS,
)

from ...tables import Design, Floats, Geometry, Ints, Words
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, around, is_set, push
from ..maths import angle, magnitude, phasor, unit
from ..noise import Noise
from ..rows import along_range, get, put
from ..simd import (
    LANES,
    Lanes,
    Vec,
    anywhere,
    count,
    first_lanes,
    item,
    lane_sum,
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
from .gates import BAND, HIGHEST, POWER, TAPER, TURBINE
from .scratch import Scratch

LAG_START = LANES - STRIPE_LAG
LINES, PAIRS, LIKENESS, CROSS_POLAR = range(4)  # rows of the evidence


@inline
def _is_line(snr: Floats, row: int, k: int, shoulder: int, contrast: float) -> Lanes:
    bins = snr.shape[1]
    shoulders = larger(load(snr, (row, around(k - shoulder, bins))), load(snr, (row, around(k + shoulder, bins))))
    return load(snr, (row, k)) > contrast * larger(shoulders, 1)


@stage
def count_lines(snr: Floats, block: int, gates: Floats, shoulder: int, contrast: float, lines: Ints) -> None:
    for k in range(len(lines) if anywhere(get(gates, HIGHEST, block * LANES) > contrast) else 0):
        lines[k] += count(_is_line(snr, block + 1, k, shoulder, contrast))


@stage
def _weigh(k: int, position: Ints, noise: Noise, design: Design, own: Scratch) -> None:
    """Enter the evidence on the polarimetry of the line in bin `k`."""
    last_r = last_i = last_line = pairs = likeness = splat(0)
    depolarised, cell = 0, own.cells
    for block in range(len(own.series)):
        line = _is_line(own.level, block + 1, k, design.shoulder, design.line_contrast)
        if not anywhere(line):
            last_r = last_i = last_line = splat(0)
            continue
        tapered_products(own.series[block], position, get(own.gates, TAPER, block * LANES) > 0, k, k + 1, cell)
        real, imag = unit(load(cell, (CROSS_REAL, k)), load(cell, (CROSS_IMAG, k)))
        real, imag, marked = where(line, real, 0), where(line, imag, 0), where(line, 1, 0)
        likeness += real * slide(last_r, real, LAG_START) + imag * slide(last_i, imag, LAG_START)
        pairs += marked * slide(last_line, marked, LAG_START)
        last_r, last_i, last_line = real, imag, marked
        if len(cell) > VH:
            vh = load(cell, (VH, k)) - noise.vh / len(position)
            depolarised += count(line & (vh > DEPOLARISED * load(cell, (HH, k))))
    own.evidence[PAIRS, k], own.evidence[LIKENESS, k] = lane_sum(pairs), lane_sum(likeness)
    own.evidence[CROSS_POLAR, k] = depolarised


@stage
def _pooled(values: Floats, k: int, flank: int) -> float:
    total = 0.0
    for other in range(k - flank, k + flank + 1):
        total += values[other % len(values)]
    return total


@stage
def keep_stripes(position: Ints, gate_count: int, noise: Noise, design: Design, own: Scratch) -> bool:
    """Set `own.stripes`, which counts thin lines, to 1 for a stripe, else 0. `own.bins` counts the wide lines."""
    stripes, evidence, flank, least = (
        own.stripes,
        own.evidence,
        design.flank,
        max(STRIPE_SHARE * gate_count, STRIPE_GATES),
    )
    bins, lines, found = len(stripes), evidence[LINES], False
    for k in range(bins):
        stripes[k], lines[k], evidence[PAIRS, k] = stripes[k] >= least, own.bins[k], -1  # not weighed yet
        found |= stripes[k] > 0
    for k in range(bins):
        excess = _pooled(lines, k, flank)
        if flank and excess >= least:
            excess -= min(_pooled(lines, k - design.shoulder, flank), _pooled(lines, k + design.shoulder, flank))
        if excess < least:
            continue
        for other in range(k - flank, k + flank + 1):
            if evidence[PAIRS, other % bins] < 0:
                _weigh(other % bins, position, noise, design, own)
        pairs = _pooled(evidence[PAIRS], k, flank)
        scrambled = _pooled(evidence[LIKENESS], k, flank) + (2 * pairs) ** 0.5 * (flank > 0) < WEATHER_LIKENESS * pairs
        is_depolarised = 2 * _pooled(evidence[CROSS_POLAR], k, flank) > excess
        if (scrambled and not (noise.cross_real or noise.cross_imag)) or is_depolarised:
            for other in range(k - flank, k + flank + 1):
                stripes[other % bins] = found = True
    return found


@stage
def hidden_below(snr: Floats, stripes: Ints, gates: Floats, gate: int) -> Vec:
    """The peak of a block's stripes in the gates near clutter, else 0."""
    peak = splat(0)
    for k in range(len(stripes)):
        if stripes[k]:
            peak = larger(peak, load(snr, k))
    return where(along_range(gates, BAND, gate, PATCH) > 0, peak, 0)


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
        likeness.votes(lenient, gates, POWER, gate, stride, False), likeness.peers(found[3], gates, POWER, gate, stride)
    )
    at_end = first_lanes(POINT_QUORUM - gate) | ~first_lanes(geometry.gates - POINT_QUORUM - gate)
    foreign &= support < where(at_end, POINT_QUORUM - 1, POINT_QUORUM)
    narrow = magnitude(lag_real, lag_imag) > design.point_coherence * total
    put(gates, TURBINE, gate, where(foreign & ~narrow, 1, 0))
    return foreign & narrow


@stage
def leakage(snr: Floats, stripes: Ints, point: Lanes, body: Words, gate: int, skirt: Floats, leak: Floats) -> None:
    """Fill `leak` (bin, lane) with the most that the lines of a block's `snr` can put in each cell."""
    bins = len(snr)
    for k in range(bins):
        store(leak, k, 0)
    for k in range(bins):
        leaks = point & is_set(body, gate, k)
        if stripes[k] or anywhere(leaks):
            source = load(snr, k) if stripes[k] else where(leaks, load(snr, k), 0)
            for step in range(1 - len(skirt), len(skirt)):
                target = around(k + step, bins)
                store(leak, target, larger(load(leak, target), source * item(skirt, abs(step))))
