"""Values of each gate that stages pool along range: an array (row, MARGIN + gate + MARGIN), zero in the margins."""

from ..tables import Floats
from .jit import inline, stage
from .layout import aligned, block_count
from .simd import LANES, Vec, load, splat, store

MARGIN = 32  # the furthest that any stage looks along range


def new_rows(rows: int, gates: int) -> Floats:
    return aligned(rows, block_count(gates) * LANES + 2 * MARGIN)


@inline
def get(gates: Floats, row: int, gate: int) -> Vec:
    return load(gates, (row, MARGIN + gate))


@inline
def put(gates: Floats, row: int, gate: int, values: Vec) -> None:
    store(gates, (row, MARGIN + gate), values)


@stage
def along_range(gates: Floats, row: int, gate: int, reach: int) -> Vec:
    total = splat(0)
    for other in range(gate - reach, gate + reach + 1):
        total += get(gates, row, other)
    return total
