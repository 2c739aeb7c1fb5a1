"""The tables of the adaptive filter, derived from the dwell and shared by all back ends."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import fdtri, gammaincinv, ndtri, stdtrit

from ..arrays import Index, Real, power, ratio
from ..spectra import spectra, window

GROUP = 16  # gates that some decisions are made for together; with fewer, a downpour's fades pass for bursts
LONGEST_PULSE = 4  # gates; those that lie so far apart share no scatterers, even under range oversampling
# Polynomial orders are judged in bands of about constant relative width. Finer ones fall by chance.
BAND_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64, 80, 100, 128, 160])
MAX_ORDERS = 512  # with more, the tables of the longest dwells take minutes
PROBES = 4  # orders that stand for a wide band; with fewer, range sidelobes are not told from snow
LOOK_AHEAD = 4  # bands that make the floor beside a peak; with fewer, the order comes out low and clutter stays
CHANCE_PEAK = 2e-3  # how often a flat spectrum may fall from band to band; with more, rain is notched
CHANCE_BURST = 1e-3  # how often a group of gates may show a burst in a dwell without one
PRECISION = 1e-12  # of the energies, as a share of their sum; with less, the back ends' rounding makes peaks
STEADY_WIDTH, STEADY_FALL = 0.02, 300.0  # m/s, and times its floor; if wider or lower, still cloud is steady too
POINT_WIDTH = 0.5  # m/s; with more, small showers pass for aircraft
STRIPE_WIDTH = 0.8  # m/s; with less, an FMCW radar's stripes reach their own shoulders and stay
INNER_SHOULDER = 0.45  # of STRIPE_WIDTH; weather has hardly begun to fall off there, and a stripe has
SHOULDER = 3  # bins from a line's peak to where the Hann window lets go; with more, hail goes in short dwells
LINE_CONTRAST, POOLED_CONTRAST = 5.0, 3.5  # of a thin and a wide line; less cuts weak rain, more leaves faint stripes
NARROWEST_WEATHER = 0.08  # m/s; with more, still snow along a ray is a stripe
USUAL_WEATHER = 2.0  # m/s; with less, aircraft stay in dwells that could show them
CLUTTER_DEPTH = 1e-9  # bands that hold less of the widest clutter are not searched; with less, rain's edge is a peak
SAMPLE_CELLS, SAMPLE_GATES = 10_000, 120  # that a ray's statistics use; fewer are rough, and more are slow
NEGLIGIBLE = 1e-3  # of a bin's power; restoring a smaller loss only costs time
SLOW_DEPTH = 1e-3  # of clutter, that may pass for the radar's jitter; with less, hum passes for clutter
HIGHEST_GROUND = 10.0  # degrees of elevation, above which the main lobe meets no ground
SKIRT_REACH = 32  # bins; with fewer, the skirts of the strongest lines stay


@dataclass(frozen=True)
class Design:
    basis: Real  # (order, pulse) orthonormal polynomials
    edges: Index  # (band + 1,) first order of each band
    probes: Real  # (probe, pulse) the polynomials that the search looks at; even and odd in turn
    probe_edges: Index  # (band + 1,) first probe of each band
    parts: Index  # (part + 1,) first pulse of each part of the dwell; clutter changes little within one
    slow_limit: float  # the energy of the parts' sums that noise of unit power seldom passes
    slow_orders: int  # that hold all but SLOW_DEPTH of usual clutter
    core: int  # probes that hold most of the clutter's power
    clutter_order: float  # the mean order of usual clutter, by energy
    meets_ground: bool  # the elevation is low enough for the main lobe to reach the ground
    clutter_fall: Real  # (band b, band c) least fall from b to c that marks clutter; inf unless b < c
    steady_fall: Real  # (band c,) the same from band 0, for a peak too narrow for any weather
    gain: Real  # (window: rect or Hann, band + 1, bin) share of white power that the ground filter leaves
    skirt: Real  # (distance in bins,) bound on the leakage of a line under the Hann window
    point_coherence: float  # least lag-one correlation of a point target's spectrum
    lines_resolved: bool  # a line as narrow as the window is narrower than any weather
    weather_resolved: bool  # usual weather is wider than a bin, so its width tells it from a point target
    shoulder: int  # bins from the middle of a stripe to where it has ended
    inner_shoulder: int  # the same, to where its sharpness is read
    flank: int  # bins each way that a stripe's evidence is pooled over; 0 unless the spectrum resolves its width
    line_contrast: float  # of a cell of a stripe, over its shoulders and the noise
    burst_sigmas: float  # by which a pulse must stand out from the others in its group
    end_pulses: int  # at each end of the dwell, that hold most of what the ground filter leaves of clutter
    box: int  # bins, odd, that detection averages
    seed_sigmas: float
    grow_sigmas: float


def polynomials(pulses: int, orders: int, stagger: float = 0.0) -> Real:
    """Discrete orthonormal polynomials (order, pulse) at the pulses' times, by a recurrence that is stable."""
    time = np.arange(pulses) + stagger * (np.arange(pulses) % 2)
    time = 2 * time / time[-1] - 1
    basis = np.full((orders, pulses), pulses**-0.5)
    for order in range(1, orders):
        following = time * basis[order - 1]
        for _ in range(2):
            following -= basis[:order].T @ (basis[:order] @ following)
        basis[order] = following / np.linalg.norm(following)
    return basis


