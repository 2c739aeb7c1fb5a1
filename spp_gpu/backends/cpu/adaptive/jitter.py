"""The jitter and hum of a ray. See `cpu_reference.adaptive.faults`."""

import math

from cpu_reference.adaptive.design import LONGEST_PULSE
from cpu_reference.adaptive.faults import (
    HALVES_AGREE,
    LIKE_WEATHER,
    MOST_FAST,
    PASSES,
    PRECISION,
    REFERENCE_GROUPS,
    TRIAL_GROUPS,
)

from ...tables import Design, Floats
from ..jit import inline, stage
from ..layout import put_sample, sample
from ..maths import ratio
from ..rows import get, put
from ..simd import LANES, Vec, anywhere, first_lanes, item, lane_sum, larger, load, splat, store, where
from . import polynomials
from .gates import REFERENCE, RHOHV_IMAG, RHOHV_REAL, STILL, WEIGHT
from .scratch import Scratch

REAL, IMAG, NORM = range(3)  # rows (pulse, lane) of the sums over the reference gates: the evidence, and its norm
WHOLE, FAST = range(2)  # channels of `Scratch.trial`


@inline
def _corrected(series: Floats, channel: int, pulse: int, factors: Floats) -> tuple[Vec, Vec]:
    real, imag = sample(series, channel, pulse)
    cos, sin = item(factors, (pulse, 0)), item(factors, (pulse, 1))
    return real * cos - imag * sin, real * sin + imag * cos


@inline
def _rhohv_product(gates: Floats, gate: int, other: int) -> Vec:
    real = get(gates, RHOHV_REAL, gate) * get(gates, RHOHV_REAL, other)
    return real + get(gates, RHOHV_IMAG, gate) * get(gates, RHOHV_IMAG, other)


@stage
def _mark_references(blocks: int, gates: Floats) -> int:
    """Returns how many blocks hold any."""
    groups = 0
    for gate in range(0, blocks * LANES, LANES):
        nearer = _rhohv_product(gates, gate, gate - LONGEST_PULSE)
        farther = _rhohv_product(gates, gate, gate + LONGEST_PULSE)
        reference = where(larger(nearer, farther) > LIKE_WEATHER, 0, get(gates, STILL, gate))
        put(gates, REFERENCE, gate, reference)
        groups += anywhere(reference > 0)
    return groups


@stage
def _weigh_references(trial: Floats, gates: Floats, gate: int) -> None:
    whole_energy = fast_energy = splat(0)
    for row in range(trial.shape[1]):
        whole_energy += load(trial, (WHOLE, row)) * load(trial, (WHOLE, row))
        fast_energy += load(trial, (FAST, row)) * load(trial, (FAST, row))
    slow_energy = whole_energy - fast_energy
    weight = ratio(get(gates, REFERENCE, gate), fast_energy + PRECISION * slow_energy)
    put(gates, WEIGHT, gate, where(fast_energy < MOST_FAST * slow_energy, weight, 0))


@stage
def _add_evidence(block: int, channel: int, is_first: bool, design: Design, folded: Floats, scratch: Scratch) -> Vec:
    """Add one block's evidence to `scratch.rows`, and return each gate's energy of it."""
    trial, totals, pulses = scratch.trial, scratch.rows, len(scratch.factor)
    for pulse in range(pulses):
        real, imag = _corrected(scratch.series[block], channel, pulse, scratch.factor)
        put_sample(trial, WHOLE, pulse, real, imag)
        put_sample(trial, FAST, pulse, real, imag)
    polynomials.analyse(trial, WHOLE, design.basis, design.slow_orders, folded, scratch.coefficients[0])
    polynomials.subtract(scratch.coefficients[0], scratch.synthesis, design.slow_orders, trial, FAST)
    if is_first:
        _weigh_references(trial, scratch.gates, block * LANES)

    weight = get(scratch.gates, WEIGHT, block * LANES)
    energy = splat(0)
    for pulse in range(pulses):
        whole_real, whole_imag = sample(trial, WHOLE, pulse)
        fast_real, fast_imag = sample(trial, FAST, pulse)
        slow_real, slow_imag = whole_real - fast_real, whole_imag - fast_imag
        real = weight * (slow_real * fast_real + slow_imag * fast_imag)
        imag = weight * (slow_real * fast_imag - slow_imag * fast_real)
        norm = weight * (slow_real * slow_real + slow_imag * slow_imag)
        store(totals, (REAL, pulse), load(totals, (REAL, pulse)) + real)
        store(totals, (IMAG, pulse), load(totals, (IMAG, pulse)) + imag)
        store(totals, (NORM, pulse), load(totals, (NORM, pulse)) + norm)
        energy += real * real + imag * imag
    return energy


