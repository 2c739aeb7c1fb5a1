"""Stripes along the ray. See `cpu_reference.adaptive.stripes`."""

import math
from typing import NamedTuple

from cpu_reference.adaptive.design import LINE_CONTRAST, LONGEST_PULSE, SHOULDER
from cpu_reference.adaptive.likeness import PATCH
from cpu_reference.adaptive.stripes import (
    DEPOLARISED,
    DEPOLARISED_SHARE,
    INSECT_LIKENESS,
    LEAST_SHOULDER,
    MATTERS,
    NOTCH_SKIRT,
    SHARPNESS,
    SHOULDER_GAIN,
    SIGMAS,
    SPECKLE_MARGIN,
    STRIPE_GATES,
    STRIPE_SHARE,
    THIN_MARGIN,
    WEATHER_LIKENESS,
)

from ...tables import Design, Floats, Ints
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, around
from ..maths import log, unit
from ..noise import Noise
from ..rows import along_range, get
from ..simd import (
    LANES,
    Lanes,
    Vec,
    anywhere,
    count,
    first_lanes,
    lane_sum,
    larger,
    load,
    slide,
    smaller,
    splat,
    sqrt,
    where,
)
from ..spectra import tapered_products
from .gates import BAND, HIGHEST, TAPER
from .scratch import EVIDENCE_ROWS, Scratch, gain_row

PAIR_START = LANES - LONGEST_PULSE  # the lane of the block before that pairs with the first of a block
# Rows of `Scratch.evidence`. The first five are those of the reference's `Evidence`, before they are pooled.
LINES, SHARP, CROSS_POLAR, PAIRS, LIKENESS, LOG_POWER, VERDICT = range(EVIDENCE_ROWS)
NOT_GATHERED = -1  # in the row PAIRS
PLAIN, FOREIGN, FOREIGN_PEAK = range(3)  # in the row VERDICT


class Block(NamedTuple):
    snr: Floats  # (bin, lane)
    gain: Floats  # of the ground filter
    is_filtered: bool  # or else that is 1
    near_lanes: int  # that lie in the near half of the ray; it may be negative, or more than all