def span_mean(energy: Real, edges: Index, start: int, stop: int) -> Real:
    """The mean of (..., order) `energy` over the bands from `start` up to `stop`; 0 past the last."""
    low, high = (edges[min(band, len(edges) - 1)] for band in (start, stop))
    return energy[..., low:high].sum(axis=-1) / max(high - low, 1)


def falls(energy: Real, edges: Index) -> Real:
    """(..., b, c): the mean of the bands from b up to c, over the floor that starts at c."""
    bands = len(edges) - 1
    fall = np.zeros((*energy.shape[:-1], bands, bands))
    precision = PRECISION * energy.sum(axis=-1)
    for c in range(1, bands):
        floor = span_mean(energy, edges, c, c + LOOK_AHEAD) + precision
        for b in range(c):
            fall[..., b, c] = ratio(span_mean(energy, edges, b, c), floor)
    return fall


def chance_falls(edges: Index) -> Real:
    """(b, c): the fall that a flat spectrum passes with CHANCE_PEAK; inf unless b < c."""
    start, orders = edges[:-1], np.maximum(edges[None, :-1] - edges[:-1, None], 0)
    floor_orders = edges[np.minimum(np.arange(len(start)) + LOOK_AHEAD, len(start))] - start
    freedom = 3  # real numbers per order: 2 in rain, where H and V are alike, and 4 in noise
    return np.where(orders > 0, fdtri(freedom * np.maximum(orders, 1), freedom * floor_orders, 1 - CHANCE_PEAK), np.inf)


def expected_energy(basis: Real, width: float) -> Real:
    """The mean energy in each order of a still Gaussian echo `width` bins wide."""
    pulses = basis.shape[1]
    lag = np.fft.fftfreq(2 * pulses, 0.5 / pulses)
    spectrum = np.fft.rfft(np.exp(-2 * (np.pi * width * lag / pulses) ** 2))
    correlated = np.fft.irfft(np.fft.rfft(basis, 2 * pulses) * spectrum)[:, :pulses]
    return np.abs(np.sum(basis * correlated, axis=1))


def filter_gain(basis: Real, edges: Index, name: str) -> Real:
    pulses = basis.shape[1]
    removed = np.cumsum(power(spectra(basis + 0j, window(name, pulses))) * pulses, axis=0)
    lost = np.vstack([np.zeros(pulses), removed])[edges]
    return np.where(lost > NEGLIGIBLE, np.maximum(1 - lost, 0), 1)


def probe_orders(edges: Index, core: int) -> Index:
    """All of the first orders, where clutter's spectrum has detail, and a few from the middle of each later band."""
    orders: list[int] = []
    for start, width in zip(edges[:-1], np.diff(edges), strict=True):
        count = width if 2 * start < core else min(width, PROBES + width % 2)
        first = start + (width - count) // 4 * 2
        orders += range(first, first + count)
    return np.array(orders)


