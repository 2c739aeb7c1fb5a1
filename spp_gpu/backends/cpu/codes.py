"""The samples of files, decoded as they are fetched. See `samples.Packed`."""

import math

import numpy as np
from numpy.typing import NDArray

from ...model.samples import Encoding
from ..tables import Floats
from .jit import inline, stage
from .layout import CACHE_LINE, Block, put_sample
from .maths import INFINITY, MISSING, exp, phasor
from .simd import (
    LANES,
    Vec,
    absolute,
    count,
    exponent,
    first_lanes,
    item,
    lane_sum,
    larger,
    peek,
    peek_codes,
    peek_floats16,
    peek_integers,
    peek_row,
    prefetch,
    splat,
    where,
)

INT16, DBM_PHASE, HIGH_SNR, LEGACY, FLOAT32, INT32 = map(int, Encoding)
Pulses = NDArray[np.void]  # (pulse,) of `samples.PULSE`
PROBED_BLOCKS = 4


@inline
def _row(data: int, pulses: Pulses, pulse: int, gate: int, spare: Floats) -> tuple[Vec, Vec]:
    """Sixteen gates of one pulse, NaN past its end. `spare` is scratch of two vectors."""
    own = pulses[np.uint64(pulse)]
    encoding, present = own["encoding"], own["gates"] - gate
    size = 4 if encoding < FLOAT32 else 8
    address = data + own["start"] + gate * size
    prefetch(address + size * 2 * LANES)
    if present < LANES:  # a whole vector might reach past the buffer
        for word in range(max(present, 0) * size // 4):
            spare[word // LANES, word % LANES] = peek(address + 4 * word)
        address = np.int64(spare.ctypes.data)
    if encoding <= DBM_PHASE:
        real, imag = peek_codes(address)
    elif encoding == HIGH_SNR:
        real, imag = peek_floats16(address, 11)
    elif encoding == LEGACY:
        real, imag = peek_floats16(address, 10)
    else:
        prefetch(address + size * 2 * LANES + CACHE_LINE)
        real, imag = peek_row(address) if encoding == FLOAT32 else peek_integers(address)
    real = real * own["scale"] + own["offset"]
    if encoding == DBM_PHASE:
        nepers = real * (math.log(10) / 20)
        amplitude, (cos, sin) = where(nepers < 80, exp(nepers), INFINITY), phasor(imag * (math.pi / 32767))
        real, imag = amplitude * cos, amplitude * sin
    else:
        imag = imag * own["scale"] + own["offset"]
    if present < LANES:
        real = where(first_lanes(present), real, MISSING)
    return real, imag


@stage
def typical_exponent(data: int, pulses: Pulses, gates: int, spare: Floats) -> tuple[int, int]:
    """The sum of the binary exponents of some of a ray's samples, and their number."""
    blocks, total, found = -(-gates // LANES), splat(0), 0
    for probes in (PROBED_BLOCKS, blocks * len(pulses)):  # the second round is for rays that are nearly blank
        for probe in range(0 if found else probes):
            block, pulse = divmod(probe * blocks * len(pulses) // probes, len(pulses))
            real, imag = _row(data, pulses, pulse, block * LANES, spare)
            size = larger(absolute(imag), absolute(real))
            usable = (size > 0) & (size < INFINITY)
            total, found = total + where(usable, exponent(size) + 1, 0), found + count(usable)
    return int(lane_sum(total)), found


@stage
def fetch(
    data: int, pulses: Pulses, sign: int, block: Block, weights: Floats, series: Floats, channel: int, spare: Floats
) -> Vec:
    """One channel of `decode.fetch`. `sign` is that of Q. Returns each gate's energy."""
    (_, gate, gates, scale), energy = block, splat(0)
    for pulse in range(len(weights)):
        (real, imag), turn = _row(data, pulses, pulse, gate, spare), pulses[np.uint64(pulse)]["turn"]
        if turn != 1:
            real, imag = real * turn.real - imag * turn.imag, real * turn.imag + imag * turn.real
        weight = np.float32(scale) * item(weights, pulse)
        real, imag = real * weight, imag * (weight * np.float32(sign))
        if gates - gate < LANES:
            real, imag = where(first_lanes(gates - gate), real, 0), where(first_lanes(gates - gate), imag, 0)
        put_sample(series, channel, pulse, real, imag)
        energy += real * real + imag * imag
    return energy
