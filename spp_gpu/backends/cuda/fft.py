"""The one cuFFT call."""

from functools import partial

from cupy.cuda import cufft

from .launch import perform
from .workspace import Workspace

WINDOWED, RECT, HANN = range(3)  # how kernels read the result; see common.cuh


class Transform:
    """It owns its plan, as CuPy's cache of plans would hold device memory without limit."""

    def __init__(self, work: Workspace) -> None:
        *rows, pulses = work.series.shape
        try:
            plan = cufft.Plan1d(pulses, cufft.CUFFT_C2C, rows[0] * rows[1] * rows[2])
        except RuntimeError as error:  # a plan that finds no memory may also call that an internal error
            if "CUFFT_ALLOC_FAILED" in str(error) or "CUFFT_INTERNAL_ERROR" in str(error):
                raise MemoryError(str(error)) from error
            raise
        # A plan has one size, so a short batch transforms the unused rays too.
        self._in_place = partial(plan.fft, work.series, work.series, cufft.CUFFT_FORWARD)

    def __call__(self) -> None:
        perform(self._in_place)
