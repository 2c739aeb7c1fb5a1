"""The adaptive filter: its stages in order. Each loop over blocks needs the whole of the loop before."""

import math

from cpu_reference.adaptive import PULSE_PAIR_SNR
from cpu_reference.adaptive.design import LINE_CONTRAST, SHOULDER
from cpu_reference.adaptive.floor import ENOUGH
from cpu_reference.adaptive.lines import OVERSAMPLED
from cpu_reference.products import BURST, DEPOLARISED, GROUND, POINT, SPOKE, STRIPE

from ...tables import Design, Floats, Geometry, Ints, Tiling, Words
from .. import clock, closing, decode, fft, noise, objects, products, reflectivity, spectra
from ..jit import entry, stage
from ..layout import HH, Block, bins_to_visit
from ..noise import Noise
from ..rows import get, put
from ..simd import LANES, Lanes, anywhere, first_lanes, larger, load, splat, store, where
from ..sums import TOTAL, covariances, masked_sums, swing_of_cells, swing_of_pairs
from ..workspace import Rays, Workspace, deliver_mask, scale_of
from . import (
    bursts,
    depolarised,
    detect,
    faults,
    floor,
    ground,
    likeness,
    lines,
    moving,
    pairs,
    residue,
    restore,
    survey,
    whiten,
)
from .gates import BAND, BRIDGED, CELLS, CUT, FLAGS, KEPT, KNEE, POWER, PROFILE, TAPER
from .scratch import Scratch, allocate, constants, gain_row

__all__ = ["allocate", "constants", "run"]
CLEANS = True  # the samples themselves


@stage
def _keep_gates(mask: Words, gate: int, kept: Lanes) -> None:
    for word in range(len(mask)):
        store(mask, (word, gate), where(kept, load(mask, (word, gate)), 0))  # the bits pass through unread


@stage
def _survey(block: int, design: Design, work: Workspace, own: Scratch) -> None:
    own.calm[block] = survey.is_calm(own.series[block], design, work.sums[block], own.gates, block * LANES)


@stage
def _survey_again(design: Design, work: Workspace, own: Scratch) -> None:
    for block in range(len(own.series)):
        _survey(block, design, work, own)


@stage
def _fetch(
    rays: Rays, ray: int, scale: float, geometry: Geometry, design: Design, work: Workspace, own: Scratch
) -> None:
    """The samples, as a sound radar would give them."""
    blocks, gates, was_offset, fetched = len(own.series), geometry.gates, False, 0
    for block in range(blocks):
        if block == fetched:
            first = Block(ray, block * LANES, gates, scale)
            fetched += decode.fetch_some(rays.sources, first, work.flat, own.series[block:], work.spare)
        clock.lap(rays.ticks, clock.DECODE)
        _survey(block, design, work, own)
        clock.lap(rays.ticks, clock.SURVEY)
    for channel in range(own.series.shape[1]):
        was_offset |= faults.remove_offset(own.series, channel, work.sums, own.gates)
    if was_offset:
        _survey_again(design, work, own)
    if faults.steady(geometry.sender, design, work.spare, own):
        _survey_again(design, work, own)
    clock.lap(rays.ticks, clock.FAULTS)


