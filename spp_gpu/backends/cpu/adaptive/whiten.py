"""One block's cells in units of the noise. See `cpu_reference.adaptive.whiten`."""

import numpy as np

from cpu_reference.adaptive.whiten import TAPER_ABOVE

from ...tables import Floats, Ints
from ..jit import inline, stage
from ..layout import CACHE_LINE, sample
from ..maths import INFINITY
from ..noise import Noise
from ..rows import put
from ..simd import Lanes, Vec, anywhere, item, larger, load, prefetch, splat, store, where
from ..spectra import HANN, amplitude
from .gates import HIGHEST, TAPER


@inline
def _against_noise(h: tuple[Vec, Vec], v: tuple[Vec, Vec], form: tuple[Vec, ...], emitter: bool) -> Vec:
    (hr, hi), (vr, vi) = h, v
    value = (hr * hr + hi * hi) * form[0] + (vr * vr + vi * vi) * form[1]
    return larger(value - (hr * vr + hi * vi) * form[2] - (hr * vi - hi * vr) * form[3], 0) if emitter else value


@stage
def fill_snr(series: Floats, position: Ints, noise: Noise, snr: Floats, gates: Floats, gate: int) -> Lanes:
    """Fill `snr` (bin, lane), and return the gates that need the window."""
    per_h, per_v = 1 / noise.h if noise.h > 0 else 0.0, 1 / noise.v if noise.v > 0 else 0.0
    likeness = (noise.cross_real**2 + noise.cross_imag**2) * per_h * per_v
    bins, highest = len(snr), splat(0)
    gain = 1 / (2 * bins * max(1 - likeness, 1e-4))
    shared = 2 * gain * per_h * per_v
    form = splat(gain * per_h), splat(gain * per_v), splat(shared * noise.cross_real), splat(shared * noise.cross_imag)
    hann, emitter = (splat(HANN), splat(-HANN / 2)), likeness > 0
    ahead = np.int64(series.ctypes.data) + series.nbytes
    for k in range(bins):
        for line in range(4):  # hh and vv of the next block; the order of the bins defeats the hardware's guess
            prefetch(ahead + (4 * k + line) * CACHE_LINE)
        at = item(position, k)
        store(snr, k, _against_noise(sample(series, 0, at), sample(series, 1, at), form, emitter))
        highest = larger(highest, load(snr, k))
    taper = highest > TAPER_ABOVE
    highest = where(taper, 0, highest)
    for k in range(bins if anywhere(taper) else 0):
        h, v = amplitude(series, 0, position, k, hann), amplitude(series, 1, position, k, hann)
        store(snr, k, where(taper, _against_noise(h, v, form, emitter), load(snr, k)))
        highest = larger(highest, load(snr, k))
    put(gates, TAPER, gate, where(taper, 1, 0))
    put(gates, HIGHEST, gate, highest)
    return taper


@stage
def bar_notched_tiles(usable: Floats, band: Vec, barred: Floats) -> None:
    for tile in range(len(barred)):
        store(barred, tile, 0)
    for each in range(1, len(usable)):
        for tile in range(len(barred) if anywhere(band == each) else 0):
            if not item(usable, (each, tile)):
                store(barred, tile, where(band == each, INFINITY, load(barred, tile)))


@stage
def look_up_gain(table: Floats, band: Vec, taper: Lanes, gain: Floats) -> None:
    """Fill `gain` (bin, lane) with the share of white power that the ground filter left."""
    for k in range(len(gain)):
        store(gain, k, 1)
    for window in range(2):
        for each in range(1, table.shape[1]):
            chosen = (band == each) & (taper if window else ~taper)
            for k in range(len(gain) if anywhere(chosen) else 0):
                store(gain, k, where(chosen, item(table, (window, each, k)), load(gain, k)))
