"""From the caller's memory, in any order, to blocks of gates at a safe scale."""

import math

import numpy as np
from numpy.typing import NDArray

from ..tables import Floats
from .jit import inline, stage
from .layout import put_sample, sample
from .simd import LANES, Vec, count, evens, load, odds, peek, peek_vec, prefetch, splat, store, transpose_into, where

Sources = NDArray[np.int64]  # (channel, 4): address, then the bytes between rays, gates and pulses
SAMPLE = 8  # bytes
PROBES = 32
LARGEST_POWER = 1e30  # of a gate, at the ray's scale; more would overflow in later stages


def describe(channels: list[NDArray[np.complex64]]) -> Sources:
    """Addresses let one compiled kernel serve every memory layout. Keep the arrays alive meanwhile."""
    return np.array([(channel.ctypes.data, *channel.strides) for channel in channels], np.int64)


@stage
def ray_scale(sources: Sources, ray: int, gates: int, pulses: int) -> float:
    """A power of two that brings a ray's typical sample near 1, so that powers neither overflow nor vanish."""
    cells = gates * pulses
    for probes in (min(PROBES, cells), cells):  # the second round is for rays that are nearly blank
        exponents, found = 0, 0
        for probe in range(probes):
            gate, pulse = divmod(probe * cells // probes, pulses)
            for channel in range(2):
                address = (
                    sources[channel, 0]
                    + ray * sources[channel, 1]
                    + gate * sources[channel, 2]
                    + pulse * sources[channel, 3]
                )
                size = max(abs(peek(address)), abs(peek(address + 4)))
                if 0 < size < math.inf:
                    exponents, found = exponents + math.frexp(size)[1], found + 1
        if found:
            return math.ldexp(1.0, max(min(-exponents // found, 100), -100))
    return 1.0


@stage
def _copy(address: int, gate_step: int, pulse_step: int, gates: int, series: Floats, channel: int) -> None:
    pulses = series.shape[1] // 2
    if gates == LANES and gate_step == SAMPLE:
        for pulse in range(pulses):
            row = address + pulse * pulse_step
            prefetch(row + 256)  # the hardware cannot follow this many rows at once
            prefetch(row + 320)
            low, high = peek_vec(row), peek_vec(row + 64)
            put_sample(series, channel, pulse, evens(low, high), odds(low, high))
    elif gates == LANES and pulse_step == SAMPLE and pulses >= 8:
        for start in range(0, pulses, 8):
            pulse = min(start, pulses - 8)
            transpose_into(series, (channel, 2 * pulse), address + pulse * SAMPLE, gate_step)
            for line in range(LANES):  # the next block, in the order it lies in memory
                prefetch(address + LANES * gate_step + (start * 2 + line) * 64)
    else:
        for pulse in range(pulses):
            put_sample(series, channel, pulse, splat(0), splat(0))
            for lane in range(gates):
                at = address + lane * gate_step + pulse * pulse_step
                series[channel, 2 * pulse, lane], series[channel, 2 * pulse + 1, lane] = peek(at), peek(at + 4)


@inline
def _weigh(series: Floats, channel: int, scale: float, weights: Floats) -> Vec:
    real_power = imag_power = splat(0)
    for pulse in range(len(weights)):
        real, imag = sample(series, channel, pulse)
        weight = splat(scale) * weights[pulse]
        real, imag = real * weight, imag * weight
        put_sample(series, channel, pulse, real, imag)
        real_power, imag_power = real_power + real * real, imag_power + imag * imag
    return real_power + imag_power


@stage
def fetch(sources: Sources, ray: int, gate: int, gates: int, scale: float, weights: Floats, series: Floats) -> None:
    """Fill `series` with the block that starts at `gate`, times `scale` and `weights` (pulse,).

    Gates past the end, and gates with a sample that is not finite, become zeros.
    """
    total = splat(0)
    for channel in range(len(series)):
        address = sources[channel, 0] + ray * sources[channel, 1] + gate * sources[channel, 2]
        _copy(address, sources[channel, 2], sources[channel, 3], min(gates - gate, LANES), series, channel)
        total += _weigh(series, channel, scale, weights)
    whole = total < LARGEST_POWER
    if count(whole) < LANES:
        for channel in range(len(series)):
            for row in range(series.shape[1]):
                store(series, (channel, row), where(whole, load(series, (channel, row)), 0))
