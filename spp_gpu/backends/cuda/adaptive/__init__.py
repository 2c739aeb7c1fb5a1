"""The adaptive filter: its stages in order, as in cpu_reference/adaptive. Each launches the .cu file of its name."""

from ... import tables
from ...plan import Series
from .. import fft, sums
from ..decode import Decoder
from ..launch import Source, Step
from ..workspace import Workspace
from . import bursts, drop, floor, moving, multilag, pairs, restore, whiten
from .buffers import Buffers
from .detect import Detector
from .faults import Faults
from .ground import GroundFilter
from .lines import Lines
from .stripes import Stripes
from .survey import Survey


class Pipeline:
    TAPER = floor.TAPER  # of the noise's tiles; each gate has its own

    def __init__(self, series: Series, work: Workspace) -> None:
        self.work = work
        self.design = design = tables.adaptive(series)
        self.buffers = buffers = Buffers(work.shape, design)
        self.decode = Decoder(work, windowed=False)
        self.survey = Survey(work, design)
        self.faults = Faults(work, design, buffers, self.survey)
        self.remove_ground = GroundFilter(work, design, buffers)
        self.transform = fft.Transform(work.series)
        self.find_noise = floor.Floor(work, design, buffers, tables.tiling(series))
        self.stripes = Stripes(work, design, buffers)
        self.lines = Lines(work, design, buffers)
        self.detect = Detector(work, design, buffers)

    def __call__(self, channels: tuple[Source, ...], look: Step | None) -> None:
        """Filter a batch. `look` is called while the workspace still holds the cleaned time series."""
        work, design, buffers = self.work, self.design, self.buffers

        # Clean the time series.
        self.decode(channels)
        self.survey(only_changed=False)
        self.faults.remove_offsets()
        self.survey(only_changed=True)
        self.faults.remove_jitter()
        self.survey(only_changed=True)
        bursts.repair(work, design, buffers, is_filtered=False)
        self.remove_ground()
        bursts.repair(work, design, buffers, is_filtered=True)
        pairs.measure(work, design)
        if look:
            look()

        # The noise, and the range-Doppler spectrum in units of it.
        self.transform()
        self.find_noise()
        whiten.cell_snr(work, buffers)

        # Cut the lines, and on request the non-meteorological echo.
        self.stripes.find()
        if design.weather_resolved:
            self.detect.measure_range_correlation(buffers.snr)
        self.lines.cut(self.stripes.bins, self.detect.range_correlations)
        if design.only_weather:
            moving.cut(work, design, buffers)

        # The weather mask, and the covariances.
        self.detect()
        restore.covariances(work, buffers)
        if design.is_uniform:
            multilag.refine(work)
        drop.drop_gates(work)
        sums.enter_products(work)
