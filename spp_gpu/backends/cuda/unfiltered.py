"""No filter: pulse-pair moments. The spectra only serve to find the noise."""

from .. import tables
from ..job import Job
from . import fft, moments
from .decode import Decoder, Source
from .noise import NoiseEstimate
from .workspace import Workspace


class Pipeline:
    def __init__(self, job: Job, work: Workspace) -> None:
        self.work, self.decode, self.transform = work, Decoder(work, windowed=False), fft.Transform(work)
        self.find_noise = NoiseEstimate(work, tables.tiling(job), fft.HANN)

    def __call__(self, channels: tuple[Source, ...]) -> None:
        self.decode(channels)
        moments.covariances(self.work)
        self.transform()
        self.find_noise()
        moments.pulse_pair(self.work)
        moments.fields(self.work)
