"""Multilag estimates of one block's width and ρhv. See `cpu_reference.adaptive.multilag`."""

import math

from cpu_reference.adaptive import PULSE_PAIR_SNR
from cpu_reference.adaptive.multilag import LEAST_CORRELATION, MISFIT_SIGMAS, REACH, RHOHV_CROSSOVER, WIDTH_CROSSOVER

from ...tables import Floats
from ..jit import inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV, sample
from ..maths import exp, log, magnitude, ratio, unit
from ..noise import Noise
from ..rows import along_range, get, put
from ..simd import Lanes, Vec, anywhere, larger, load, smaller, splat, sqrt, store, where
from ..sums import LAG_IMAG, LAG_REAL
from .gates import BAND, END_CORRECTION, MISFIT, MULTILAG_ONE, MULTILAG_RHOHV

# The least ρ(1), with the noise still in the power, of a gate that `refine` may change.
LEAST_RAW_CORRELATION = LEAST_CORRELATION * PULSE_PAIR_SNR / (PULSE_PAIR_SNR + 1)
Pair = tuple[Vec, Vec]  # the real and imaginary parts


@inline
def _plus_product(total: Pair, first: Pair, second: Pair) -> Pair:
    """total + conj(first) · second"""
    return (
        total[0] + first[0] * second[0] + first[1] * second[1],
        total[1] + first[0] * second[1] - first[1] * second[0],
    )


@stage
def enter(series: Floats, sums: Floats, gates: Floats, gate: int) -> None:
    """Enter a block's correlations, while its samples last. `sums` holds their covariances, with the noise."""
    pulses = series.shape[1] // 2
    per_power = ratio(get(gates, END_CORRECTION, gate), load(sums, HH))
    real, imag = load(sums, LAG_REAL) * per_power, load(sums, LAG_IMAG) * per_power
    is_correlated = real * real + imag * imag > LEAST_RAW_CORRELATION**2
    if not anywhere(is_correlated & (get(gates, BAND, gate) == 0)):
        put(gates, MULTILAG_ONE, gate, splat(0))
        return

    zero = splat(0), splat(0)
    r1_v = r1_hv = r1_vh = r2 = before_last_h = zero
    last_h, last_v = sample(series, 0, 0), sample(series, 1, 0)
    for pulse in range(1, pulses):
        h, v = sample(series, 0, pulse), sample(series, 1, pulse)
        r1_v = _plus_product(r1_v, last_v, v)
        r1_hv = _plus_product(r1_hv, last_h, v)
        r1_vh = _plus_product(r1_vh, last_v, h)
        r2 = _plus_product(r2, before_last_h, h)
        before_last_h, last_h, last_v = last_h, h, v

    end_pairs = _plus_product(zero, sample(series, 0, 0), sample(series, 0, 1))
    end_pairs = _plus_product(end_pairs, before_last_h, last_h)
    r1_centred = magnitude(
        load(sums, LAG_REAL) * (pulses - 1) - end_pairs[0] * 0.5,
        load(sums, LAG_IMAG) * (pulses - 1) - end_pairs[1] * 0.5,
    )
    cubed = ratio(magnitude(r2[0], r2[1]), r1_centred)
    put(gates, MULTILAG_ONE, gate, where(cubed > 0, exp(log(cubed) * (1 / 3)), 0))
    across = magnitude(r1_hv[0], r1_hv[1]) + magnitude(r1_vh[0], r1_vh[1])
    r1_h = magnitude(load(sums, LAG_REAL), load(sums, LAG_IMAG)) * (pulses - 1)
    along = sqrt(r1_h) * sqrt(magnitude(r1_v[0], r1_v[1]))
    put(gates, MULTILAG_RHOHV, gate, ratio(across, 2 * along))


@stage
def enter_misfit(sums: Floats, noise: Noise, pulses: int, gates: Floats, gate: int) -> None:
    """`sums` holds a block's pulse pairs, less the noise."""
    h, multilag = load(sums, HH), get(gates, MULTILAG_ONE, gate)
    put(gates, MISFIT, gate, splat(0))
    if not anywhere(multilag > 0):
        return
    pulse_pair = ratio(magnitude(load(sums, LAG_REAL), load(sums, LAG_IMAG)), h)
    standard_error = (ratio(noise.h, h) + larger(1 - pulse_pair, 0)) * math.sqrt(1.5 / pulses)
    counts = (get(gates, BAND, gate) == 0) & (h > PULSE_PAIR_SNR * noise.h) & (pulse_pair > LEAST_CORRELATION)
    put(gates, MISFIT, gate, where(counts, ratio(multilag - pulse_pair, standard_error), 0))


@inline
def _resize(sums: Floats, real_row: int, imag_row: int, size: Vec, chosen: Lanes) -> None:
    cos, sin = unit(load(sums, real_row), load(sums, imag_row))
    store(sums, real_row, where(chosen, cos * size, load(sums, real_row)))
    store(sums, imag_row, where(chosen, sin * size, load(sums, imag_row)))


@stage
def refine(sums: Floats, chosen: Lanes, noise: Noise, delay: float, gates: Floats, gate: int) -> None:
    h, v, multilag = load(sums, HH), load(sums, VV), get(gates, MULTILAG_ONE, gate)
    pulse_pair = ratio(magnitude(load(sums, LAG_REAL), load(sums, LAG_IMAG)), h)
    correlation = (pulse_pair + multilag) * 0.5
    is_gaussian = along_range(gates, MISFIT, gate, REACH) < MISFIT_SIGMAS * math.sqrt(2 * REACH + 1)
    is_narrow = chosen & is_gaussian & (smaller(pulse_pair, correlation) > LEAST_CORRELATION)
    _resize(sums, LAG_REAL, LAG_IMAG, multilag * h, is_narrow & (WIDTH_CROSSOVER * (1 - correlation) * h < noise.h))
    if not delay:
        refines_rhohv = is_narrow & (h < RHOHV_CROSSOVER * noise.h) & (v > 0)
        _resize(sums, CROSS_REAL, CROSS_IMAG, get(gates, MULTILAG_RHOHV, gate) * sqrt(h) * sqrt(v), refines_rhohv)
