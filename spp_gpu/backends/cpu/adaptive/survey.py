"""A first look at one block. See `cpu_reference.adaptive.survey`."""

import math

from cpu_reference.adaptive.faults import DOMINANT
from cpu_reference.adaptive.survey import CORRELATED, SPIKY, SPIKY_DOUBT

from ...tables import Design, Floats
from ..jit import stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV, sample
from ..maths import ratio
from ..rows import put
from ..simd import Vec, anywhere, count, item, lane_sum, load, splat, sqrt, store, where
from ..sums import LAG_IMAG, LAG_REAL, TOTAL, covariances
from .gates import RHOHV_IMAG, RHOHV_REAL, SPARE, STILL


@stage
def correlations(sums: Floats) -> tuple[Vec, Vec, Vec, Vec]:
    """The real and imaginary parts of those in time, and from H to V."""
    per_h, per_size = ratio(1, load(sums, HH)), ratio(1, sqrt(load(sums, HH)) * sqrt(load(sums, VV)))
    real, imag = load(sums, LAG_REAL) * per_h, load(sums, LAG_IMAG) * per_h
    return real, imag, load(sums, CROSS_REAL) * per_size, load(sums, CROSS_IMAG) * per_size


@stage
def is_calm(series: Floats, design: Design, sums: Floats, gates: Floats, gate: int) -> bool:
    """It also enters the block's covariances, ρhv and still gates, and each channel's mean in two spare rows."""
    pulses = series.shape[1] // 2
    covariances(series, sums)
    store(sums, TOTAL, load(sums, HH))
    slow = squares = all_hr = all_hi = all_vr = all_vi = splat(0)
    for part in range(len(design.parts) - 1):
        first, stop = item(design.parts, part), item(design.parts, part + 1)
        sum_hr = sum_hi = sum_vr = sum_vi = splat(0)
        for pulse in range(first, stop):
            (hr, hi), (vr, vi) = sample(series, 0, pulse), sample(series, 1, pulse)
            both = hr * hr + hi * hi + vr * vr + vi * vi
            sum_hr, sum_hi, sum_vr, sum_vi = sum_hr + hr, sum_hi + hi, sum_vr + vr, sum_vi + vi
            squares += both * both
        slow += (sum_hr * sum_hr + sum_hi * sum_hi + sum_vr * sum_vr + sum_vi * sum_vi) * (1 / (stop - first))
        all_hr, all_hi, all_vr, all_vi = all_hr + sum_hr, all_hi + sum_hi, all_vr + sum_vr, all_vi + sum_vi
    real = imag = splat(0)
    for pulse in range(pulses if len(series) > 2 else 0):
        real, imag = real + load(series, (2, 2 * pulse)), imag + load(series, (2, 2 * pulse + 1))
    for row, total in enumerate((all_hr, all_hi, all_vr, all_vi, real, imag)):
        put(gates, SPARE + row, gate, total * (1 / pulses))

    (ar, ai), (br, bi) = sample(series, 0, 0), sample(series, 0, pulses - 1)
    strength = 2 * pulses * load(sums, HH) - (ar * ar + ai * ai + br * br + bi * bi)
    put(gates, STILL, gate, where(2 * (pulses - 1) * load(sums, LAG_REAL) > DOMINANT * strength, 1, 0))
    (ar, ai, br, bi), total = correlations(sums), load(sums, HH) + load(sums, VV)
    put(gates, RHOHV_REAL, gate, br)
    put(gates, RHOHV_IMAG, gate, bi)
    if anywhere((ar * ar + ai * ai + br * br + bi * bi > CORRELATED) | (slow > design.slow_limit * total)):
        return False
    lit = count(total > 0)
    return lane_sum(ratio(squares, total * total)) / pulses <= SPIKY * lit + SPIKY_DOUBT * math.sqrt(lit / pulses)
