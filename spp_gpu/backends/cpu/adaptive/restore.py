"""Puts back the rain that was cut from one block. See `cpu_reference.adaptive.restore`."""

import math

from cpu_reference.adaptive.restore import MOST_GAIN, PASSES

from ...tables import Floats, Ints, Words
from ..jit import stage
from ..layout import HH, VH, is_set
from ..maths import angle, exp, log, magnitude, ratio, wrapped
from ..simd import Vec, absolute, anywhere, item, larger, load, smaller, splat, sqrt, store, where
from ..sums import LAG_IMAG, LAG_REAL, SWING_IMAG, SWING_REAL

SETTLED = 1e-5  # of the power; after a pass that changes less, the others change nothing that shows


@stage
def restore(
    sums: Floats, holes: Words, gate: int, gain: Floats, lag_gain: Vec, phasors: Floats, lost: Floats, bins_lost: Ints
) -> None:
    """Update `sums` in place. `lost` (bin, lane) and `bins_lost` (bin,) are scratch."""
    bins, found = len(gain), 0
    seen, seen_real, seen_imag = load(sums, HH), load(sums, LAG_REAL), load(sums, LAG_IMAG)
    for k in range(bins):
        share = where(seen > 0, where(is_set(holes, gate, k), 1, 1 - load(gain, k)), 0)
        store(lost, found, share)
        bins_lost[found] = k
        found += anywhere(share > 0)
    h, real, imag, step = seen, seen_real, seen_imag, 2 * math.pi / bins
    for _ in range(PASSES if found else 0):
        before = h, real, imag
        variance = larger(-2 * log(smaller(larger(ratio(magnitude(real, imag), h), 0.1), 1)), step**2)
        mean, decay = angle(real, imag), -0.5 / variance
        total = fill_real = fill_imag = splat(0)
        for i in range(found):
            k = item(bins_lost, i)
            offset = wrapped(step * (k - bins // 2) - mean)
            filled = load(lost, i) * exp(offset * offset * decay)
            total, fill_real, fill_imag = (
                total + filled,
                fill_real + filled * item(phasors, (k, 0)),
                fill_imag + filled * item(phasors, (k, 1)),
            )
        h = seen / larger(1 - total * sqrt(2 * math.pi / variance) * (1 / bins), 1 / MOST_GAIN)
        added = ratio(h - seen, total)
        real, imag = seen_real + added * fill_real, seen_imag + added * fill_imag
        if not anywhere(
            absolute(h - before[0]) + absolute(real - before[1]) + absolute(imag - before[2]) > SETTLED * h
        ):
            break
    growth = ratio(h, seen)
    for row in range(HH + 1, VH + 1):
        store(sums, row, load(sums, row) * growth)
    for row in (SWING_REAL, SWING_IMAG):
        store(sums, row, load(sums, row) * growth / lag_gain)
    store(sums, HH, h)
    store(sums, LAG_REAL, real / lag_gain)
    store(sums, LAG_IMAG, imag / lag_gain)
