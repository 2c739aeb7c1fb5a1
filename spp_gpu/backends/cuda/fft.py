"""The one cuFFT call."""

from cupyx.scipy import fft

from .workspace import Workspace

WINDOWED, RECT, HANN = range(3)  # how kernels read the result; see common.cuh


class Transform:
    """It owns its plan, as CuPy's cache of plans would hold device memory without limit."""

    def __init__(self, work: Workspace) -> None:
        self.work, self.plan = work, fft.get_fft_plan(work.series, axes=(3,))

    def __call__(self) -> None:
        # CuPy would copy a view, so a short last batch transforms the unused rays too.
        self.work.series = fft.fft(self.work.series, overwrite_x=True, plan=self.plan)
