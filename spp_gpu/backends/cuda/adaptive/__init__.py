"""The adaptive filter: its stages in order. Each launches the .cu file of its name."""

import math

import cupy
import numpy as np

from cpu_reference.adaptive.design import GROUP, PROBES
from cpu_reference.adaptive.floor import TILES
from cpu_reference.adaptive.lines import STRIPE_GATES, STRIPE_SHARE

from ... import tables
from ...plan import Series
from .. import fft, sums
from ..closing import Closing
from ..decode import Decoder
from ..launch import MOST_THREADS, WARP, Kernel, Source, Step
from ..memory import scratch, upload
from ..noise import THREADS, NoiseEstimate
from ..objects import Objects
from ..workspace import Workspace, new_mask
from .faults import Faults

RUN = 16  # as in polynomials.cuh


def _kernels(stage: str, *names: str) -> list[Kernel]:
    return [Kernel(f"adaptive/{stage}.cu", name) for name in names]


(_survey_groups,) = _kernels("survey", "survey_groups")
_find_bursts, _bridge_bursts = _kernels("bursts", "find_bursts", "bridge_bursts")
_analyse, _describe, _find_firm, _project_out = _kernels("ground", "analyse", "describe", "find_firm", "project_out")
(_weigh_ends,) = _kernels("pairs", "weigh_ends")
_classify, _enter_tiles, _sum_quiet_tiles, _find_floor = _kernels(
    "floor", "classify", "enter_tiles", "sum_quiet_tiles", "find_floor"
)
(_whiten_cells,) = _kernels("whiten", "whiten_cells")
_weigh_lines, _find_stripes, _find_points, _cut_holes = _kernels(
    "lines", "weigh_lines", "find_stripes", "find_points", "cut_holes"
)
_enter_phases, _cut_moving = _kernels("moving", "enter_phases", "cut_moving")
_compare_steps, _set_thresholds, _smooth_excess, _candidates, _measure_echo = _kernels(
    "detect", "compare_steps", "set_thresholds", "smooth_excess", "candidates", "measure_echo"
)
(_sum_restored,) = _kernels("restore", "sum_restored")
_find_suspects, _drop_gates = _kernels("drop", "find_suspects", "drop_gates")


