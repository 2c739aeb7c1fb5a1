"""The paper's filter: its stages in order."""

from typing import NamedTuple

import numpy as np

from ...filters import SPP
from ..plan import Series
from ..tables import Floats, Geometry, Paper, Tiling, Words, paper
from . import clock, closing, decode, fft, noise, objects, products, reflectivity, spectra, threshold
from .jit import entry
from .layout import HH, Block, aligned, block_count
from .simd import LANES, splat, store
from .sums import TOTAL, masked_sums, swing_of_cells
from .workspace import Rays, Workspace, deliver_mask, plane_count, scale_of

CLEANS = False  # the samples themselves


class Scratch(NamedTuple):
    series: Floats  # (block, ...) for those that are fetched at once
    cells: Floats  # (block, plane, bin, lane)
    twins: Floats  # (block, ...), with staggered PRT
    tiles: Floats
    spare: Floats  # one block's cells
    closing: Words
    runs: objects.Runs


def constants(series: Series) -> Paper:
    assert isinstance(series.filter, SPP)
    return paper(series.filter, len(series.pulses))


def allocate(geometry: Geometry, tiling: Tiling, spp: Paper, channels: int) -> Scratch:
    gates, pulses = geometry.gates, geometry.pulses
    return Scratch(
        series=aligned(decode.BLOCKS_AT_ONCE, channels, 2 * pulses, LANES),
        cells=aligned(block_count(gates), plane_count(channels), pulses, LANES),
        twins=aligned(block_count(gates) * bool(geometry.stagger), 2, pulses, LANES),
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
    gates, pulses, mask, ticks = geometry.gates, geometry.pulses, work.mask, rays.ticks
    sources, interleaved = rays.sources, rays.sources.places[0, 2] <= decode.SAMPLE
    clock.start(ticks)
    for ray in range(len(rays.scales)):
        scale, first, fetched = scale_of(rays, ray, geometry, work.spare), 0, 0
        for block in range(len(own.cells)):
            gate, cells = block * LANES, own.cells[block]
            if block == fetched:
                more = decode.fetch_some(
                    sources, Block(ray, gate, gates, scale), geometry.window, own.series, work.spare
                )
                first, fetched = block, block + more
                clock.lap(ticks, clock.DECODE)
            series, ahead = own.series[block - first], (ray + 1, gate) if interleaved else (ray, gate + LANES)
            for channel in range(len(series)):
                coming = decode.in_ray(sources, channel, ahead[0], ahead[1], pulses)
                if fetched > first + 1:
                    coming = np.int64(series[channel].ctypes.data) + series[channel].nbytes
                fft.transform(series, channel, plan, work.spare, coming)
            clock.lap(ticks, clock.FFT)
            spectra.products(series, plan.position, cells)
            if geometry.stagger:
                spectra.twin_products(series, plan.position, (splat(1), splat(0)), own.twins[block])
            clock.lap(ticks, clock.SPECTRA)
            h, v = noise.add_powers(cells, block, tiling, work.barred, work.tile_sums, own.tiles)
            store(work.sums, (block, TOTAL), h)
            clock.lap(ticks, clock.NOISE)
            if spp.uses_ldr:
                threshold.ldr_test(cells, series, plan.position, geometry.sender, spp, own.spare, mask, gate)
            else:
                if geometry.delay:
                    threshold.aligned_in_time(cells, geometry.phasors, own.spare)
                threshold.rhohv_test(own.spare if geometry.delay else cells, pulses, h, v, spp, mask, gate)
            clock.lap(ticks, clock.THRESHOLD)
        closing.keep_bins(mask, spp.passband)
        refine(mask, gates, pulses, spp, own.closing, own.runs, ticks)
        floor = noise.estimate(own.tiles, geometry, tiling, scale, rays.noise[ray])
        clock.lap(ticks, clock.NOISE)
        for block in range(len(own.cells)):
            gate, sums = block * LANES, work.sums[block]
            masked_sums(own.cells[block], mask, gate, work.ones, floor, geometry.phasors, geometry.delay, sums)
            if geometry.stagger:
                swing_of_cells(own.twins[block], mask, gate, geometry.phasors, geometry.stagger, sums)
            rest, at = (splat(floor.h), splat(1), splat(0)), rays.first_gate + gate
            products.enter(sums, splat(1), geometry.lag_gain, rest, gates - gate, rays.products[ray], at)
            if len(rays.spectra):
                out = rays.spectra[rays.numbers[ray]]
                reflectivity.deliver(own.cells[block, HH], splat(1), scale, mask, gate, geometry, out, work.spare)
        deliver_mask(mask, rays.masks, ray)
        clock.lap(ticks, clock.MOMENTS)
