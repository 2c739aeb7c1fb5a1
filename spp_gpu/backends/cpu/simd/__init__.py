"""Vectors of floats for Numba. LLVM maps them onto whatever registers the processor has.

A `Vec` has sixteen lanes. Arithmetic and comparisons work between vectors and with numbers; comparisons
give `Lanes`, which combine with & | ~. A `Strip` is as many of those lanes as one register holds, with
arithmetic only: it is for loops that would run out of registers. Nothing here checks bounds.
"""

from .addresses import peek, peek_codes, peek_columns, peek_floats16, peek_integers, peek_row, prefetch
from .arrays import item, load, load_strip, push_bits, store, store_strip, test_bits
from .kinds import LANES, STRIP, Lanes, Strip, Vec, intrinsic
from .operations import (
    absolute,
    anywhere,
    count,
    exponent,
    first_lanes,
    float_from_bits,
    lane_max,
    lane_sum,
    larger,
    mantissa,
    power_of_two,
    rounded,
    slide,
    smaller,
    splat,
    sqrt,
    where,
    zero_strip,
)
