"""A real matrix times a series: the inner loop of odd FFT radices and of the polynomial regression."""

import numpy as np

from ..tables import Floats
from .jit import inline
from .layout import sample, strips
from .simd import Strip, Vec, item, splat, zero_strip

BATCH = 4  # rows at a time: eight independent sums keep a processor's multipliers busy


def padded(tables: list[Floats]) -> Floats:
    """Matrices as one array (matrix, row, term), with zeros to a common size and to whole batches of rows."""
    rows, terms = np.max([table.shape for table in tables], axis=0)
    stacked = np.zeros((len(tables), rows + -rows % BATCH, terms), np.float32)
    for target, table in zip(stacked, tables, strict=True):
        target[: len(table), : table.shape[1]] = table
    return stacked


@inline
def products(
    tables: Floats, matrix: int, row: int, terms: int, series: Floats, channel: int, lane: int
) -> tuple[tuple[Strip, Strip], ...]:
    """BATCH rows of a matrix, from `row` on, times the first `terms` samples."""
    ar = ai = br = bi = cr = ci = dr = di = zero_strip()
    for term in range(terms):
        real, imag = strips(series, channel, term, lane)
        a, b = item(tables, (matrix, row, term)), item(tables, (matrix, row + 1, term))
        c, d = item(tables, (matrix, row + 2, term)), item(tables, (matrix, row + 3, term))
        ar, ai, br, bi = ar + real * a, ai + imag * a, br + real * b, bi + imag * b
        cr, ci, dr, di = cr + real * c, ci + imag * c, dr + real * d, di + imag * d
    return (ar, ai), (br, bi), (cr, ci), (dr, di)


@inline
def product(tables: Floats, matrix: int, row: int, terms: int, series: Floats, channel: int) -> tuple[Vec, Vec]:
    """The same for one row, and every lane."""
    total_r = total_i = splat(0)
    for term in range(terms):
        (real, imag), factor = sample(series, channel, term), item(tables, (matrix, row, term))
        total_r, total_i = total_r + real * factor, total_i + imag * factor
    return total_r, total_i
