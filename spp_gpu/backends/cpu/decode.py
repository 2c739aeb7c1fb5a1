"""From the caller's memory, in any order, to blocks of gates at a safe scale."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.samples import PULSE, Packed, Samples
from ..tables import Floats
from . import codes
from .jit import inline, stage
from .layout import CACHE_LINE, Block, put_sample, put_strips, sample
from .simd import (
    LANES,
    STRIP,
    Vec,
    count,
    item,
    load,
    load_strip,
    peek,
    peek_columns,
    peek_row,
    prefetch,
    splat,
    store,
    store_strip,
    where,
    zero_strip,
)

SAMPLE = 8  # bytes
PROBES = 32
LARGEST_POWER = 1e30  # of a gate, at the ray's scale; more would overflow in later stages
LONG_DWELL, ROWS_AHEAD = 128, 16  # pulses; the rows of a longer dwell leave the cache before the next block is read
BLOCKS_AT_ONCE = 8  # of such a dwell


class Sources(NamedTuple):
    """Addresses let one compiled kernel serve every memory layout. Keep the arrays alive meanwhile."""

    places: NDArray[np.int64]  # (channel, 5): address, the bytes between rays, gates and pulses, and the sign of Q
    pulses: codes.Pulses  # (channel, ray, pulse) of packed samples; else empty
    turns: Floats  # (ray, pulse, cosine and sine) that cohere the samples; or empty


def reads_in_place(channel: Samples) -> bool:
    return isinstance(channel, Packed) or (type(channel) is np.ndarray and channel.dtype == np.complex64)


def describe(channels: Sequence[Samples], turns: NDArray[np.complex64] | None) -> Sources:
    table = np.empty((0, 0, 2), np.float32) if turns is None else turns[..., None].copy().view(np.float32)
    if packed := [each for each in channels if isinstance(each, Packed)]:
        places = [(each.data.ctypes.data, 0, 0, 0, -1 if each.conjugate else 1) for each in packed]
        return Sources(np.array(places, np.int64), np.array([each.pulses for each in packed], order="C"), table)
    strided = [(each.ctypes.data, *each.strides, 1) for each in map(np.asarray, channels)]
    return Sources(np.array(strided, np.int64), np.empty((0, 0, 0), PULSE), table)


@inline
def _address(sources: Sources, channel: int, ray: int, gate: int) -> int:
    return sources.places[channel, 0] + ray * sources.places[channel, 1] + gate * sources.places[channel, 2]


@stage
def _typical_exponent(sources: Sources, channel: int, ray: int, gates: int, pulses: int) -> tuple[int, int]:
    cells, exponents, found = gates * pulses, 0, 0
    for probes in (min(PROBES, cells), cells):  # the second round is for rays that are nearly blank
        for probe in range(0 if found else probes):
            gate, pulse = divmod(probe * cells // probes, pulses)
            address = _address(sources, channel, ray, gate) + pulse * sources.places[channel, 3]
            size = max(abs(peek(address)), abs(peek(address + 4)))
            if 0 < size < math.inf:
                exponents, found = exponents + math.frexp(size)[1], found + 1
    return exponents, found


@stage
def ray_scale(sources: Sources, ray: int, gates: int, pulses: int, spare: Floats) -> float:
    """A power of two that brings a ray's typical sample near 1, so that powers neither overflow nor vanish."""
    exponents = found = 0
    for channel in range(2):
        if len(sources.pulses):
            own = codes.typical_exponent(sources.places[channel, 0], sources.pulses[channel, ray], gates, spare[0])
        else:
            own = _typical_exponent(sources, channel, ray, gates, pulses)
        exponents, found = exponents + own[0], found + own[1]
    return math.ldexp(1.0, max(min(-exponents // max(found, 1), 100), -100))


@stage
def _across_gates(address: int, pulse_step: int, scale: float, weights: Floats, series: Floats, channel: int) -> Vec:
    real_power = imag_power = splat(0)
    for pulse in range(len(weights)):
        row = address + pulse * pulse_step
        prefetch(row + 3 * CACHE_LINE)  # for the next block: the hardware cannot follow this many rows at once
        prefetch(row + 4 * CACHE_LINE)
        real, imag = peek_row(row)
        weight = np.float32(scale) * item(weights, pulse)
        real, imag = real * weight, imag * weight
        put_sample(series, channel, pulse, real, imag)
        real_power, imag_power = real_power + real * real, imag_power + imag * imag
    return real_power + imag_power


@stage
def _along_pulses(
    address: int, gate_step: int, scale: float, weights: Floats, series: Floats, channel: int, power: Floats
) -> Vec:
    """A strip's gates are read for many pulses on end, as sixteen at once may compete for one set of the cache."""
    pulses = len(weights)
    store(power, (0, 0), 0)
    for first in range(0, pulses, 64):
        for lane in range(0, LANES, STRIP):
            own_power, next_power = load_strip(power, (0, 0), lane), zero_strip()
            for start in range(first, min(first + 64, pulses), 2):
                pulse = min(start, pulses - 2)
                ar, ai, br, bi = peek_columns(address + lane * gate_step + pulse * SAMPLE, gate_step)
                own, following = np.float32(scale) * item(weights, pulse), np.float32(scale) * item(weights, pulse + 1)
                ar, ai, br, bi = ar * own, ai * own, br * following, bi * following
                put_strips(series, channel, pulse, lane, ar, ai)
                put_strips(series, channel, pulse + 1, lane, br, bi)
                own_power, next_power = own_power + (ar * ar + ai * ai), next_power + (br * br + bi * bi)
            store_strip(power, (0, 0), lane, own_power + next_power)
    return load(power, (0, 0))


@stage
def _across_blocks(sources: Sources, block: Block, weights: Floats, series: Floats, energy: Floats) -> None:
    """`_across_gates` for all channels of several whole blocks."""
    for each in range(len(series)):
        store(energy, each, 0)
    for channel in range(series.shape[1]):
        address, pulse_step = _address(sources, channel, block.ray, block.gate), sources.places[channel, 3]
        for pulse in range(len(weights)):
            weight = np.float32(block.scale) * item(weights, pulse)
            for each in range(len(series)):
                row = address + pulse * pulse_step + each * LANES * SAMPLE
                prefetch(row + ROWS_AHEAD * pulse_step)
                prefetch(row + ROWS_AHEAD * pulse_step + CACHE_LINE)
                real, imag = peek_row(row)
                real, imag = real * weight, imag * weight
                put_sample(series[each], channel, pulse, real, imag)
                store(energy, each, load(energy, each) + (real * real + imag * imag))


@stage
def _fetch(sources: Sources, channel: int, block: Block, weights: Floats, series: Floats, spare: Floats) -> Vec:
    """One channel. Returns about each gate's energy."""
    ray, gate, gates, scale = block
    gate_step, pulse_step, whole = sources.places[channel, 2], sources.places[channel, 3], gates - gate >= LANES
    address = _address(sources, channel, ray, gate)
    if len(sources.pulses):
        own, sign = sources.pulses[channel, ray], sources.places[channel, 4]
        return codes.fetch(address, own, sign, block, weights, series, channel, spare[0])
    if whole and pulse_step == SAMPLE and len(weights) > 1:
        return _along_pulses(address, gate_step, scale, weights, series, channel, spare)
    if whole and gate_step == SAMPLE:
        return _across_gates(address, pulse_step, scale, weights, series, channel)
    for pulse in range(len(weights)):  # lay the samples out as rows of gates, where they can be weighed in place
        put_sample(series, channel, pulse, splat(0), splat(0))
        for lane in range(min(gates - gate, LANES)):
            at = address + lane * gate_step + pulse * pulse_step
            row, column = 2 * pulse + lane // 8, 2 * (lane % 8)
            series[channel, row, column], series[channel, row, column + 1] = peek(at), peek(at + 4)
    rows = int(np.int64(series[channel].ctypes.data))
    return _across_gates(rows, LANES * SAMPLE, scale, weights, series, channel)


@stage
def _finish(turns: Floats, ray: int, energy: Vec, series: Floats) -> None:
    """Cohere, and turn the gates with a sample that was not finite into zeros."""
    whole = energy < LARGEST_POWER
    for channel in range(len(series)):
        for pulse in range(turns.shape[1]):
            cos, sin = item(turns, (ray, pulse, 0)), item(turns, (ray, pulse, 1))
            real, imag = sample(series, channel, pulse)
            put_sample(series, channel, pulse, real * cos - imag * sin, real * sin + imag * cos)
        for row in range(series.shape[1] if count(whole) < LANES else 0):
            store(series, (channel, row), where(whole, load(series, (channel, row)), 0))


@stage
def fetch(sources: Sources, block: Block, weights: Floats, series: Floats, spare: Floats) -> None:
    """Fill `series` with the block, cohered, times its scale and `weights` (pulse,). Gates past the end are zeros."""
    energy = splat(0)
    for channel in range(len(series)):
        energy += _fetch(sources, channel, block, weights, series, spare)
    _finish(sources.turns, block.ray, energy, series)


@stage
def fetch_some(sources: Sources, block: Block, weights: Floats, series: Floats, spare: Floats) -> int:
    """`fetch` into `series` (block, ...), for as many blocks as are best read at once. Returns their number."""
    blocks = min(len(series), (block.gates - block.gate) // LANES, BLOCKS_AT_ONCE) * (len(weights) > LONG_DWELL)
    for channel in range(series.shape[1]):
        blocks *= sources.places[channel, 2] == SAMPLE
    if blocks < 2:
        fetch(sources, block, weights, series[0], spare)
        return 1
    _across_blocks(sources, block, weights, series[:blocks], spare[0])
    for each in range(blocks):
        _finish(sources.turns, block.ray, load(spare, (0, each)), series[each])
    return blocks


@inline
def in_ray(sources: Sources, channel: int, ray: int, gate: int, pulses: int) -> int:
    """For prefetching: where a block would start if the ray's blocks lay one after the other."""
    if len(sources.pulses):  # the channels of a pulse lie together
        first = sources.pulses[0, min(ray, sources.pulses.shape[1] - 1), 0]
        size = 4 if first["encoding"] < codes.FLOAT32 else 8
        return sources.places[0, 0] + first["start"] + (gate * len(sources.pulses) + channel * LANES) * pulses * size
    return _address(sources, channel, ray, 0) + gate * pulses * SAMPLE
