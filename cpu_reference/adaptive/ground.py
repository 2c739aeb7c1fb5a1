"""A polynomial regression filter for ground clutter, with an order of its own in each gate.

The energy of clutter in orthonormal polynomials of rising order falls steeply, until it meets the floor of rain or
noise. The filter subtracts the orders below that point. Rain is nearly all in one polarisation, so in the other the
floor is low, and clutter shows even when it is the weaker.

Orders are judged in bands, and a filter's order is named by the first band that it leaves. Band 0 means no filter.
"""

import numpy as np

from ..arrays import Complex, Index, Mask, Real, power, ratio
from . import slow_weather
from .design import LOOK_AHEAD, PRECISION, Design, falls, span_mean

STILL_FALLING = 5.0  # two bands this far above the next two are over the floor; with more, clutter's skirt stays
RAISED = 1.3  # a last band this far above the floor goes too; with less, notches are wider than they need be
# A gate that keeps less than this share of the power removed holds only rounding errors: its samples were constant, or
# the filter had full order. It is blanked, as it would otherwise pass for noise.
ROUNDING = 1e-11
DAMPING = 0.97  # of the energy in the usual polarisation; with less, clutter under rain stays, with more noise decides


def damped_energy(coefficients: Complex, core: int) -> Real:
    """(gate, probe) energy of the `coefficients` (H and V, gate, probe), less most of that in the rain's polarisation.

    That polarisation is the mean of the normalised covariance matrices of the probes from `core` on.
    """
    h, v = power(coefficients)
    cross = coefficients[0].conj() * coefficients[1]
    per_energy = ratio(1, h + v)[:, core:]
    usual_h, usual_v, usual_cross = (
        (term[:, core:] * per_energy).mean(axis=-1, keepdims=True) for term in (h, v, cross)
    )
    like_usual = h * usual_h + v * usual_v + 2 * (cross * usual_cross.conj()).real
    return np.maximum(h + v - DAMPING * like_usual, 0)


def find_peak(energy: Real, design: Design) -> tuple[Index, Mask]:
    """Per gate: the band where a narrow peak at zero Doppler ends (or 0), and whether it is too steady for weather.

    A peak is a fall of `energy` (gate, probe) from some bands to the next that is steeper than in clutter of twice the
    usual width, and that a flat spectrum shows only with CHANCE_PEAK (an F test).

    A steady peak may be as coherent along range as weather: the transmitter's leakage into the first gates is.
    """
    edges, bands = design.probe_edges, np.arange(len(design.edges))

    def mean_of_bands(start: int, stop: int) -> Real:
        """(gate, band), counted from each band."""
        return np.stack([span_mean(energy, edges, band + start, band + stop) for band in range(len(bands))], axis=-1)

    fall = falls(energy, edges)
    is_steep = (fall > design.clutter_fall).any(axis=-1)
    past_steep = (is_steep * bands[1:]).max(axis=-1)

    rounding = PRECISION * energy.sum(axis=-1, keepdims=True)
    is_level = mean_of_bands(0, 2) <= STILL_FALLING * (mean_of_bands(2, 4) + rounding)
    first_level = (is_level & (bands >= past_steep[:, None])).argmax(axis=-1)
    is_raised = mean_of_bands(0, 1) > RAISED * mean_of_bands(1, 1 + LOOK_AHEAD)
    end = first_level + is_raised[np.arange(len(energy)), first_level]
    return np.where(past_steep > 0, end, 0), np.any(fall[:, 0] > design.steady_fall, axis=-1)


def remove(samples: Complex, calm: Mask, design: Design) -> tuple[Complex, Index, Real]:
    """The samples (channel, gate, pulse) without their ground clutter. The `calm` gates are not searched.

    Also returns, per gate, the band below which all orders were removed, and the hh power that was removed.
    """
    probed = samples[:2] @ design.probes.T * ~calm[:, None]
    energy = damped_energy(probed, design.core)
    peak_end, is_steady = find_peak(energy, design)
    is_weather = slow_weather.is_weather(probed, energy, peak_end, design)
    band = np.where(is_weather & ~is_steady, 0, peak_end)

    is_removed = np.arange(len(design.basis)) < design.edges[band, None]
    coefficients = (samples @ design.basis.T) * is_removed
    removed_power = power(coefficients[0]).sum(axis=-1) / samples.shape[-1]
    filtered = samples - coefficients @ design.basis
    filtered[:, power(filtered[0]).mean(axis=-1) < ROUNDING * removed_power] = 0
    return filtered, band, removed_power
