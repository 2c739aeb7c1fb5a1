"""The adaptive filter: its stages in order. Each loop over blocks needs the whole of the loop before."""

from typing import Any, NamedTuple

import numpy as np

from cpu_reference.adaptive import BURST, DEPOLARISED, GROUND, POINT, PULSE_PAIR_SNR, SPOKE, STRIPE
from cpu_reference.adaptive.whiten import TAPER_ABOVE

from ...job import Job
from ...tables import Design, Floats, Geometry, Ints, Tiling, Words, adaptive
from .. import clock, closing, decode, fft, moments, noise, objects, spectra
from ..jit import entry, stage
from ..layout import HH, aligned, block_count
from ..simd import LANES, Lanes, anywhere, first_lanes, load, store, where
from ..workspace import Rays, Workspace, deliver, new_mask, plane_count
from . import bursts, depolarised, detect, ground, lines, restore, whiten
from .gates import BAND, BRIDGED, CELLS, CUT, FLAGS, MARGIN, PEDESTAL, ROWS, TAPER, get, put


class Scratch(NamedTuple):
    series: Floats  # (block, ...)
    weights: Floats  # (block, ...) polynomial weights, as series
    cells: Floats  # (block, ...)
    snr: Floats  # pictures; see `lines`
    level: Floats
    gain: Floats  # (block, bin, lane)
    gates: Floats
    holes: Words
    seeds: Words
    closing: Words
    runs: objects.Runs
    stripes: Ints  # (bin,)
    bins: Ints  # (bin,) scratch
    flat: Floats  # (pulse,) ones
    folded: Floats  # a series
    rows: Floats  # (row, bin, lane) scratch for one block
    seen: Floats  # one block's sums


def constants(job: Job) -> Design:
    method: Any = job.filter
    design = adaptive(job, method)
    return design._replace(basis=np.pad(design.basis, ((0, -len(design.basis) % ground.BATCH), (0, 1))))


def allocate(geometry: Geometry, design: Design, channels: int) -> Scratch:
    gates, pulses, blocks = geometry.gates, geometry.pulses, block_count(geometry.gates)
    return Scratch(
        series=aligned(blocks, channels, 2 * pulses, LANES),
        weights=aligned(blocks, channels, 2 * len(design.basis), LANES),
        cells=aligned(blocks, plane_count(channels), pulses, LANES),
        snr=aligned(blocks + 2, pulses, LANES),
        level=aligned(blocks + 2, pulses, LANES),
        gain=aligned(blocks, pulses, LANES),
        gates=aligned(ROWS, blocks * LANES + 2 * MARGIN),
        holes=new_mask(geometry),
        seeds=new_mask(geometry),
        closing=closing.scratch(gates, pulses, 1),
        runs=objects.scratch(gates, pulses),
        stripes=np.zeros(pulses, np.int32),
        bins=np.zeros(pulses, np.int32),
        flat=np.ones(pulses, np.float32),
        folded=aligned(2, pulses + 2, LANES),
        rows=aligned(bursts.ROWS, pulses, LANES),
        seen=aligned(moments.SUM_ROWS, LANES),
    )


@stage
def _keep_gates(mask: Words, gate: int, kept: Lanes) -> None:
    for word in range(len(mask)):
        store(mask, (word, gate), where(kept, load(mask, (word, gate)), 0))  # the bits pass through unread


