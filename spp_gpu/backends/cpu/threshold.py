"""Step 1 on one block: smoothed sρhv or sLDR against its threshold."""

from ..tables import Floats, Ints, Paper, Words
from .jit import inline, stage
from .layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, push, sample
from .maths import ratio
from .simd import Lanes, Vec, first_lanes, item, load, sqrt, store


@inline
def _put(cells: Floats, k: int, a: Vec, b: Vec, c: Vec, d: Vec) -> None:
    store(cells, (0, k), a)
    store(cells, (1, k), b)
    store(cells, (2, k), c)
    store(cells, (3, k), d)


@inline
def _smoothed(cells: Floats, plane: int, k: int, spp: Paper) -> tuple[Vec, Vec]:
    """Bins k and k + 1, which share their loads. The taps are symmetric, so each takes a sum of two bins."""
    reach, circle = len(spp.taps) // 2, spp.circle
    low, high = load(cells, (plane, item(circle, k + reach))), load(cells, (plane, item(circle, k + reach + 1)))
    own, following = low * item(spp.taps, reach), high * item(spp.taps, reach)
    for i in range(1, reach + 1):
        lower, higher = (
            load(cells, (plane, item(circle, k + reach - i))),
            load(cells, (plane, item(circle, k + reach + 1 + i))),
        )
        tap = item(spp.taps, reach + i)
        own, following = own + (lower + high) * tap, following + (low + higher) * tap
        low, high = lower, higher
    return own, following


@stage
def aligned_in_time(cells: Floats, phasors: Floats, aligned: Floats) -> None:
    """Undo the lag of vv."""
    for k in range(len(phasors)):
        real, imag = load(cells, (CROSS_REAL, k)), load(cells, (CROSS_IMAG, k))
        cos, sin = item(phasors, (k, 2)), item(phasors, (k, 3))
        _put(aligned, k, load(cells, (HH, k)), load(cells, (VV, k)), real * cos + imag * sin, imag * cos - real * sin)


@inline
def _is_coherent(h: Vec, v: Vec, real: Vec, imag: Vec, scale: Vec, limit: float) -> Lanes:
    return real * scale * real + imag * scale * imag > h * scale * v * limit


@stage
def rhohv_test(cells: Floats, bins: int, total_h: Vec, total_v: Vec, spp: Paper, mask: Words, gate: int) -> None:
    # Each gate is scaled to unit power, as the test multiplies powers together.
    per_cross = ratio(1, sqrt(total_h) * sqrt(total_v))
    for k in range(0, bins, 2):
        passes = following = first_lanes(0)
        if item(spp.passband, k >> 5) >> (k & 31) & 3:
            h, v = _smoothed(cells, HH, k, spp), _smoothed(cells, VV, k, spp)
            real, imag = _smoothed(cells, CROSS_REAL, k, spp), _smoothed(cells, CROSS_IMAG, k, spp)
            passes = _is_coherent(h[0], v[0], real[0], imag[0], per_cross, spp.limit)
            following = _is_coherent(h[1], v[1], real[1], imag[1], per_cross, spp.limit)
        push(mask, gate, k, passes)
        push(mask, gate, k + 1, following)  # past the last bin, the passband clears it


@stage
def ldr_test(
    cells: Floats, series: Floats, position: Ints, sender: int, spp: Paper, spare: Floats, mask: Words, gate: int
) -> None:
    """The last channel is read from the transformed `series`. With only three, one sLDR is tested twice."""
    bins, is_smoothed = len(position), len(spp.taps) > 1
    for k in range(bins):
        real, imag = sample(series, len(series) - 1, item(position, k))
        h, v, vh, hv = load(cells, (HH, k)), load(cells, (VV, k)), load(cells, (VH, k)), real * real + imag * imag
        if len(series) == 3:
            h = v = v if sender else h
        if is_smoothed:
            _put(spare, k, h, v, vh, hv)
        else:
            push(mask, gate, k, (vh < spp.limit * h) & (hv < spp.limit * v))
    for k in range(0, bins * is_smoothed, 2):
        co, cross = (
            (_smoothed(spare, 0, k, spp), _smoothed(spare, 1, k, spp)),
            (_smoothed(spare, 2, k, spp), _smoothed(spare, 3, k, spp)),
        )
        for i in range(2):
            push(mask, gate, k + i, (cross[0][i] < spp.limit * co[0][i]) & (cross[1][i] < spp.limit * co[1][i]))