@stage
def _transform(
    rays: Rays, ray: int, stagger: float, plan: fft.Plan, design: Design, work: Workspace, own: Scratch
) -> None:
    """Bridge bursts, take ground clutter out, and make the spectra. The verdict on a block needs the two after it."""
    blocks, gates, every = len(own.series), own.gates, first_lanes(LANES)
    for step in range(blocks + 2):
        if step < blocks and own.calm[step]:
            for row in (BRIDGED, KNEE, POWER):
                put(gates, row, step * LANES, splat(0))
        elif step < blocks:
            search = bursts.Search(step * LANES, False, design.wary[0])
            hit = bursts.repair(own.series[step], work.sums[step], every, search, own.seeds, own.rows)
            put(gates, BRIDGED, step * LANES, hit)
            clock.lap(rays.ticks, clock.BURSTS)
            ground.describe(own.series[step], design, work.spare, own.weights, own.rows[0], gates, step * LANES)
        if 1 <= step <= blocks:
            ground.find_firm(gates, (step - 1) * LANES)
        if step >= 2:
            gate, series, sums = (step - 2) * LANES, own.series[step - 2], work.sums[step - 2]
            ground.remove(series, design, own.synthesis, work.spare, own.weights[0], gates, gate)
            notched = get(gates, BAND, gate) > 0
            if anywhere(notched | (get(gates, BRIDGED, gate) > 0)):
                covariances(series, sums)
            if anywhere(notched):
                hit = bursts.repair(
                    series, sums, notched, bursts.Search(gate, True, design.wary[1]), own.seeds, own.rows
                )
                put(gates, BRIDGED, gate, larger(hit, get(gates, BRIDGED, gate)))
                if anywhere(hit > 0):
                    covariances(series, sums)
            if stagger:
                swing_of_pairs(series, stagger, sums)
            pairs.weigh_ends(series, sums)
            for channel in range(2 if len(rays.cleaned) else 0):
                for row in range(series.shape[1]):
                    store(rays.cleaned, (ray, step - 2, channel, row), load(series, (channel, row)))
            floor.enter(sums, gates, gate)
            clock.lap(rays.ticks, clock.GROUND)
            for channel in range(len(series)):
                ahead = decode.in_ray(rays.sources, channel, ray + 1, gate, len(plan.position))
                fft.transform(series, channel, plan, work.spare, ahead)
            clock.lap(rays.ticks, clock.FFT)
            if len(own.floors):  # while the block is in the cache
                floor.enter_tiles(series, plan.position, own.floors, gate)
                clock.lap(rays.ticks, clock.NOISE)


@stage
def _find_noise(
    rays: Rays,
    ray: int,
    geometry: Geometry,
    tiling: Tiling,
    position: Ints,
    design: Design,
    work: Workspace,
    own: Scratch,
) -> Noise:
    pulses, gates, known, scale = geometry.pulses, own.gates, rays.noise[ray], rays.scales[ray]
    white, pure = floor.classify(gates, pulses, own.levels)
    if pure >= ENOUGH:
        found = floor.from_gates(work.sums, gates, pulses, own.levels, pure)
    else:
        for block in range(0, len(own.series), design.sample_stride):
            spectra.tapered_products(own.series[block], position, first_lanes(LANES), 0, pulses, own.cells)
            whiten.bar_notched_tiles(design.usable, get(gates, BAND, block * LANES), work.barred)
            for plane in range(len(own.cells)):
                noise.add_plane(
                    own.cells, plane, block // design.sample_stride, tiling, work.barred, work.tile_sums, own.tiles
                )
        found, shared = noise.from_tiles(own.tiles, pulses, tiling)
        found = floor.from_cells(found, shared, gates, white, geometry, known, scale)
    if len(own.floors) and not (found.cross_real or found.cross_imag):
        floor.under_echoes(own.floors, math.sqrt(found.h * found.v), pulses, len(own.series) * LANES, gates)
    for gate in range(0, 0 if math.isnan(known[0]) and math.isnan(known[1]) else geometry.gates, LANES):
        put(gates, PROFILE, gate, splat(1))
    return noise.prefer_given(found, geometry.sender, scale, known)


@stage
def _whiten(geometry: Geometry, position: Ints, design: Design, found: Noise, work: Workspace, own: Scratch) -> None:
    """Choose each gate's window, put its cells in units of the noise, and count each bin's lines."""
    for k in range(geometry.pulses):
        own.stripes[k] = own.bins[k] = 0
    for block in range(len(own.series)):
        gate, sums, band = block * LANES, work.sums[block], get(own.gates, BAND, block * LANES)
        floor.even_out(own.series[block], sums, own.gates, gate)
        pairs.less_noise(sums, get(own.gates, KEPT, gate), found, geometry.delay)
        likeness.enter_sums(own.gates, gate, sums, (found.h + found.v) / geometry.pulses)
        taper = whiten.fill_snr(own.series[block], position, found, own.level[block + 1], own.gates, gate)
        if anywhere(band > 0):
            whiten.look_up_gain(design.gain, band, taper, own.gain[block + 1])
        lines.count_lines(own.level, block, own.gates, design.shoulder, design.line_contrast, own.bins)
        if design.lines_resolved:
            lines.count_lines(own.level, block, own.gates, SHOULDER, LINE_CONTRAST, own.stripes)