@entry
def run(
    rays: Rays, geometry: Geometry, tiling: Tiling, plan: fft.Plan, design: Design, work: Workspace, own: Scratch
) -> None:
    gates, pulses, blocks, phasors = own.gates, geometry.pulses, len(own.series), geometry.phasors
    mask, rows, every_lane, ticks = work.mask, own.rows, first_lanes(LANES), rays.ticks
    clock.start(ticks)
    for ray in range(rays.count):
        # In time: bursts, and the evidence for ground clutter.
        scale = decode.ray_scale(rays.sources, ray, geometry.gates, pulses)
        for block in range(blocks):
            gate, series, weights = block * LANES, own.series[block], own.weights[block]
            decode.fetch(rays.sources, ray, gate, geometry.gates, scale, own.flat, series)
            clock.lap(ticks, clock.DECODE)
            bridged, raw_power = bursts.repair(series, rows)
            put(gates, BRIDGED, gate, bridged)
            store(work.sums, (block, moments.TOTAL), raw_power)
            clock.lap(ticks, clock.BURSTS)
            for channel in range(2):
                ground.analyse(series, channel, design.basis, len(design.basis), own.folded, weights)
            ground.describe(weights, design, rows[0], gates, gate)
            clock.lap(ticks, clock.GROUND)
        for block in range(blocks):
            ground.find_firm(gates, block * LANES)

        # Ground clutter out, then spectra and noise.
        for block in range(blocks):
            gate, series = block * LANES, own.series[block]
            ground.remove(series, own.weights[block], design.basis, design.edges, own.folded, gates, gate)
            clock.lap(ticks, clock.GROUND)
            moments.covariances(series, work.sums[block])
            clock.lap(ticks, clock.MOMENTS)
            fft.transform(series, plan.radices, plan.roots, work.spare)
            clock.lap(ticks, clock.FFT)
            spectra.tapered_products(series, plan.position, every_lane, own.cells[0])
            whiten.bar_notched_tiles(design.usable, gates, gate, work.barred)
            noise.add_tiles(own.cells[0], block, tiling, work.barred, work.tiles)
            clock.lap(ticks, clock.NOISE)
        floor = whiten.with_emitter(
            noise.estimate(work.tiles, pulses, tiling, scale, rays.noise[rays.first + ray]), geometry.delay
        )
        clock.lap(ticks, clock.NOISE)

        # Each gate's window, and its cells in units of the noise.
        for k in range(pulses):
            own.stripes[k] = 0
        for block in range(blocks):
            gate, series, cells, snr = block * LANES, own.series[block], own.cells[block], own.snr[block + 1]
            spectra.tapered_products(series, plan.position, every_lane, cells)
            taper = whiten.cell_snr(cells, floor, snr) > TAPER_ABOVE
            if anywhere(~taper):
                spectra.tapered_products(series, plan.position, taper, cells)
                whiten.cell_snr(cells, floor, snr)
            put(gates, TAPER, gate, where(taper, 1, 0))
            whiten.look_up_gain(design.gain, gates, gate, own.gain[block])
            put(gates, PEDESTAL, gate, whiten.pedestal(snr, own.gain[block], phasors, floor, gates, gate))
            clock.lap(ticks, clock.SPECTRA)
            lines.count_lines(own.snr, block, own.stripes)
            clock.lap(ticks, clock.LINES)

        # Stripes and point targets out.
        lines.keep_stripes(own.snr, own.cells, geometry.gates, floor, design.lines_resolved, own.stripes)
        for block in range(blocks):
            gate, snr, body, leak = block * LANES, own.snr[block + 1], rows[0], rows[1]
            point = lines.points(own.snr, block, phasors, design.point_coherence, body)
            lines.leakage(snr, own.stripes, point, body, design.skirt, leak)
            pedestal = get(gates, PEDESTAL, gate)
            cut, striped = detect.cut_holes(
                snr, leak, own.gain[block], pedestal, own.stripes, own.holes, gate, own.level[block + 1]
            )
            put(gates, CUT, gate, where(cut, 1, 0))
            flags = where(get(gates, BAND, gate) > 0, GROUND, 0) + where(striped, STRIPE, 0) + where(point, POINT, 0)
            spoke = SPOKE if floor.cross_real or floor.cross_imag else 0
            put(gates, FLAGS, gate, flags + where(get(gates, BRIDGED, gate) > 0, BURST, 0) + spoke)
        clock.lap(ticks, clock.LINES)

        # The mask: closing, and the objects that hold a seed.
        detect.candidates(own.level, geometry.gates, design, own.snr, mask, own.seeds)
        clock.lap(ticks, clock.THRESHOLD)
        closing.close(mask, geometry.gates, pulses, 1, own.closing)
        clock.lap(ticks, clock.CLOSING)
        objects.label(mask, geometry.gates, pulses, own.runs)
        objects.keep_seeded(own.runs, own.seeds, geometry.gates)
        objects.paint(own.runs, geometry.gates, 0, mask)
        for word in range(len(mask)):
            for gate in range(geometry.gates):
                mask[word, gate] &= ~own.holes[word, gate]
        for block in range(blocks):
            detect.measure_echo(own.level[block + 1], mask, gates, block * LANES)
        clock.lap(ticks, clock.OBJECTS)

        # Moments: from the mask with the rain restored, or by pulse pairs where nothing was cut.
        for block in range(blocks):
            gate, sums, gain = block * LANES, work.sums[block], own.gain[block]
            echo = detect.own_echo(gates, gate)
            _keep_gates(mask, gate, echo)
            put(gates, CELLS, gate, where(echo, get(gates, CELLS, gate), 0))
            moments.pulse_pair(sums, floor, geometry.delay)
            untouched = (get(gates, CUT, gate) == 0) & (get(gates, BAND, gate) == 0)
            clean = echo & untouched & (load(sums, HH) > PULSE_PAIR_SNR * floor.h)
            if anywhere(echo & ~clean):
                raised = 1 + get(gates, PEDESTAL, gate)
                for k in range(pulses):
                    store(rows, (0, k), load(gain, k) * raised)
                moments.masked_sums(own.cells[block], mask, gate, rows[0], floor, phasors, geometry.delay, own.seen)
                lag_gain = where(get(gates, TAPER, gate) > 0, geometry.lag_gain, 1 - 1 / pulses)
                restore.restore(own.seen, own.holes, gate, gain, lag_gain, phasors, rows[0], own.bins)
            for row in range(moments.TOTAL):
                store(sums, row, where(clean, load(sums, row), where(echo, load(own.seen, row), 0)))
            depolarised.vote(sums, pulses, floor, gates, gate)
        for block in range(blocks):
            gate, sums = block * LANES, work.sums[block]
            surface = depolarised.depolarised(gates, gate) if own.series.shape[1] > 2 else first_lanes(0)
            _keep_gates(mask, gate, ~surface)
            store(sums, HH, where(surface, 0, load(sums, HH)))
            moments.fields(sums, 1.0, floor, scale, geometry, gate, work.out)
            store(work.out, (moments.REMOVED, gate), get(gates, FLAGS, gate) + where(surface, DEPOLARISED, 0))
        deliver(work.out, mask, rays, rays.first + ray)
        clock.lap(ticks, clock.MOMENTS)
