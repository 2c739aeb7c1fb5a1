"""Step 1 on one block: smoothed sρhv or sLDR against its threshold."""

from ..tables import Floats, Ints, Words
from .jit import inline, stage
from .layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV, push, sample
from .maths import ratio
from .simd import Vec, item, load, splat, sqrt, store


@inline
def _put(ring: Floats, row: int, a: Vec, b: Vec, c: Vec, d: Vec) -> None:
    store(ring, 4 * row, a)
    store(ring, 4 * row + 1, b)
    store(ring, 4 * row + 2, c)
    store(ring, 4 * row + 3, d)


@inline
def _get(ring: Floats, row: int) -> tuple[Vec, Vec, Vec, Vec]:
    return load(ring, 4 * row), load(ring, 4 * row + 1), load(ring, 4 * row + 2), load(ring, 4 * row + 3)


@stage
def _wrap(ring: Floats, bins: int, reach: int) -> None:
    """Continue the spectrum, which lies from row `reach` on, around the circle both ways."""
    for step in range(reach):
        a, b, c, d = _get(ring, reach + step)
        _put(ring, reach + bins + step, a, b, c, d)
        a, b, c, d = _get(ring, reach + bins - 1 - step)
        _put(ring, reach - 1 - step, a, b, c, d)


@inline
def _smoothed(ring: Floats, k: int, taps: Floats) -> tuple[Vec, Vec, Vec, Vec]:
    reach = len(taps) // 2
    a, b, c, d = _get(ring, k + reach)
    tap = item(taps, reach)
    a, b, c, d = a * tap, b * tap, c * tap, d * tap
    for i in range(reach):
        low, high, tap = _get(ring, k + i), _get(ring, k + 2 * reach - i), item(taps, i)
        a, b = a + (low[0] + high[0]) * tap, b + (low[1] + high[1]) * tap
        c, d = c + (low[2] + high[2]) * tap, d + (low[3] + high[3]) * tap
    return a, b, c, d


@stage
def total_power(cells: Floats, plane: int) -> Vec:
    even = odd = splat(0)
    for k in range(cells.shape[1]):  # two chains of additions run side by side
        even, odd = odd, even + load(cells, (plane, k))
    return even + odd


@stage
def rhohv_test(
    cells: Floats, phasors: Floats, taps: Floats, limit: float, ring: Floats, mask: Words, gate: int
) -> None:
    """`ring` is scratch of 4 (bins + taps) vectors."""
    bins, reach = cells.shape[1], len(taps) // 2
    # Each gate is scaled to unit power, as the test multiplies powers together.
    per_h, per_v = ratio(1, total_power(cells, HH)), ratio(1, total_power(cells, VV))
    per_cross = sqrt(per_h) * sqrt(per_v)
    for k in range(bins):
        real, imag = load(cells, (CROSS_REAL, k)) * per_cross, load(cells, (CROSS_IMAG, k)) * per_cross
        cos, sin = item(phasors, (k, 2)), item(phasors, (k, 3))
        _put(
            ring,
            reach + k,
            load(cells, (HH, k)) * per_h,
            load(cells, (VV, k)) * per_v,
            real * cos + imag * sin,
            imag * cos - real * sin,
        )
    _wrap(ring, bins, reach)
    for k in range(bins):
        h, v, real, imag = _smoothed(ring, k, taps)
        push(mask, gate, k, real * real + imag * imag > limit * h * v)


@stage
def ldr_test(
    cells: Floats, series: Floats, position: Ints, taps: Floats, limit: float, ring: Floats, mask: Words, gate: int
) -> None:
    """hv is read from the transformed `series`: no later stage needs it."""
    bins, reach = cells.shape[1], len(taps) // 2
    for k in range(bins):
        real, imag = sample(series, 3, item(position, k))
        h, v, vh, hv = load(cells, (HH, k)), load(cells, (VV, k)), load(cells, (VH, k)), real * real + imag * imag
        if reach:
            _put(ring, reach + k, h, v, vh, hv)
        else:
            push(mask, gate, k, (vh < limit * h) & (hv < limit * v))
    if reach:
        _wrap(ring, bins, reach)
        for k in range(bins):
            h, v, vh, hv = _smoothed(ring, k, taps)
            push(mask, gate, k, (vh < limit * h) & (hv < limit * v))
