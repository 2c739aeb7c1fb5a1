"""One block's cells in units of the noise. See `cpu_reference.adaptive.whiten`."""

import math

from cpu_reference.adaptive.whiten import EMITTER_COHERENCE, PEDESTAL_SIGMAS, PHASE_NOISE_LIMIT, REPAIR_LIMIT

from ...tables import Floats
from ..jit import stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV
from ..maths import INFINITY, ratio, unit
from ..noise import Noise, uncorrelated
from ..simd import LANES, Vec, anywhere, item, larger, load, smaller, splat, store, where
from .gates import BAND, BRIDGED, CLUTTER, MARGIN, TAPER, get


@stage
def with_emitter(noise: Noise, delay: float) -> Noise:
    shared = noise.cross_real**2 + noise.cross_imag**2
    return uncorrelated(noise) if delay or shared <= EMITTER_COHERENCE**2 * noise.h * noise.v else noise


@stage
def cell_snr(cells: Floats, noise: Noise, snr: Floats) -> Vec:
    """Fill `snr` (bin, lane), and return each gate's highest."""
    per_h, per_v = 1 / noise.h if noise.h > 0 else 0.0, 1 / noise.v if noise.v > 0 else 0.0
    likeness = (noise.cross_real**2 + noise.cross_imag**2) * per_h * per_v
    gain = len(snr) / (2 * max(1 - likeness, 1e-4))
    of_h, of_v, shared = splat(gain * per_h), splat(gain * per_v), 2 * gain * per_h * per_v
    of_real, of_imag = splat(shared * noise.cross_real), splat(shared * noise.cross_imag)
    highest = splat(0)
    for k in range(len(snr)):
        value = load(cells, (HH, k)) * of_h + load(cells, (VV, k)) * of_v
        value = larger(value - load(cells, (CROSS_REAL, k)) * of_real - load(cells, (CROSS_IMAG, k)) * of_imag, 0)
        store(snr, k, value)
        highest = larger(highest, value)
    return highest


@stage
def bar_notched_tiles(usable: Floats, gates: Floats, gate: int, barred: Floats) -> None:
    for lane in range(LANES):
        band = int(gates[BAND, MARGIN + gate + lane])
        for tile in range(len(barred)):
            barred[tile, lane] = 0 if item(usable, (band, tile)) else INFINITY


@stage
def look_up_gain(table: Floats, gates: Floats, gate: int, gain: Floats) -> None:
    """Fill `gain` (bin, lane) with the share of white power that the projection left."""
    for k in range(len(gain)):
        store(gain, k, 1)
    for lane in range(LANES):
        band, taper = int(gates[BAND, MARGIN + gate + lane]), int(gates[TAPER, MARGIN + gate + lane])
        for k in range(len(gain) if band else 0):
            gain[k, lane] = item(table, (taper, band, k))


@stage
def pedestal(snr: Floats, gain: Floats, phasors: Floats, noise: Noise, gates: Floats, gate: int) -> Vec:
    cnr, bridged = ratio(get(gates, CLUTTER, gate), splat(noise.h)), get(gates, BRIDGED, gate)
    if not anywhere((cnr > 0) | (bridged > 0)):
        return splat(0)
    total = left = real = imag = gap_real = gap_imag = splat(0)
    for k in range(len(snr)):
        value, share, cos, sin = load(snr, k), load(gain, k), item(phasors, (k, 0)), item(phasors, (k, 1))
        total, left, real, imag = total + value, left + share, real + value * cos, imag + value * sin
        gap_real, gap_imag = gap_real + (1 - share) * cos, gap_imag + (1 - share) * sin
    mean = ratio(total, left)
    real, imag = unit(real + gap_real * mean, imag + gap_imag * mean)
    total = left = splat(0)
    for k in range(len(snr)):
        away = smaller(real * item(phasors, (k, 0)) + imag * item(phasors, (k, 1)), 0)
        total, left = total + away * away * load(snr, k), left + away * away * load(gain, k)
    excess = ratio(total, left) - 1
    limit = PHASE_NOISE_LIMIT * cnr + where(bridged > 0, 1, 0) + REPAIR_LIMIT * bridged * mean
    return where(excess > PEDESTAL_SIGMAS / math.sqrt(len(snr)), smaller(excess, limit), 0)
