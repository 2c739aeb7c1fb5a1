"""The paper's filter: its stages in order."""

import cupy

from ...filters import SPP
from .. import tables
from ..plan import Series
from . import fft, sums
from .closing import Closing
from .decode import Decoder
from .launch import Shape, Source, Step
from .noise import NoiseEstimate
from .objects import Objects
from .threshold import Threshold
from .workspace import Workspace, new_mask


class Refinement:
    """Steps 2 to 4."""

    def __init__(self, room: Shape, spp: tables.Paper) -> None:
        self.spp, self.close, self.objects = spp, Closing(room, spp.radius), Objects(room, spp.passband)

    def __call__(self, shape: Shape, passed: cupy.ndarray, kept: cupy.ndarray) -> None:
        self.close(shape, passed)
        self.objects.label(shape, passed, counted=passed)
        self.objects.keep_largest(shape, self.spp.objects, self.spp.coverage)
        self.objects.paint(shape, passed, self.spp.min_width, kept)


class Pipeline:
    TAPER = fft.WINDOWED

    def __init__(self, series: Series, work: Workspace) -> None:
        assert isinstance(series.filter, SPP)
        spp = tables.paper(series.filter, work.shape.pulses)
        self.work, self.passed = work, new_mask(work.shape)
        self.decode, self.transform = Decoder(work, windowed=True), fft.Transform(work.series)
        self.decode_plain = Decoder(work, windowed=False)
        self.threshold, self.refine = Threshold(work, spp), Refinement(work.shape, spp)
        self.find_noise = NoiseEstimate(work, tables.tiling(series), self.TAPER)

    def __call__(self, channels: tuple[Source, ...], look: Step | None) -> None:
        work = self.work
        if look:
            self.decode_plain(channels)
            look()
        self.decode(channels)
        self.transform()
        self.threshold(self.passed)
        self.refine(work.shape, self.passed, work.mask)
        self.find_noise()
        sums.masked_sums(work)
        sums.enter_products(work, work.geometry.lag_gain)
