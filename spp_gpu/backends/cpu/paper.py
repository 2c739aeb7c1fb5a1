"""The paper's filter: its stages in order."""

from typing import NamedTuple

from ...filters import SPP
from ..job import Job
from ..tables import Floats, Geometry, Paper, Tiling, Words, paper
from . import clock, closing, decode, fft, moments, noise, objects, spectra, threshold
from .jit import entry
from .layout import aligned, block_count
from .simd import LANES, splat, store
from .workspace import Rays, Workspace, deliver, plane_count


class Scratch(NamedTuple):
    series: Floats
    cells: Floats  # (block, plane, bin, lane)
    tiles: Floats
    spare: Floats  # one block's cells
    closing: Words
    runs: objects.Runs


def constants(job: Job) -> Paper:
    assert isinstance(job.filter, SPP)
    return paper(job.filter, job.sweep.shape[2])


def allocate(geometry: Geometry, tiling: Tiling, spp: Paper, channels: int) -> Scratch:
    gates, pulses = geometry.gates, geometry.pulses
    return Scratch(
        series=aligned(channels, 2 * pulses, LANES),
        cells=aligned(block_count(gates), plane_count(channels), pulses, LANES),
        tiles=noise.scratch(plane_count(channels), gates, pulses, tiling),
        spare=aligned(4, pulses, LANES),
        closing=closing.scratch(gates, pulses, spp.radius),
        runs=objects.scratch(gates, pulses),
    )


@entry
def refine(
    mask: Words, gates: int, pulses: int, spp: Paper, spare: Words, runs: objects.Runs, ticks: clock.Ticks
) -> None:
    """Steps 2 to 4, in place."""
    closing.close(mask, gates, pulses, spp.radius, spare)
    if spp.min_width > 1 and spp.coverage < 0:  # a lone cell is too narrow, and outranks only others that are
        closing.drop_lone_cells(mask, gates, pulses, spare)
    clock.lap(ticks, clock.CLOSING)
    total = objects.label(mask, gates, pulses, runs)
    objects.keep_largest(runs, total, spp.objects, spp.coverage)
    objects.paint(runs, total, spp.min_width, mask)
    closing.keep_bins(mask, spp.passband)
    clock.lap(ticks, clock.OBJECTS)


@entry
def run(
    rays: Rays, geometry: Geometry, tiling: Tiling, plan: fft.Plan, spp: Paper, work: Workspace, own: Scratch
) -> None:
    gates, pulses, series, mask, ticks = geometry.gates, geometry.pulses, own.series, work.mask, rays.ticks
    sources, interleaved = rays.sources, rays.sources.places[0, 2] <= decode.SAMPLE
    clock.start(ticks)
    for ray in range(rays.length):
        scale = decode.ray_scale(sources, ray, gates, pulses, work.spare)
        for block in range(len(own.cells)):
            gate, cells, energy = block * LANES, own.cells[block], splat(0)
            ahead = (ray + 1, gate) if interleaved else (ray, gate + LANES)
            for channel in range(len(series)):
                energy += decode.fetch(sources, channel, ray, gate, gates, scale, geometry.window, series, work.spare)
                clock.lap(ticks, clock.DECODE)
                fft.transform(
                    series, channel, plan, work.spare, decode.in_ray(sources, channel, ahead[0], ahead[1], pulses)
                )
                clock.lap(ticks, clock.FFT)
            decode.blank_missing(series, energy)
            spectra.products(series, plan.position, cells)
            clock.lap(ticks, clock.SPECTRA)
            h, v = noise.add_powers(cells, block, tiling, work.barred, work.tile_sums, own.tiles)
            store(work.sums, (block, moments.TOTAL), h)
            clock.lap(ticks, clock.NOISE)
            if spp.uses_ldr:
                threshold.ldr_test(cells, series, plan.position, spp, own.spare, mask, gate)
            else:
                if geometry.delay:
                    threshold.aligned_in_time(cells, geometry.phasors, own.spare)
                threshold.rhohv_test(own.spare if geometry.delay else cells, pulses, h, v, spp, mask, gate)
            clock.lap(ticks, clock.THRESHOLD)
        closing.keep_bins(mask, spp.passband)
        refine(mask, gates, pulses, spp, own.closing, own.runs, ticks)
        floor = noise.estimate(own.tiles, pulses, tiling, scale, rays.noise[rays.first + ray])
        clock.lap(ticks, clock.NOISE)
        for block in range(len(own.cells)):
            gate, sums = block * LANES, work.sums[block]
            moments.masked_sums(own.cells[block], mask, gate, work.ones, floor, geometry.phasors, geometry.delay, sums)
            moments.fields(sums, geometry.lag_gain, floor, scale, geometry, gate, work.out)
        deliver(work.out, mask, rays, rays.first + ray)
        clock.lap(ticks, clock.MOMENTS)
