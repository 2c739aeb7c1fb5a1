"""The adaptive filter: its stages in order. Each loop over blocks needs the whole of the loop before."""

import math

from cpu_reference.adaptive import PULSE_PAIR_SNR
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
    filled_ray,
    floor,
    ground,
    jitter,
    likeness,
    lines,
    moving,
    multilag,
    offset,
    pairs,
    residue,
    restore,
    slow_weather,
    stripes,
    survey,
    whiten,
)
from .gates import BAND, BRIDGED, CELLS, CUT, END_CORRECTION, FLAGS, KEPT, PEAK_END, PROFILE, STRONGEST, TAPER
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
    """Decode and survey the ray, and remove its DC offsets and jitter."""
    blocks, gates, was_offset, fetched = len(own.series), geometry.gates, False, 0
    for block in range(blocks):
        if block == fetched:
            first = Block(ray, block * LANES, gates, scale)
            fetched += decode.fetch_some(rays.sources, first, work.flat, own.series[block:], work.spare)
        clock.lap(rays.ticks, clock.DECODE)
        _survey(block, design, work, own)
        clock.lap(rays.ticks, clock.SURVEY)
    for channel in range(own.series.shape[1]):
        was_offset |= offset.remove(own.series, channel, work.sums, own.gates)
    if was_offset:
        _survey_again(design, work, own)
    if jitter.undo(geometry.sender, design, work.spare, own):
        _survey_again(design, work, own)
    clock.lap(rays.ticks, clock.FAULTS)


@stage
def _search(block: int, design: Design, work: Workspace, own: Scratch, ticks: clock.Ticks) -> None:
    """Bridge a block's bursts, and look for peaks at zero Doppler."""
    gate, series = block * LANES, own.series[block]
    if own.calm[block]:
        for row in (BRIDGED, PEAK_END, STRONGEST):
            put(own.gates, row, gate, splat(0))
        return
    search = bursts.Search(gate, False, 0, design.burst_sigmas, design.is_uniform)
    bridged = bursts.repair(series, work.sums[block], first_lanes(LANES), search, own.seeds, own.rows)
    put(own.gates, BRIDGED, gate, bridged)
    clock.lap(ticks, clock.BURSTS)
    ground.describe(series, design, work.spare, own.coefficients, own.rows, own.gates, gate)


@stage
def _clean(block: int, stagger: float, design: Design, work: Workspace, own: Scratch) -> None:
    """Filter a block's ground clutter, bridge the bursts that it hid, and enter the covariances of what is left."""
    gate, gates, series, sums = block * LANES, own.gates, own.series[block], work.sums[block]
    ground.remove(series, design, own.synthesis, work.spare, own.coefficients[0], gates, gate)
    is_filtered = get(gates, BAND, gate) > 0
    if anywhere(is_filtered | (get(gates, BRIDGED, gate) > 0)):
        covariances(series, sums)
    if anywhere(is_filtered):
        ground.clear_rounding(series, sums, gates, gate)
        search = bursts.Search(gate, True, design.end_pulses, design.burst_sigmas, design.is_uniform)
        bridged = bursts.repair(series, sums, is_filtered, search, own.seeds, own.rows)
        put(gates, BRIDGED, gate, larger(bridged, get(gates, BRIDGED, gate)))
        if anywhere(bridged > 0):
            covariances(series, sums)
    if stagger:
        swing_of_pairs(series, stagger, sums)
    put(gates, END_CORRECTION, gate, pairs.end_correction(series, sums))
    if design.is_uniform:
        multilag.enter(series, sums, gates, gate)
    floor.enter(sums, gates, gate)


