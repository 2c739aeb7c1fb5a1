"""The paper's filter: its stages in order."""

import cupy

from ...filters import SPP
from .. import tables
from ..job import Job
from . import fft, moments
from .closing import Closing
from .decode import Decoder, Source
from .launch import Shape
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
    def __init__(self, job: Job, work: Workspace) -> None:
        assert isinstance(job.filter, SPP)
        spp = tables.paper(job.filter, work.shape.pulses)
        self.work, self.passed = work, new_mask(work.shape)
        self.decode, self.transform = Decoder(work, windowed=True), fft.Transform(work)
        self.threshold, self.refine = Threshold(work, spp), Refinement(work.shape, spp)
        self.find_noise = NoiseEstimate(work, tables.tiling(job), fft.WINDOWED)

    def __call__(self, channels: tuple[Source, ...]) -> None:
        work = self.work
        self.decode(channels)
        self.transform()
        self.threshold(self.passed)
        self.refine(work.shape, self.passed, work.mask)
        self.find_noise()
        moments.masked_sums(work)
        moments.fields(work, work.geometry.lag_gain)
