"""A stopwatch inside the kernels, for each stage's share of the time."""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numpy.typing import NDArray

from .jit import inline
from .simd import intrinsic
from .simd.kinds import Intrinsic, Values

Ticks = NDArray[np.int64]  # (stage + 1,) cycles spent, then the last reading; empty unless it is wanted
STAGES = (
    "decode",
    "survey",
    "faults",
    "bursts",
    "ground",
    "FFT",
    "spectra",
    "noise",
    "lines",
    "threshold",
    "closing",
    "objects",
    "moments",
)
DECODE, SURVEY, FAULTS, BURSTS, GROUND, FFT, SPECTRA, NOISE, LINES, THRESHOLD, CLOSING, OBJECTS, MOMENTS = range(
    len(STAGES)
)


@intrinsic
def cycles(typing: object) -> Intrinsic:
    """The processor's time-stamp counter."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter"), [])

    return types.int64(), emit


@inline
def start(ticks: Ticks) -> None:
    if len(ticks):
        ticks[-1] = cycles()


@inline
def lap(ticks: Ticks, stage: int) -> None:
    """Charge the time since the last reading to `stage`."""
    if len(ticks):
        now = cycles()
        ticks[stage] += now - ticks[-1]
        ticks[-1] = now
