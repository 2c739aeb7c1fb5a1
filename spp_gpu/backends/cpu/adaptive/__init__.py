"""The adaptive filter: its stages in order. Each loop over blocks needs the whole of the loop before."""

from cpu_reference.adaptive import BURST, DEPOLARISED, GROUND, POINT, PULSE_PAIR_SNR, SPOKE, STRIPE

from ...tables import Design, Geometry, Ints, Tiling, Words
from .. import clock, closing, decode, fft, moments, noise, objects, spectra
from ..jit import entry, stage
from ..layout import HH, bins_to_visit
from ..simd import LANES, Lanes, anywhere, first_lanes, load, store, where
from ..workspace import Rays, Workspace, deliver
from . import bursts, depolarised, detect, ground, lines, restore, whiten
from .gates import BAND, BRIDGED, CELLS, CUT, FLAGS, PEDESTAL, TAPER, get, put
from .scratch import Scratch, allocate, constants, gain_row

__all__ = ["allocate", "constants", "run"]


@stage
def _keep_gates(mask: Words, gate: int, kept: Lanes) -> None:
    for word in range(len(mask)):
        store(mask, (word, gate), where(kept, load(mask, (word, gate)), 0))  # the bits pass through unread


@stage
def _clean_in_time(
    rays: Rays, ray: int, scale: float, geometry: Geometry, design: Design, work: Workspace, own: Scratch
) -> None:
    """Bridge bursts, and gather the evidence for ground clutter."""
    for block in range(len(own.series)):
        gate, series = block * LANES, own.series[block]
        decode.fetch_all(rays.sources, ray, gate, geometry.gates, scale, work.flat, series, work.spare)
        clock.lap(rays.ticks, clock.DECODE)
        bridged, raw_power = bursts.repair(series, own.rows)
        put(own.gates, BRIDGED, gate, bridged)
        store(work.sums, (block, moments.TOTAL), raw_power)
        clock.lap(rays.ticks, clock.BURSTS)
        ground.describe(series, design, work.spare, own.weights, own.rows[0], own.gates, gate)
        clock.lap(rays.ticks, clock.GROUND)
    for block in range(len(own.series)):
        ground.find_firm(own.gates, block * LANES)


@stage
def _transform(
    rays: Rays, ray: int, tiling: Tiling, plan: fft.Plan, design: Design, work: Workspace, own: Scratch
) -> None:
    """Take ground clutter out, make the spectra, and enter their noise tiles."""
    pulses = len(plan.position)
    for block in range(len(own.series)):
        gate, series = block * LANES, own.series[block]
        ground.remove(series, design, own.synthesis, work.spare, own.weights[0], own.gates, gate)
        clock.lap(rays.ticks, clock.GROUND)
        moments.covariances(series, work.sums[block])
        clock.lap(rays.ticks, clock.MOMENTS)
        for channel in range(len(series)):
            fft.transform(
                series, channel, plan, work.spare, decode.in_ray(rays.sources, channel, ray + 1, gate, pulses)
            )
        clock.lap(rays.ticks, clock.FFT)
        spectra.tapered_products(series, plan.position, first_lanes(LANES), 0, pulses, own.cells)
        whiten.bar_notched_tiles(design.usable, get(own.gates, BAND, gate), work.barred)
        noise.add_tiles(own.cells, block, tiling, work.barred, work.tiles)
        clock.lap(rays.ticks, clock.NOISE)


@stage
def _whiten(geometry: Geometry, position: Ints, design: Design, floor: noise.Noise, own: Scratch) -> None:
    """Choose each gate's window, put its cells in units of the noise, and count each bin's lines."""
    for k in range(geometry.pulses):
        own.stripes[k] = 0
    for block in range(len(own.series)):
        gate, snr, band = block * LANES, own.snr[block + 1], get(own.gates, BAND, block * LANES)
        taper = whiten.fill_snr(own.series[block], position, floor, own.rows[0], snr)
        put(own.gates, TAPER, gate, where(taper, 1, 0))
        if anywhere(band > 0):
            whiten.look_up_gain(design.gain, band, taper, own.gain[block + 1])
        pedestal = whiten.pedestal(snr, own.gain[gain_row(own.gates, block)], geometry.phasors, floor, own.gates, gate)
        put(own.gates, PEDESTAL, gate, pedestal)
        lines.count_lines(own.snr, block, own.stripes)


@stage
def _cut_lines(geometry: Geometry, position: Ints, design: Design, floor: noise.Noise, own: Scratch) -> None:
    """Take stripes and point targets out, and flag each gate."""
    gates, body, leak, stripes = own.gates, own.rows[0], own.rows[1], own.stripes
    lines.keep_stripes(
        own.snr, own.series, position, gates, geometry.gates, floor, design.lines_resolved, own.cells, stripes
    )
    spoke = SPOKE if floor.cross_real or floor.cross_imag else 0
    for block in range(len(own.series)):
        gate, snr, level, gain = (
            block * LANES,
            own.snr[block + 1],
            own.level[block + 1],
            own.gain[gain_row(own.gates, block)],
        )
        point = lines.points(own.snr, block, geometry.phasors, design.point_coherence, design.weather_resolved, body)
        lines.leakage(snr, stripes, point, body, design.skirt, leak)
        cut, striped = detect.cut_holes(snr, leak, gain, get(gates, PEDESTAL, gate), stripes, own.holes, gate, level)
        put(gates, CUT, gate, where(cut, 1, 0))
        flags = where(get(gates, BAND, gate) > 0, GROUND, 0) + where(striped, STRIPE, 0) + where(point, POINT, 0)
        put(gates, FLAGS, gate, flags + where(get(gates, BRIDGED, gate) > 0, BURST, 0) + spoke)