@inline
def _block(block: int, gate_count: int, scratch: Scratch) -> Block:
    row = gain_row(scratch.gates, block)
    return Block(scratch.level[block + 1], scratch.gain[row], row > 0, (gate_count + 1) // 2 - block * LANES)


@inline
def _shoulders(cells: Floats, k: int, distance: int) -> tuple[Vec, Vec]:
    return load(cells, around(k - distance, len(cells))), load(cells, around(k + distance, len(cells)))


@inline
def _is_line(block: Block, k: int, shoulder: int, contrast: float, stripe_shoulder: int) -> Lanes:
    """Only in the cells that may testify to a stripe with the shoulder `stripe_shoulder`."""
    below, above = _shoulders(block.snr, k, shoulder)
    line = load(block.snr, k) > contrast * larger(larger(below, above), 1)
    if block.is_filtered:
        gain_below, gain_above = _shoulders(block.gain, k, stripe_shoulder)
        line &= (load(block.gain, k) > NOTCH_SKIRT) & (smaller(gain_below, gain_above) > SHOULDER_GAIN)
    if abs(k - len(block.snr) // 2) <= stripe_shoulder // 2:
        line &= ~first_lanes(block.near_lanes)
    return line


@stage
def _count(block: Block, shoulder: int, contrast: float, stripe_shoulder: int, lines: Ints) -> None:
    for k in range(len(lines)):
        lines[k] += count(_is_line(block, k, shoulder, contrast, stripe_shoulder))


@stage
def count_lines(number: int, gate_count: int, design: Design, scratch: Scratch) -> None:
    """Add one block's lines to `scratch.bins`, and its thin ones to `scratch.stripes`."""
    block, highest = _block(number, gate_count, scratch), get(scratch.gates, HIGHEST, number * LANES)
    if anywhere(highest > design.line_contrast):
        _count(block, design.shoulder, design.line_contrast, design.shoulder, scratch.bins)
    if design.lines_resolved and anywhere(highest > LINE_CONTRAST):
        _count(block, SHOULDER, LINE_CONTRAST, design.shoulder, scratch.stripes)


@inline
def _is_sharp(snr: Floats, k: int, design: Design) -> Lanes:
    below, above = _shoulders(snr, k, design.inner_shoulder)
    inner = sqrt(larger(below - 1, LEAST_SHOULDER)) * sqrt(larger(above - 1, LEAST_SHOULDER))
    return load(snr, k) > SHARPNESS * design.line_contrast * inner


@stage
def _gather(k: int, position: Ints, gate_count: int, noise: Noise, design: Design, scratch: Scratch) -> None:
    """Enter the evidence on the lines in bin `k`, unless it is there. Few bins ever need it."""
    evidence, cells = scratch.evidence, scratch.cells
    if evidence[PAIRS, k] != NOT_GATHERED:
        return
    last_cos = last_sin = last_marks = pairs = likeness = log_power = splat(0)
    sharp = depolarised = 0
    for number in range(len(scratch.series)):
        block = _block(number, gate_count, scratch)
        line = _is_line(block, k, design.shoulder, design.line_contrast, design.shoulder)
        if not anywhere(line):
            last_cos = last_sin = last_marks = splat(0)
            continue
        is_tapered = get(scratch.gates, TAPER, number * LANES) > 0
        tapered_products(scratch.series[number], position, is_tapered, k, k + 1, cells)
        cos, sin = unit(load(cells, (CROSS_REAL, k)), load(cells, (CROSS_IMAG, k)))
        cos, sin, marks = where(line, cos, 0), where(line, sin, 0), where(line, 1, 0)
        likeness += cos * slide(last_cos, cos, PAIR_START) + sin * slide(last_sin, sin, PAIR_START)
        pairs += marks * slide(last_marks, marks, PAIR_START)
        last_cos, last_sin, last_marks = cos, sin, marks
        log_power += where(line, log(load(block.snr, k)), 0)
        sharp += count(line & _is_sharp(block.snr, k, design))
        if len(cells) > VH:
            vh = load(cells, (VH, k)) - noise.vh / len(position)
            depolarised += count(line & (vh > DEPOLARISED * load(cells, (HH, k))))
    evidence[SHARP, k] = sharp
    evidence[CROSS_POLAR, k] = depolarised
    evidence[PAIRS, k] = lane_sum(pairs)
    evidence[LIKENESS, k] = lane_sum(likeness)
    evidence[LOG_POWER, k] = lane_sum(log_power)


@stage
def _pooled(values: Floats, k: int, flank: int) -> float:
    total = 0.0
    for other in range(k - flank, k + flank + 1):
        total += values[other % len(values)]
    return total


@stage
def _judge(k: int, lines: float, evidence: Floats, noise: Noise, flank: int) -> int:
    """The verdict on a bin that has enough `lines`."""
    pairs = _pooled(evidence[PAIRS], k, flank)
    most_likeness = _pooled(evidence[LIKENESS], k, flank) + SIGMAS * math.sqrt(pairs / 2)
    if noise.cross_real != 0 or noise.cross_imag != 0:
        most_likeness = pairs
    depolarised = _pooled(evidence[CROSS_POLAR], k, flank)
    if depolarised <= DEPOLARISED_SHARE * lines and most_likeness >= WEATHER_LIKENESS * pairs:
        return PLAIN
    all_lines = _pooled(evidence[LINES], k, flank)
    is_mostly_sharp = _pooled(evidence[SHARP], k, flank) > all_lines / 2 + math.sqrt(all_lines)
    is_unrelated = most_likeness < INSECT_LIKENESS * pairs
    return FOREIGN_PEAK if is_mostly_sharp or is_unrelated or depolarised > all_lines / 2 else FOREIGN


@stage
def find(position: Ints, gate_count: int, noise: Noise, design: Design, scratch: Scratch) -> float:
    """Turn `scratch.stripes` into 1 for a stripe's bins, else 0. Returns their usual power, or 0 for none."""
    stripes, evidence, flank = scratch.stripes, scratch.evidence, design.flank
    bins, fewest_lines = len(stripes), max(STRIPE_SHARE * gate_count, STRIPE_GATES)
    for k in range(bins):
        stripes[k] = stripes[k] >= THIN_MARGIN * fewest_lines
        evidence[LINES, k] = scratch.bins[k]
        evidence[PAIRS, k] = NOT_GATHERED
        evidence[VERDICT, k] = PLAIN

    for k in range(bins):
        lines = _pooled(evidence[LINES], k, flank)
        by_chance = 0.0
        if flank and lines >= fewest_lines:
            below = _pooled(evidence[LINES], k - design.shoulder, flank)
            by_chance = min(below, _pooled(evidence[LINES], k + design.shoulder, flank))
        lines -= by_chance
        if lines >= max(fewest_lines, SPECKLE_MARGIN * by_chance):
            for other in range(k - flank, k + flank + 1):
                _gather(other % bins, position, gate_count, noise, design, scratch)
            evidence[VERDICT, k] = _judge(k, lines, evidence, noise, flank)

    verdicts = evidence[VERDICT]
    for k in range(bins):
        if verdicts[k] != PLAIN and max(verdicts[k - 1], verdicts[k], verdicts[(k + 1) % bins]) == FOREIGN_PEAK:
            for other in range(k - flank, k + flank + 1):
                stripes[other % bins] = 1

    log_power = all_lines = most_lines = 0.0
    for k in range(bins):
        if stripes[k]:
            _gather(k, position, gate_count, noise, design, scratch)
            log_power += evidence[LOG_POWER, k]
            all_lines += evidence[LINES, k]
            most_lines = max(most_lines, evidence[LINES, k])
    return all_lines / most_lines * math.exp(log_power / all_lines) if all_lines else 0.0


@stage
def where_they_matter(snr: Floats, stripes: Ints, usual_power: float) -> Lanes:
    """The gates of a block's `snr` (bin, lane) in which the stripes are to be cut."""
    echo_power = in_stripes = splat(0)
    for k in range(len(stripes)):
        if stripes[k]:
            in_stripes += load(snr, k)
        else:
            echo_power += load(snr, k) - 1
    return smaller(in_stripes, usual_power) > MATTERS * echo_power


@stage
def hidden_below(snr: Floats, stripes: Ints, matter: Lanes, gates: Floats, gate: int) -> Vec:
    """The peak of a block's stripes, in the gates near clutter where they `matter`, else 0."""
    peak = splat(0)
    for k in range(len(stripes)):
        if stripes[k]:
            peak = larger(peak, load(snr, k))
    return where(matter & (along_range(gates, BAND, gate, PATCH) > 0), peak, 0)
