"""No filter: pulse-pair moments. The spectra only serve to find the noise."""

from .. import tables
from ..plan import Series
from . import fft, sums
from .decode import Decoder
from .launch import Source, Step
from .noise import NoiseEstimate
from .workspace import Workspace


class Pipeline:
    TAPER = fft.HANN

    def __init__(self, series: Series, work: Workspace) -> None:
        self.work, self.decode, self.transform = work, Decoder(work, windowed=False), fft.Transform(work.series)
        self.find_noise = NoiseEstimate(work, tables.tiling(series), self.TAPER)

    def __call__(self, channels: tuple[Source, ...], look: Step | None) -> None:
        self.decode(channels)
        sums.covariances(self.work)
        if look:
            look()
        self.transform()
        self.find_noise()
        sums.pulse_pair(self.work)
        sums.enter_products(self.work)