@stage
def _cut_lines(geometry: Geometry, position: Ints, design: Design, found: Noise, own: Scratch) -> None:
    """Take stripes and point targets out, and flag each gate. The picture of the SNR becomes that of the level."""
    gates, leak, spoke = own.gates, own.rows[1], SPOKE if found.cross_real or found.cross_imag else 0
    has_stripes = lines.keep_stripes(position, geometry.gates, found, design, own)
    stride = (
        2 if design.weather_resolved and detect.range_correlation(own.level, design.sample_stride) > OVERSAMPLED else 1
    )
    for block in range(len(own.series)):
        point = lines.points(block, stride, geometry, position, design, found, own)
        put(gates, FLAGS, block * LANES, where(point, POINT, 0))
    for block in range(len(own.series)):
        gate, level, gain = block * LANES, own.level[block + 1], own.gain[gain_row(gates, block)]
        point, notched = get(gates, FLAGS, gate) > 0, get(gates, BAND, gate) > 0
        cut = striped = first_lanes(0)
        leaks = has_stripes or anywhere(point)
        if leaks:
            lines.leakage(level, own.stripes, point, own.seeds, gate, design.skirt, leak)
        if leaks or anywhere(notched):
            hidden = lines.hidden_below(level, own.stripes, gates, gate) if has_stripes else splat(0)
            cut, striped = detect.cut_holes(
                level, leak if leaks else own.level[0], hidden, gain, own.stripes, own.holes, gate
            )
        else:
            _keep_gates(own.holes, gate, cut)
        put(gates, CUT, gate, where(cut, 1, 0))
        flags = get(gates, FLAGS, gate) + where(notched, GROUND, 0) + where(striped, STRIPE, 0)
        put(gates, FLAGS, gate, flags + where(get(gates, BRIDGED, gate) > 0, BURST, 0) + spoke)


@stage
def _detect(geometry: Geometry, design: Design, mask: Words, own: Scratch, ticks: clock.Ticks) -> None:
    """The mask: closing, and the objects that hold a seed."""
    detect.candidates(own.level, geometry.gates, design, own.excess, mask, own.seeds)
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
def _sum(
    block: int, geometry: Geometry, position: Ints, design: Design, found: Noise, work: Workspace, own: Scratch
) -> None:
    """A block's covariances: from the mask, or by pulse pairs where no line was cut; then with the rain restored."""
    gate, gates, mask, sums, pulses = block * LANES, own.gates, work.mask, work.sums[block], geometry.pulses
    echo = detect.own_echo(gates, gate)
    _keep_gates(mask, gate, echo)
    put(gates, CELLS, gate, where(echo, get(gates, CELLS, gate), 0))
    is_cut, band = get(gates, CUT, gate) > 0, get(gates, BAND, gate)
    is_plain, taper = (
        echo & ~is_cut & (load(sums, HH) > PULSE_PAIR_SNR * found.h),
        is_cut & (get(gates, TAPER, gate) > 0),
    )
    gain, is_masked = own.gain[gain_row(gates, block)], echo & ~is_plain
    if anywhere(band > 0):
        whiten.look_up_gain(design.gain, band, taper, gain)
    if anywhere(is_masked):
        for word in range(len(mask)):
            first, stop = bins_to_visit(mask, gate, word, pulses)
            spectra.tapered_products(own.series[block], position, taper, first, stop, own.cells)
        masked_sums(own.cells, mask, gate, gain, found, geometry.phasors, geometry.delay, own.seen)
        if geometry.stagger:
            spectra.twin_products(own.series[block], position, spectra.taps(taper, pulses), own.rows)
            swing_of_cells(own.rows, mask, gate, geometry.phasors, geometry.stagger, own.seen)
    for row in range(TOTAL):
        store(sums, row, where(is_plain, load(sums, row), where(echo, load(own.seen, row), 0)))
    if anywhere(is_masked | (echo & (band > 0))):
        _keep_gates(own.holes, gate, ~is_plain)
        lag_gain = where(is_plain, 1, where(taper, geometry.lag_gain, 1 - 1 / pulses))
        restore.restore(sums, own.holes, gate, gain, lag_gain, geometry.phasors, own.rows[0], own.bins)
    depolarised.vote(sums, pulses, found, gates, gate)
    residue.enter(sums, (found.h + found.v) / pulses, gates, gate)