@stage
def _detect(geometry: Geometry, design: Design, mask: Words, own: Scratch, ticks: clock.Ticks) -> None:
    """The mask: closing, and the objects that hold a seed."""
    detect.candidates(own.level, geometry.gates, design, own.snr, mask, own.seeds)
    clock.lap(ticks, clock.THRESHOLD)
    closing.close(mask, geometry.gates, geometry.pulses, 1, own.closing)
    clock.lap(ticks, clock.CLOSING)
    total = objects.label(mask, geometry.gates, geometry.pulses, own.runs)
    objects.keep_seeded(own.runs, total, own.seeds)
    objects.paint(own.runs, total, 0, mask)
    for word in range(len(mask)):
        for gate in range(geometry.gates):
            mask[word, gate] &= ~own.holes[word, gate]
    for block in range(len(own.series)):
        detect.measure_echo(own.level[block + 1], mask, own.gates, block * LANES)
    clock.lap(ticks, clock.OBJECTS)


@stage
def _sum(block: int, geometry: Geometry, position: Ints, floor: noise.Noise, work: Workspace, own: Scratch) -> None:
    """A block's covariances: from the mask with the rain restored, or by pulse pairs where nothing was cut."""
    gate, gates, mask, sums, pulses = block * LANES, own.gates, work.mask, work.sums[block], geometry.pulses
    echo = detect.own_echo(gates, gate)
    _keep_gates(mask, gate, echo)
    put(gates, CELLS, gate, where(echo, get(gates, CELLS, gate), 0))
    moments.pulse_pair(sums, floor, geometry.delay)
    untouched = (get(gates, CUT, gate) == 0) & (get(gates, BAND, gate) == 0)
    clean = echo & untouched & (load(sums, HH) > PULSE_PAIR_SNR * floor.h)
    if anywhere(echo & ~clean):
        gain, under, taper = own.gain[gain_row(own.gates, block)], own.rows[0], get(gates, TAPER, gate) > 0
        for word in range(len(mask)):
            first, stop = bins_to_visit(mask, gate, word, pulses)
            spectra.tapered_products(own.series[block], position, taper, first, stop, own.cells)
            for k in range(first, stop):
                store(under, k, load(gain, k) * (1 + get(gates, PEDESTAL, gate)))
        moments.masked_sums(own.cells, mask, gate, under, floor, geometry.phasors, geometry.delay, own.seen)
        lag_gain = where(taper, geometry.lag_gain, 1 - 1 / pulses)
        restore.restore(own.seen, own.holes, gate, gain, lag_gain, geometry.phasors, under, own.bins)
    for row in range(moments.TOTAL):
        store(sums, row, where(clean, load(sums, row), where(echo, load(own.seen, row), 0)))
    depolarised.vote(sums, pulses, floor, gates, gate)


@entry
def run(
    rays: Rays, geometry: Geometry, tiling: Tiling, plan: fft.Plan, design: Design, work: Workspace, own: Scratch
) -> None:
    clock.start(rays.ticks)
    for ray in range(rays.length):
        scale = decode.ray_scale(rays.sources, ray, geometry.gates, geometry.pulses, work.spare)
        _clean_in_time(rays, ray, scale, geometry, design, work, own)
        _transform(rays, ray, tiling, plan, design, work, own)
        floor = noise.estimate(work.tiles, geometry.pulses, tiling, scale, rays.noise[rays.first + ray])
        floor = whiten.with_emitter(floor, geometry.delay)
        clock.lap(rays.ticks, clock.NOISE)
        _whiten(geometry, plan.position, design, floor, own)
        clock.lap(rays.ticks, clock.SPECTRA)
        _cut_lines(geometry, plan.position, design, floor, own)
        clock.lap(rays.ticks, clock.LINES)
        _detect(geometry, design, work.mask, own, rays.ticks)
        for block in range(len(own.series)):
            _sum(block, geometry, plan.position, floor, work, own)
        for block in range(len(own.series)):
            gate, sums = block * LANES, work.sums[block]
            surface = depolarised.depolarised(own.gates, gate) if own.series.shape[1] > 2 else first_lanes(0)
            _keep_gates(work.mask, gate, ~surface)
            store(sums, HH, where(surface, 0, load(sums, HH)))
            moments.fields(sums, 1.0, floor, scale, geometry, gate, work.out)
            store(work.out, (moments.REMOVED, gate), get(own.gates, FLAGS, gate) + where(surface, DEPOLARISED, 0))
        deliver(work.out, work.mask, rays, rays.first + ray)
        clock.lap(rays.ticks, clock.MOMENTS)
