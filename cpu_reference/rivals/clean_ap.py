"""CLEAN-AP, after Warde and Torres (2014): clutter is what pulls the phases of the lag-one spectrum towards zero."""

from dataclasses import astuple

import numpy as np

from ..arrays import Complex, Mask, Real, power, ratio
from ..noise import Noise
from ..products import Filtered, Products, Radar
from ..spectra import bin_phase, blank_missing, lag_one_gain, spectra, window
from ..sums import Sums, masked_sums
from ..unfiltered import find_noise

SIDELOBES = {"rect": 13, "hann": 32, "blackman": 58, "blackman_nuttall": 98}  # dB under the peak, mildest first


def shortened(name: str, pulses: int) -> Real:
    """A window over all but the last pulse, so that the spectra keep the dwell's bins."""
    return np.append(window(name, pulses - 1), 0) * np.sqrt(pulses / (pulses - 1))


def clutter_model(weights: Real, width: float) -> tuple[Real, Complex]:
    """(bin,): the mean power and lag-one spectra of unit clutter, `width` radians a pulse wide, through the window."""
    pulses = len(weights)
    lag, overlap = np.arange(1 - pulses, pulses), np.correlate(weights, weights, "full") / pulses**2

    def density(shift: int) -> Complex:
        folded = np.bincount(lag % pulses, overlap * np.exp(-0.5 * (width * (lag + shift)) ** 2))
        return np.fft.fftshift(np.fft.fft(folded))

    return density(0).real, density(1)


def find_notch(cells: Real, lagged: Complex, floor: float, model: tuple[Real, Complex]) -> Mask:
    """(gate, bin): out to the last bin whose phase is as near zero as the model's, where that is over the `floor`."""
    middle, (shape, model_lagged) = cells.shape[1] // 2, model
    peak = cells[:, middle - 1 : middle + 2].sum(axis=1) / shape[middle - 1 : middle + 2].sum()
    reached = peak[:, None] * shape > floor
    pulled = np.abs(np.angle(lagged)) < (reached * np.abs(np.angle(model_lagged))).max(axis=1, keepdims=True)
    # A fade can turn a bin's phase anywhere, and a run that stopped there would leave the rest of the clutter.
    distance = abs(np.arange(cells.shape[1]) - middle)
    return distance <= np.where(reached & pulled, distance, -1).max(axis=1, keepdims=True)


def bridged(cells: Real, notch: Mask) -> Real:
    """With a straight line between the notch's edges, where that takes power away."""
    bins, line = np.arange(cells.shape[1]), cells.copy()
    for gate in np.flatnonzero(notch.any(axis=1) & ~notch.all(axis=1)):
        line[gate] = np.interp(bins, bins[~notch[gate]], cells[gate, ~notch[gate]], period=len(bins))
    return np.minimum(line, cells) * ~notch.all(axis=1, keepdims=True)


def attempt(samples: Complex, name: str, noise: Noise, width: float, radar: Radar) -> tuple[Sums, Mask, Real]:
    """With one window: the sums, the notch, and the bridged spectrum of hh."""
    pulses = samples.shape[-1]
    weights = shortened(name, pulses)
    early, late = (spectra(np.roll(samples, -shift, axis=-1), weights) for shift in (0, 1))
    cells, lagged = (power(early[:2]) + power(late[:2])) / 2, early[:2].conj() * late[:2]
    floor = (noise.h + noise.v) / pulses
    notch = find_notch(cells.sum(axis=0), lagged.sum(axis=0), floor, clutter_model(weights, width))
    filled = bridged(cells[0], notch)
    h, lag_one = filled.sum(axis=1) - noise.h, np.where(notch, filled * np.exp(1j * bin_phase(pulses)), lagged[0])
    seen = masked_sums(early, ~notch, noise, radar.delay, radar.stagger)
    growth = ratio(h, seen.h)  # the polarimetric ratios stay those of what was seen
    swing = seen.swing * growth / lag_one_gain(weights)
    return Sums(h, seen.v * growth, seen.vh * growth, seen.cross * growth, lag_one.sum(axis=1), swing), notch, filled


def run(ray: Complex, radar: Radar, *, clutter_width: float, log: float) -> Filtered:
    samples = blank_missing(ray)
    noise, width = find_noise(samples, radar), np.pi * np.hypot(clutter_width, radar.scan_width) / radar.nyquist
    still = ratio(power(samples[:2].sum(axis=-1)).sum(axis=0), samples.shape[-1] * (noise.h + noise.v))
    mildest = np.searchsorted(10 ** (np.array([*SIDELOBES.values()][:-1]) / 10), still)
    pick = mildest, np.arange(len(still))
    each_sums, notches, fills = zip(*(attempt(samples, name, noise, width, radar) for name in SIDELOBES), strict=True)
    sums = Sums(*(np.array(each)[pick] for each in zip(*map(astuple, each_sums), strict=True)))
    reported, notch = sums.h + noise.h > noise.h * 10 ** (log / 10), np.array(notches)[pick]
    products = Products.of(sums, power(samples[0]).mean(axis=-1), noise.h).scaled(reported)
    return Filtered(products, reported[:, None] & ~notch, noise, {"cleaned": np.array(fills)[pick], "notch": notch})