@stage
def _report(block: int, geometry: Geometry, found: Noise, out: Floats, at: int, work: Workspace, own: Scratch) -> None:
    gate, gates, sums = block * LANES, own.gates, work.sums[block]
    surface = depolarised.depolarised(gates, gate) if own.series.shape[1] > 2 else first_lanes(0)
    dropped = surface | residue.residue(gates, gate)
    _keep_gates(work.mask, gate, ~dropped)
    for row in range(TOTAL if anywhere(dropped) else 0):
        store(sums, row, where(dropped, 0, load(sums, row)))
    rest = splat(found.h), get(gates, KEPT, gate), get(gates, FLAGS, gate) + where(surface, DEPOLARISED, 0)
    products.enter(sums, get(gates, PROFILE, gate), 1.0, rest, geometry.gates - gate, out, at + gate)


@stage
def _show(
    block: int, scale: float, geometry: Geometry, position: Ints, out: Floats, work: Workspace, own: Scratch
) -> None:
    """The spectra of the cleaned samples, under the window that the mask was made with."""
    gate, mask = block * LANES, work.mask
    for word in range(len(mask)):
        first, stop = bins_to_visit(mask, gate, word, geometry.pulses)
        spectra.tapered_products(own.series[block], position, get(own.gates, TAPER, gate) > 0, first, stop, own.cells)
    reflectivity.deliver(own.cells[HH], get(own.gates, PROFILE, gate), scale, mask, gate, geometry, out, work.spare)


@entry
def run(
    rays: Rays, geometry: Geometry, tiling: Tiling, plan: fft.Plan, design: Design, work: Workspace, own: Scratch
) -> None:
    blocks, position = len(own.series), plan.position
    clock.start(rays.ticks)
    for ray in range(len(rays.scales)):
        scale = scale_of(rays, ray, geometry, work.spare)
        _fetch(rays, ray, scale, geometry, design, work, own)
        _transform(rays, ray, geometry.stagger, plan, design, work, own)
        found = _find_noise(rays, ray, geometry, tiling, position, design, work, own)
        clock.lap(rays.ticks, clock.NOISE)
        _whiten(geometry, position, design, found, work, own)
        clock.lap(rays.ticks, clock.SPECTRA)
        _cut_lines(geometry, position, design, found, own)
        for block in range(blocks if design.only_weather else 0):
            moving.enter(block, work.sums[block], geometry, position, found, scale, design.zdr_gain, own)
        for block in range(blocks if design.only_weather else 0):
            moving.cut(block, design.box, own)
        clock.lap(rays.ticks, clock.LINES)
        _detect(geometry, design, work.mask, own, rays.ticks)
        for block in range(blocks):
            _sum(block, geometry, position, design, found, work, own)
        for block in range(blocks):
            _report(block, geometry, found, rays.products[ray], rays.first_gate, work, own)
        for block in range(blocks if len(rays.spectra) else 0):
            _show(block, scale, geometry, position, rays.spectra[rays.numbers[ray]], work, own)
        deliver_mask(work.mask, rays.masks, ray)
        clock.lap(rays.ticks, clock.MOMENTS)
