"""The one cuFFT call."""

from functools import partial

import cupy
from cupy.cuda import cufft

from .launch import perform
from .memory import book

WINDOWED, RECT, HANN = range(3)  # how kernels read the result; see common.cuh


class Transform:
    """It owns its plan, as CuPy's cache of plans would hold device memory without limit."""

    def __init__(self, series: cupy.ndarray) -> None:
        """In place, along the last axis."""
        try:
            plan = cufft.Plan1d(series.shape[-1], cufft.CUFFT_C2C, series.size // series.shape[-1])
        except RuntimeError as error:  # a plan that finds no memory may also call that an internal error
            if "CUFFT_ALLOC_FAILED" in str(error) or "CUFFT_INTERNAL_ERROR" in str(error):
                raise MemoryError(str(error)) from error
            raise
        book(plan.work_area.mem.size if plan.work_area else 0)
        # A plan has one size, so a short batch transforms the unused rays too.
        self._in_place = partial(plan.fft, series, series, cufft.CUFFT_FORWARD)

    def __call__(self) -> None:
        perform(self._in_place)