@stage
def _fit(channel: int, stride: int, passes: int, design: Design, folded: Floats, scratch: Scratch) -> Vec:
    """Fill `scratch.factor` from every `stride`th block. Returns each lane's energy of the last pass's evidence."""
    factors, totals, energy = scratch.factor, scratch.rows, splat(0)
    for pulse in range(len(factors)):
        factors[pulse, 0], factors[pulse, 1] = 1, 0
    for step in range(passes):
        energy = splat(0)
        for row in (REAL, IMAG, NORM):
            for pulse in range(len(factors)):
                store(totals, (row, pulse), 0)
        for block in range(0, len(scratch.series), stride):
            if anywhere(get(scratch.gates, REFERENCE, block * LANES) > 0):
                energy += _add_evidence(block, channel, step == 0, design, folded, scratch)
        for pulse in range(len(factors)):
            norm = max(lane_sum(load(totals, (NORM, pulse))), 1e-300)
            real = 1 - lane_sum(load(totals, (REAL, pulse))) / norm
            imag = -lane_sum(load(totals, (IMAG, pulse))) / norm
            cos, sin = factors[pulse, 0], factors[pulse, 1]
            factors[pulse, 0], factors[pulse, 1] = real * cos - imag * sin, real * sin + imag * cos
    return energy


@stage
def _is_confirmed(totals: Floats, energy: Vec) -> bool:
    """A gate's lane tells which half it is in."""
    is_first = first_lanes(0)
    for lane in range(0, LANES, 2 * LONGEST_PULSE):
        is_first |= first_lanes(lane + LONGEST_PULSE) & ~first_lanes(lane)
    agreement = 0.0
    for row in (REAL, IMAG):
        for pulse in range(totals.shape[1]):
            evidence = load(totals, (row, pulse))
            agreement += lane_sum(where(is_first, evidence, 0)) * lane_sum(where(is_first, 0, evidence))
    by_chance = math.sqrt(lane_sum(where(is_first, energy, 0)) * lane_sum(where(is_first, 0, energy)))
    return agreement > HALVES_AGREE * by_chance


@stage
def _correct(channel: int, scratch: Scratch) -> None:
    for block in range(len(scratch.series)):
        series, is_still = scratch.series[block], get(scratch.gates, STILL, block * LANES) > 0
        if anywhere(is_still):
            for pulse in range(len(scratch.factor)):
                real, imag = sample(series, channel, pulse)
                new_real, new_imag = _corrected(series, channel, pulse, scratch.factor)
                put_sample(series, channel, pulse, where(is_still, new_real, real), where(is_still, new_imag, imag))


@stage
def undo(sender: int, design: Design, folded: Floats, scratch: Scratch) -> bool:
    """Returns whether the ray had jitter or hum. `sender` is the channel whose pulses a third one hears."""
    groups = _mark_references(len(scratch.series), scratch.gates)
    if not groups:
        return False
    energy = _fit(0, -(-groups // TRIAL_GROUPS), 1, design, folded, scratch)
    if not _is_confirmed(scratch.rows, energy):
        return False
    for channel in range(2):
        _fit(channel, -(-groups // REFERENCE_GROUPS), PASSES, design, folded, scratch)
        _correct(channel, scratch)
        if channel == sender and scratch.series.shape[1] > 2:
            _correct(2, scratch)
    return True
