"""Gaussian model adaptive processing (Siggia and Passarelli 2004), as Vaisala's RVP900 guide gives it."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from ..arrays import Complex, Mask, Real, power, ratio
from ..noise import Noise
from ..products import Filtered, Products, Radar
from ..spectra import bin_phase, blank_missing, lag_one_gain, spectra, window
from ..sums import Sums, masked_sums
from ..unfiltered import find_noise

BLACKMAN_ABOVE, RECT_BELOW = 10**4.0, 10**0.25  # clutter-to-signal ratios of 40 and 2.5 dB
MOST_PASSES = 30
SETTLED_POWER, SETTLED_PHASE = 0.002, 0.005 * np.pi


@dataclass(frozen=True)
class Attempt:
    """The result with one window."""

    sums: Sums
    notch: Mask  # (gate, bin)
    filled: Real  # (gate, bin) hh power with the notch refilled
    clutter_to_signal: Real


def clutter_shape(weights: Real, width: float) -> Real:
    """The mean spectrum (bin,) of unit clutter, `width` radians a pulse wide, seen through the window."""
    pulses = len(weights)
    lag = np.arange(1 - pulses, pulses)
    correlation = np.correlate(weights, weights, "full") * np.exp(-0.5 * (width * lag) ** 2)
    folded = np.bincount(lag % pulses, correlation)
    return np.abs(np.fft.fftshift(np.fft.fft(folded))) / pulses**2


def refill(seen: Sums, notch: Mask, lag_gain: float) -> tuple[Real, Complex, Real]:
    """Power, lag-one correlation and the fill (gate, bin), once the Gaussian has settled."""
    phase = bin_phase(notch.shape[1])
    step = 2 * np.pi / len(phase)
    h, lag_one, fill = seen.h.copy(), seen.lag_one.copy(), np.zeros(notch.shape)
    moving = np.flatnonzero(notch.any(axis=1) & (h > 0))
    for _ in range(MOST_PASSES):
        before, angle = h[moving], np.angle(lag_one[moving])
        variance = np.maximum(-2 * np.log(np.clip(np.abs(lag_one[moving]) / before, 0.1, 1)), step**2)[:, None]
        offset = (phase - angle[:, None] + np.pi) % (2 * np.pi) - np.pi
        model = before[:, None] * step / np.sqrt(2 * np.pi * variance) * np.exp(-0.5 * offset**2 / variance)
        fill[moving] = notch[moving] * model
        h[moving] = seen.h[moving] + fill[moving].sum(axis=1)
        lag_one[moving] = seen.lag_one[moving] + fill[moving] @ np.exp(1j * phase)
        turned = np.abs(np.angle(lag_one[moving] * np.exp(-1j * angle)))
        moving = moving[(np.abs(h[moving] / before - 1) > SETTLED_POWER) | (turned > SETTLED_PHASE)]
    return h, lag_one / lag_gain, fill


def attempt(samples: Complex, name: str, noise: Noise, width: float, radar: Radar) -> Attempt:
    pulses = samples.shape[-1]
    weights, centre = window(name, pulses), slice(pulses // 2 - 1, pulses // 2 + 2)
    picture, shape = spectra(samples, weights), clutter_shape(weights, width)
    hh = power(picture[0])
    clutter = np.maximum((hh[:, centre] - noise.h / pulses).sum(axis=1), 0) / shape[centre].sum()
    # The model is a Gaussian as wide as the clutter looks through the window: side lobes are not notched.
    spread = np.hypot(width, np.sqrt(-2 * np.log(lag_one_gain(weights))))
    gaussian = np.exp(-0.5 * (bin_phase(pulses) / spread) ** 2)
    notch = clutter[:, None] * gaussian / gaussian.sum() > noise.h / pulses
    lag_gain = lag_one_gain(weights) if name != "rect" else 1 - 1 / pulses  # a periodogram's lag wraps
    seen = masked_sums(picture, ~notch, noise, radar.delay, radar.stagger)
    h, lag_one, fill = refill(seen, notch, lag_gain)
    growth = ratio(h, seen.h)
    removed = np.maximum(hh.sum(axis=1) - noise.h - h, 0)
    return Attempt(
        Sums(h, seen.v * growth, seen.vh * growth, seen.cross * growth, lag_one, seen.swing * growth / lag_gain),
        notch,
        np.where(notch, fill, hh),
        ratio(removed, np.maximum(h, 0) + noise.h),
    )


def run(ray: Complex, radar: Radar, *, clutter_width: float, log: float) -> Filtered:
    samples = blank_missing(ray)
    noise = find_noise(samples, radar)
    width = np.pi * np.hypot(clutter_width, radar.scan_width) / radar.nyquist
    attempts = hamming, blackman, rect = [
        attempt(samples, w, noise, width, radar) for w in ("hamming", "blackman", "rect")
    ]
    # Hamming's side lobes hide ratios near 40 dB from it, so the ratio under Blackman counts as well.
    strong = np.maximum(hamming.clutter_to_signal, blackman.clutter_to_signal) > BLACKMAN_ABOVE
    leaking = (hamming.clutter_to_signal > 100) & (hamming.sums.h > 2 * np.maximum(blackman.sums.h, 0))
    weak = np.maximum(hamming.clutter_to_signal, rect.clutter_to_signal) < RECT_BELOW
    pick = np.select([strong | leaking, weak], [1, 2], 0), np.arange(samples.shape[1])
    sums = Sums(*(np.array(each)[pick] for each in zip(*(astuple(a.sums) for a in attempts), strict=True)))
    reported = sums.h + noise.h > noise.h * 10 ** (log / 10)
    products = Products.of(replace(sums, h=sums.h * reported), power(samples[0]).mean(axis=-1), noise.h)
    notch = np.array([a.notch for a in attempts])[pick]
    steps = {"cleaned": np.array([a.filled for a in attempts])[pick], "notch": notch}
    return Filtered(products, reported[:, None] & ~notch, noise, steps)