def in_chunks(basis: tables.Floats) -> tables.Floats:
    """(order, pulse) as the `table` of polynomials.cuh."""
    padded = np.pad(basis, ((0, -basis.shape[0] % WARP), (0, -basis.shape[1] % RUN)))
    return padded.reshape(len(padded) // WARP, WARP, -1, 4).swapaxes(1, 2)


class Pipeline:
    TAPER = fft.HANN  # of the noise's tiles; each gate has its own

    def __init__(self, series: Series, work: Workspace) -> None:
        self.work, room = work, work.shape
        self.design = design = tables.adaptive(series)
        self.bands, self.edges = len(design.edges) - 1, upload(design.edges)
        self.basis, self.basis_by_pulse = upload(design.basis), upload(in_chunks(design.basis))
        self.probes_by_pulse, self.probe_edges = upload(in_chunks(design.probes)), upload(design.probe_edges)
        self.falls = upload(design.clutter_fall), upload(design.steady_fall)
        self.gains, self.skirt = (upload(design.gain), self.bands), (upload(design.skirt), len(design.skirt) - 1)
        parts = len(design.parts) - 1
        self.parts, self.usable = (
            (upload(design.parts), parts, max(WARP >> (parts - 1).bit_length(), 1)),
            upload(design.usable),
        )

        self.means, self.counts = scratch(room[:3], np.complex64), scratch((room.rays, 2), np.int32)
        pictures = scratch((4, room.all_gates, room.pulses), np.float32)
        self.snr, self.level, self.phases = pictures[0], pictures[1], pictures[2:].reshape(-1).view(np.complex64)
        self.faults = Faults(work, self.basis_by_pulse, self.basis, design.slow_orders, pictures)
        self.tallies = scratch((room.rays, -(-room.gates // (GROUP * design.sample_stride)), 2), np.int32)
        self.weights = scratch((*room[:3], len(design.basis)), np.complex64)
        self.holes, self.seeds, self.spare_mask = (new_mask(room) for _ in range(3))
        self.stripes = scratch((room.rays, room.words), np.uint32)
        self.evidence = scratch((room.rays, 5, room.pulses), np.float32)
        self.shapes = scratch((room.all_gates, PROBES), np.complex64)
        self.correlations, self.thresholds = scratch(room.rays, np.float32), scratch(room.rays, np.complex64)

        self.decode, self.transform = Decoder(work, windowed=False), fft.Transform(work.series)
        self.noise = NoiseEstimate(work, tables.tiling(series), self.TAPER)
        self.close, self.objects = Closing(room, 1), Objects(room, tables.pack(np.ones(room.pulses, bool)))

    def __call__(self, channels: tuple[Source, ...], look: Step | None) -> None:
        work, shape = self.work, self.work.shape
        self.decode(channels)
        self.survey(again=False)
        self.faults.remove_offsets(self.means)
        self.survey(again=True)
        self.faults.steady_gain()
        self.survey(again=True)
        self.bursts(again=False)
        self.ground()
        self.bursts(again=True)
        sums.covariances(work)
        _weigh_ends.threads(shape.all_gates, shape, work.series, bool(work.geometry.stagger), work.sums, work.swings)
        if look:
            look()
        self.transform()
        self.floor()
        scaled = work.series, work.totals, work.sums, work.gates
        _whiten_cells.warps(shape.all_gates, shape, work.noises, work.geometry.delay, *scaled, self.snr)
        self.lines()
        if self.design.only_weather:
            self.moving()
        self.detect()
        self.restore()
        sums.swing_of_cells(work)
        _find_suspects.threads(shape.all_gates, shape, work.sums, work.noises, work.gates)
        _drop_gates.warps(shape.all_gates, shape, work.gates, work.mask, work.sums)
        sums.enter_products(work)

    def survey(self, again: bool) -> None:
        work, shape = self.work, self.work.shape
        groups, found = shape.rays * -(-shape.gates // GROUP), (work.sums, work.totals, self.means, work.gates)
        rule = *self.parts, self.design.slow_limit
        _survey_groups(groups, GROUP * WARP, shape, work.series, *rule, again, self.faults.changed, *found)

    def bursts(self, again: bool) -> None:
        work, shape, steps, hits = self.work, self.work.shape, self.snr, self.spare_mask
        groups, search = shape.rays * -(-shape.gates // GROUP), (again, self.design.wary[again])
        _find_bursts(groups, GROUP * WARP, shape, work.series, *search, steps, self.level, hits, work.gates)
        _bridge_bursts.warps(shape.all_gates, shape, steps, hits, work.gates, work.series)

    def ground(self) -> None:
        work, shape, count, bands = self.work, self.work.shape, self.work.shape.all_gates, (self.edges, self.bands)
        design, results = self.design, (self.edges, work.gates, self.weights)
        _analyse.warps(
            count * tables.word_count(len(design.probes)),
            shape,
            work.series,
            self.probes_by_pulse,
            len(design.probes),
            False,
            *results,
        )
        _describe.warps(
            count,
            shape,
            self.weights,
            self.probe_edges,
            self.bands,
            design.core,
            *self.falls,
            design.snow_resolved,
            work.gates,
            self.shapes,
        )
        _find_firm.warps(count, shape, self.shapes, work.gates)
        _analyse.warps(
            count * tables.word_count(len(design.basis)),
            shape,
            work.series,
            self.basis_by_pulse,
            len(design.basis),
            True,
            *results,
        )
        _project_out.warps(count, shape, self.weights, self.basis, *bands, self.shapes, work.gates, work.series)

    def floor(self) -> None:
        work, shape, levels = self.work, self.work.shape, self.level
        _classify(shape.rays, THREADS, shape, work.sums, work.gates, levels, self.counts)
        if shape.pulses >= TILES**2:
            _enter_tiles.warps(shape.all_gates, shape, work.series, self.snr)
            _sum_quiet_tiles.warps(shape.all_gates, shape, self.snr, work.gates)
        self.noise.add_tiles((self.usable, self.counts, self.design.sample_stride))
        evidence = *self.noise.search, work.sums, levels, self.counts, work.geometry.delay, work.geometry.sender
        _find_floor(shape.rays, THREADS, shape, *evidence, work.shifts, work.known_noise, work.gates, work.noises)

    def lines(self) -> None:
        work, shape, count, sources = self.work, self.work.shape, self.work.shape.all_gates, self.spare_mask
        design, least = self.design, float(math.ceil(max(STRIPE_SHARE * shape.gates, STRIPE_GATES)))
        known, words = (work.series, self.snr, work.gates, work.noises), shape.rays * shape.words
        rule = design.shoulder, design.line_contrast, 1.0 if design.flank else least, design.lines_resolved
        _weigh_lines(words, MOST_THREADS, shape, *known, *rule, self.evidence)
        _find_stripes(
            words, MOST_THREADS, shape, self.evidence, work.noises, design.shoulder, design.flank, least, self.stripes
        )
        if design.weather_resolved:
            self.set_thresholds(self.snr)  # for the correlations
        narrow = self.design.point_coherence, self.design.weather_resolved
        spectra = work.series, self.snr, work.noises, work.phasors, work.geometry.delay
        _find_points.warps(count, shape, *spectra, *narrow, self.correlations, self.stripes, work.gates, sources)
        leaks = sources, self.stripes, *self.skirt, *self.gains, work.noises
        _cut_holes.warps(count, shape, self.snr, *leaks, work.gates, self.holes, self.level)

    def moving(self) -> None:
        work, shape, count = self.work, self.work.shape, self.work.shape.all_gates
        echoes = work.series, self.level, work.sums, work.noises, work.shifts, work.to_dbz, work.geometry.constant
        _enter_phases.warps(count, shape, *echoes, self.design.zdr_gain, work.gates, self.phases)
        _cut_moving.warps(count, shape, self.phases, self.design.box, work.gates, self.holes, self.level)

    def set_thresholds(self, picture: cupy.ndarray) -> None:
        shape, rule = self.work.shape, (self.design.box, self.design.grow_sigmas, self.design.seed_sigmas)
        groups, stride = self.tallies.shape[1], self.design.sample_stride
        _compare_steps(shape.rays * groups, GROUP * WARP, shape, picture, groups, stride, self.tallies)
        _set_thresholds(shape.rays, WARP, self.tallies, groups, *rule, self.correlations, self.thresholds)

    def detect(self) -> None:
        work, shape, count, design = self.work, self.work.shape, self.work.shape.all_gates, self.design
        excess, weak = self.snr, self.spare_mask
        self.set_thresholds(self.level)
        _smooth_excess.warps(count, shape, self.level, design.box, self.thresholds, excess)
        _candidates.warps(count, shape, excess, self.thresholds, weak, self.seeds)
        self.close(shape, weak)
        self.objects.label(shape, weak, counted=self.seeds)
        self.objects.paint(shape, weak, 0, work.mask)
        _measure_echo.warps(count, shape, self.level, self.holes, work.mask, work.gates)

    def restore(self) -> None:
        work, shape = self.work, self.work.shape
        known = self.holes, *self.gains, work.noises, work.phasors, work.geometry.delay, work.geometry.lag_gain
        _sum_restored.warps(shape.all_gates, shape, work.series, *known, work.mask, work.gates, work.sums)
