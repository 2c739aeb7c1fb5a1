"""The 16-bit samples of files, decoded as they are fetched. See `samples.Packed`."""

import math

import numpy as np
from numpy.typing import NDArray

from ...samples import Encoding, Packed
from ..tables import Floats
from .jit import inline, stage
from .layout import CACHE_LINE, put_sample
from .maths import INFINITY, exp, phasor
from .simd import LANES, Vec, first_lanes, item, peek, peek_codes, power_of_two, prefetch, rounded, splat, where

LINEAR, DBM_PHASE = int(Encoding.LINEAR), int(Encoding.DBM_PHASE)
PAIR = 4  # bytes


def scaling(channels: list[Packed]) -> tuple[Floats, NDArray[np.float64]]:
    """(channel, ray, pulse, 3) scale, offset and sign of Q, and a power of two (ray,) that brings samples near 1."""
    table = np.empty((len(channels), *channels[0].scale.shape, 3), np.float32)
    for own, channel in zip(table, channels, strict=True):
        own[..., 0], own[..., 1], own[..., 2] = channel.scale, channel.offset, -1 if channel.conjugate else 1
    scale, offset = np.sort(table[0, ..., :2], axis=1)[:, table.shape[2] // 2].T  # medians, whatever is not a number
    with np.errstate(all="ignore"):
        middle = {LINEAR: 100 * scale, DBM_PHASE: 10 ** (offset / 20)}.get(channels[0].encoding, scale / 100)
    return table, np.ldexp(1.0, -np.clip(np.frexp(middle)[1], -100, 100))


@inline
def _high_snr(code: Vec) -> Vec:
    unsigned = where(code < 0, code + 65536, code)
    exponent = rounded((unsigned - 2047.5) * (1 / 4096))
    low = unsigned - 4096 * exponent
    return where(
        exponent > 0,
        where(low < 2048, low + 2048, low - 6144) * power_of_two(exponent - 25),
        where(low < 2048, low, low - 4096) * 2.0**-24,
    )


@stage
def fetch(
    address: int, pulse_step: int, gates: int, encoding: int, table: Floats, factor: float, weights: Floats,
    series: Floats, channel: int,
) -> Vec:  # fmt: skip
    """As `decode.fetch`, for the first `gates` lanes. `table` is one ray's part of `scaling`."""
    energy, inside, start = splat(0), first_lanes(gates), int(np.int64(series[channel].ctypes.data))
    for pulse in range(len(weights)):
        row = address + pulse * pulse_step
        prefetch(row + 2 * CACHE_LINE)
        if gates < LANES:  # a whole vector might reach past the array, so the codes are moved to where they will go
            for lane in range(gates):
                series[channel, 2 * pulse, lane] = peek(row + lane * PAIR)
            row = start + 2 * pulse * CACHE_LINE
        (real, imag), scale, offset = peek_codes(row), item(table, (pulse, 0)), item(table, (pulse, 1))
        if encoding == LINEAR:
            real, imag = real * scale + offset, imag * scale + offset
        elif encoding == DBM_PHASE:
            nepers = (real * scale + offset) * (math.log(10) / 20)
            size, (cos, sin) = where(nepers < 80, exp(nepers), INFINITY), phasor(imag * (math.pi / 32767))
            real, imag = size * cos, size * sin
        else:
            real, imag = _high_snr(real) * scale, _high_snr(imag) * scale
        weight = np.float32(factor) * item(weights, pulse)
        real, imag = where(inside, real * weight, 0), where(inside, imag * (weight * item(table, (pulse, 2))), 0)
        put_sample(series, channel, pulse, real, imag)
        energy += real * real + imag * imag
    return energy