@lru_cache(maxsize=16)
def design(
    pulses: int,
    nyquist: float,
    clutter_width: float,
    scan_width: float,
    false_alarm: float,
    stagger: float = 0.0,
    meets_ground: bool = True,
) -> Design:
    """Widths and `nyquist` are in m/s; `false_alarm` is the chance that a noise cell starts an echo."""
    bins_per_speed = pulses / (2 * nyquist)
    # An antenna of unknown rate may turn one beam width in a dwell, which spreads clutter by 0.27 bins.
    width = max(float(np.hypot(clutter_width, scan_width)) * bins_per_speed, 0.0 if scan_width else 0.2)
    needed = np.pi * 6.5 * width + 10  # order k turns k/π times in a dwell; 90 dB reach 6.5 widths
    edges = BAND_EDGES * min(max(round(width / 2), 1), 8)  # so that wide clutter fills few bands
    edges = edges[: np.searchsorted(edges, needed) + 2]
    edges = edges[edges <= min(max(pulses // 2, min(pulses, 32)), MAX_ORDERS)]
    # Clutter spreads over the orders as it would at even times.
    basis, even = polynomials(pulses, edges[-1], stagger), polynomials(pulses, edges[-1])
    typical = expected_energy(even, width)
    core = max(2, min(np.sum(typical > typical[0] / 10), edges[-3]))
    orders = probe_orders(edges, core)
    probes, probe_edges = basis[orders], np.searchsorted(orders, edges)
    widest = expected_energy(even[orders], 2 * width)
    steady = expected_energy(even[orders], STEADY_WIDTH * bins_per_speed)
    reached = widest[probe_edges[:-1], None] > CLUTTER_DEPTH * widest.sum()
    parts = min(max(core + 1, 4), pulses)
    distance = np.arange(min(SKIRT_REACH, pulses // 2) + 1)
    offset = np.maximum(distance - 0.75, 1.25)
    point_bins = np.sqrt(1 / 3 + 0.2 + (POINT_WIDTH * bins_per_speed) ** 2)  # window, scatter, target
    stripe_bins = min(round(STRIPE_WIDTH * bins_per_speed), pulses // 8)
    return Design(
        basis=basis,
        edges=edges,
        probes=probes,
        probe_edges=probe_edges,
        parts=np.arange(parts + 1) * pulses // parts,
        slow_limit=float(gammaincinv(2 * parts, 1 - CHANCE_PEAK) / 2),
        slow_orders=int(min(np.sum(typical > SLOW_DEPTH * typical.sum()) + 1, pulses // 2, len(basis))),
        core=int(np.sum(orders < core)),
        clutter_order=float(np.average(np.arange(len(typical)), weights=typical)),
        meets_ground=meets_ground,
        clutter_fall=np.where(reached, np.maximum(falls(widest, probe_edges), chance_falls(probe_edges)), np.inf),
        steady_fall=np.maximum(falls(steady, probe_edges)[0], STEADY_FALL),
        gain=np.stack([filter_gain(basis, edges, name) for name in ("rect", "hann")]),
        skirt=np.where(distance <= 1, 1.0, (np.pi * offset * (offset**2 - 1)) ** -2.0),
        point_coherence=float(np.exp(-2 * (np.pi * point_bins / pulses) ** 2)),
        lines_resolved=NARROWEST_WEATHER * bins_per_speed > 2,
        weather_resolved=USUAL_WEATHER * bins_per_speed > 1,
        shoulder=max(SHOULDER - (pulses < 32), stripe_bins),
        inner_shoulder=max(round(INNER_SHOULDER * min(STRIPE_WIDTH * bins_per_speed, pulses / 8)), 2),
        flank=stripe_bins // 5,
        line_contrast=POOLED_CONTRAST if stripe_bins >= 5 else LINE_CONTRAST,
        burst_sigmas=float(-stdtrit(pulses - 2, CHANCE_BURST / pulses) * np.sqrt(1 + 1 / pulses)),
        end_pulses=1 + pulses // 8,
        box=2 * min(max(round(pulses / 24), 1), 32) + 1,
        seed_sigmas=float(-ndtri(false_alarm)),
        grow_sigmas=float(-ndtri(false_alarm**0.5)),
    )


def sample_stride(gates: int, pulses: int) -> int:
    """Statistics of a whole ray need only every so many groups of its gates."""
    return min(max(min(gates * pulses // SAMPLE_CELLS, gates // SAMPLE_GATES), 1), 4)
