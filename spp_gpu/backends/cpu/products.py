"""A ray's products: an array (row, gate) that is padded past its last block. See `cpu_reference.products`.

The first rows are those of a block's sums. Flags and folds are whole numbers in floats.
"""

from ..tables import Floats
from .jit import inline, stage
from .layout import CROSS_IMAG, CROSS_REAL
from .simd import Lanes, Vec, first_lanes, load, store, where
from .sums import LAG_IMAG, LAG_REAL, SUM_ROWS, TOTAL

NOISE, KEPT, FLAGS, FOLDS, ROWS = range(SUM_ROWS, SUM_ROWS + 5)


@stage
def enter(sums: Floats, profile: Vec, lag_gain: float, rest: tuple[Vec, ...], gates: int, out: Floats, at: int) -> None:
    """A block's first `gates`, from `at` on. `rest` is the noise, the share kept and the flags."""
    inside = first_lanes(gates)
    for row in range(SUM_ROWS):
        factor = profile * (1 / lag_gain) if LAG_REAL <= row < TOTAL else profile
        store(out, (row, at), where(inside, load(sums, row) * factor, 0))
    for row, value in enumerate((rest[0] * profile, rest[1], rest[2])):
        store(out, (NOISE + row, at), where(inside, value, 0))
    store(out, (FOLDS, at), 0)


@stage
def choose(chosen: Lanes, source: Floats, target: Floats, gate: int) -> None:
    """Copy some gates of a block."""
    for row in range(ROWS):
        store(target, (row, gate), where(chosen, load(source, (row, gate)), load(target, (row, gate))))


@inline
def copy_gate(source: Floats, gate: int, target: Floats, at: int) -> None:
    for row in range(ROWS):
        target[row, at] = source[row, gate]


@inline
def scale_gate(own: Floats, gate: int, factor: float) -> None:
    for row in range(TOTAL):
        own[row, gate] *= factor


@inline
def flags_of(own: Floats, gate: int) -> int:
    return int(own[FLAGS, gate])


@inline
def flag(own: Floats, gate: int, flags: int) -> None:
    own[FLAGS, gate] = flags_of(own, gate) | flags


@inline
def cross_of(own: Floats, gate: int) -> complex:
    return complex(own[CROSS_REAL, gate], own[CROSS_IMAG, gate])


@inline
def put_lag(own: Floats, gate: int, real: float, imag: float) -> None:
    own[LAG_REAL, gate], own[LAG_IMAG, gate] = real, imag
