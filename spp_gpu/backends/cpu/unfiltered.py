"""No filter: pulse-pair moments. The spectra only serve to find the noise."""

from typing import NamedTuple

import numpy as np

from ..plan import Series
from ..tables import Floats, Geometry, Tiling, Words, pack
from . import decode, fft, noise, products, reflectivity, spectra
from .jit import entry
from .layout import HH, Block, aligned
from .simd import LANES, load, splat, store
from .sums import TOTAL, covariances, pulse_pair, swing_of_pairs
from .workspace import Rays, Workspace, deliver_mask, plane_count, scale_of

CLEANS = False  # the samples themselves


class Scratch(NamedTuple):
    series: Floats
    cells: Floats  # one block's
    tiles: Floats


def constants(series: Series) -> Words:
    """A gate's mask: every bin."""
    return pack(np.ones(len(series.pulses), bool))


def allocate(geometry: Geometry, tiling: Tiling, every_bin: Words, channels: int) -> Scratch:
    pulses, planes = geometry.pulses, plane_count(channels)
    tiles = noise.scratch(planes, geometry.gates, pulses, tiling)
    return Scratch(aligned(channels, 2 * pulses, LANES), aligned(planes, pulses, LANES), tiles)


@entry
def run(
    rays: Rays, geometry: Geometry, tiling: Tiling, plan: fft.Plan, every_bin: Words, work: Workspace, own: Scratch
) -> None:
    gates, pulses = geometry.gates, geometry.pulses
    for word in range(len(every_bin)):
        for gate in range(gates):
            work.mask[word, gate] = every_bin[word]
    for ray in range(len(rays.scales)):
        scale = scale_of(rays, ray, geometry, work.spare)
        known = rays.noise[ray]
        for block in range(len(work.sums)):
            decode.fetch(rays.sources, Block(ray, block * LANES, gates, scale), work.flat, own.series, work.spare)
            covariances(own.series, work.sums[block])
            if geometry.stagger:
                swing_of_pairs(own.series, geometry.stagger, work.sums[block])
            store(work.sums, (block, TOTAL), load(work.sums, (block, HH)))
            if known[0] >= 0 and known[1] >= 0 and not len(rays.spectra):  # given, so no estimate is needed
                continue
            decode.fetch(rays.sources, Block(ray, block * LANES, gates, scale), geometry.window, own.series, work.spare)
            for channel in range(len(own.series)):
                ahead = decode.in_ray(rays.sources, channel, ray + 1, block * LANES, pulses)
                fft.transform(own.series, channel, plan, work.spare, ahead)
            spectra.products(own.series, plan.position, own.cells)
            noise.add_powers(own.cells, block, tiling, work.barred, work.tile_sums, own.tiles)
            if len(rays.spectra):
                out = rays.spectra[rays.numbers[ray]]
                reflectivity.deliver(
                    own.cells[HH], splat(1), scale, work.mask, block * LANES, geometry, out, work.spare
                )
        floor = noise.estimate(own.tiles, geometry, tiling, scale, known)
        for block in range(len(work.sums)):
            pulse_pair(work.sums[block], floor, geometry.delay)
            rest, at = (splat(floor.h), splat(1), splat(0)), rays.first_gate + block * LANES
            products.enter(work.sums[block], splat(1), 1.0, rest, gates - block * LANES, rays.products[ray], at)
        deliver_mask(work.mask, rays.masks, ray)