@stage
def _transform(
    rays: Rays, ray: int, stagger: float, plan: fft.Plan, design: Design, work: Workspace, own: Scratch
) -> None:
    """Clean the time series, and make the spectra. The verdict on a block needs the two after it, so it lags."""
    blocks = len(own.series)
    for step in range(blocks + 2):
        if step < blocks:
            _search(step, design, work, own, rays.ticks)
        if 1 <= step <= blocks:
            slow_weather.pool(design, own.gates, (step - 1) * LANES)
        if step < 2:
            continue
        block = step - 2
        gate, series = block * LANES, own.series[block]
        _clean(block, stagger, design, work, own)
        if len(rays.cleaned):
            for channel in range(2):
                for row in range(series.shape[1]):
                    store(rays.cleaned, (ray, block, channel, row), load(series, (channel, row)))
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
    pure = floor.classify(gates, pulses, own.levels)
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
        recorded = known[2] * scale**2, known[3] * scale**2
        found = filled_ray.estimate(found, shared, filled_ray.Ray(work.sums, gates, own.levels), geometry, recorded)
    if len(own.floors) and not (found.cross_real or found.cross_imag):
        floor.under_echoes(own.floors, math.sqrt(found.h * found.v), pulses, len(own.series) * LANES, gates)
    if not (math.isnan(known[0]) and math.isnan(known[1])):
        for gate in range(0, geometry.gates, LANES):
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
        pairs.less_noise(sums, get(own.gates, END_CORRECTION, gate), get(own.gates, KEPT, gate), found, geometry.delay)
        if design.is_uniform:
            multilag.enter_misfit(sums, found, geometry.pulses, own.gates, gate)
        likeness.enter_sums(own.gates, gate, sums, (found.h + found.v) / geometry.pulses)
        taper = whiten.fill_snr(own.series[block], position, found, own.level[block + 1], own.gates, gate)
        if anywhere(band > 0):
            whiten.look_up_gain(design.gain, band, taper, own.gain[block + 1])
        stripes.count_lines(block, geometry.gates, design, own)


@stage
def _cut_lines(geometry: Geometry, position: Ints, design: Design, found: Noise, own: Scratch) -> None:
    """Take stripes and point targets out, and flag each gate. The spectrum of the SNR becomes that of the level."""
    gates, leak, spoke = own.gates, own.rows[1], SPOKE if found.cross_real or found.cross_imag else 0
    stripe_power = stripes.find(position, geometry.gates, found, design, own)
    stride = (
        2 if design.weather_resolved and detect.range_correlation(own.level, design.sample_stride) > OVERSAMPLED else 1
    )
    for block in range(len(own.series)):
        point = lines.points(block, stride, geometry, position, design, found, own)
        put(gates, FLAGS, block * LANES, where(point, POINT, 0))
    for block in range(len(own.series)):
        gate, level, gain = block * LANES, own.level[block + 1], own.gain[gain_row(gates, block)]
        point, notched = get(gates, FLAGS, gate) > 0, get(gates, BAND, gate) > 0
        cut = striped = matter = first_lanes(0)
        hidden = splat(0)
        if stripe_power > 0:
            matter = stripes.where_they_matter(level, own.stripes, stripe_power)
            hidden = stripes.hidden_below(level, own.stripes, matter, gates, gate)
        leaks = anywhere(matter | point)
        if leaks:
            lines.leakage(level, own.stripes, matter, point, own.seeds, gate, design.skirt, leak)
        if leaks or anywhere(notched):
            cut, striped = detect.cut_holes(
                level, leak if leaks else own.level[0], hidden, gain, own.stripes, own.holes, gate
            )
        else:
            _keep_gates(own.holes, gate, cut)
        put(gates, CUT, gate, where(cut, 1, 0))
        if anywhere(point & notched):
            point &= ~lines.touches_notch(own.seeds, own.stripes, matter, gain, gate)
        flags = where(point, POINT, 0) + where(notched, GROUND, 0) + where(striped & matter, STRIPE, 0)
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
    if design.is_uniform and anywhere(is_plain):
        multilag.refine(sums, is_plain & (band == 0), found, geometry.delay, gates, gate)
    depolarised.vote(sums, pulses, found, gates, gate)
    residue.enter(sums, (found.h + found.v) / pulses, gates, gate)


@stage
def _report(block: int, geometry: Geometry, found: Noise, out: Floats, at: int, work: Workspace, own: Scratch) -> None:
    gate, gates, sums = block * LANES, own.gates, work.sums[block]
    surface = depolarised.depolarised(gates, gate) if own.series.shape[1] > 2 else first_lanes(0)
    dropped = surface | residue.residue(gates, gate)
    _keep_gates(work.mask, gate, ~dropped)
    if anywhere(dropped):
        for row in range(TOTAL):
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
        if design.only_weather:
            for block in range(blocks):
                moving.enter(block, work.sums[block], geometry, position, found, scale, design.zdr_gain, own)
            for block in range(blocks):
                moving.cut(block, design.box, own)
        clock.lap(rays.ticks, clock.LINES)
        _detect(geometry, design, work.mask, own, rays.ticks)
        for block in range(blocks):
            _sum(block, geometry, position, design, found, work, own)
        for block in range(blocks):
            _report(block, geometry, found, rays.products[ray], rays.first_gate, work, own)
        if len(rays.spectra):
            for block in range(blocks):
                _show(block, scale, geometry, position, rays.spectra[rays.numbers[ray]], work, own)
        deliver_mask(work.mask, rays.masks, ray)
        clock.lap(rays.ticks, clock.MOMENTS)
