"""Multilag estimates of the spectrum width and of ρhv, for weak echoes that are narrow.

White noise adds only to the covariances at lag 0. Estimates from lags 1 and 2 are free of it, but need an echo that
stays correlated for so long. As in the WSR-88D's hybrid width estimator, each gate takes whichever scatters less.

They need uniform pulses. A stagger has other lags, and under a phase code R0 may hold a trip that is taken out later.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Mask, Real, along_range, ratio, unit
from ..noise import Noise
from ..sums import Sums
from .likeness import REACH

LEAST_CORRELATION = 0.8  # at lag 1, of a spectrum 0.2 Nyquist velocities wide; in a wider one, lag 0 is better
WIDTH_CROSSOVER = 0.7  # (noise / signal) / (1 - ρ(1)) at which both estimates of the width scatter alike
RHOHV_CROSSOVER = 10.0  # the SNR at which the same holds for ρhv
MISFIT_SIGMAS = 3.0  # by which the two estimates of ρ(1) differ along range, where the spectrum is no single Gaussian


class Correlations(NamedTuple):
    """(gate,) magnitudes of correlation coefficients, found without lag 0."""

    lag_one: Real
    rhohv: Real


def lag_products(first: Complex, second: Complex, lag: int) -> Complex:
    """(gate, pair) conj(first[t]) · second[t + lag]."""
    return first[:, :-lag].conj() * second[:, lag:]


def correlations(samples: Complex) -> Correlations:
    """Of (channel, gate, pulse) samples, for a Gaussian spectrum.

        ρ(1) = (|R2| / |R1|)^(1/3)
        ρhv = (|Rhv(1)| + |Rhv(-1)|) / (2 √(|R1h| |R1v|))

    In ρ(1), the end pairs of R1 count half, so that R1 and R2 span the same time and a fade changes both alike.
    """
    hh, vv = samples[:2]
    pairs = lag_products(hh, hh, 1)
    r1_h = pairs.sum(axis=-1)
    r1_v = lag_products(vv, vv, 1).sum(axis=-1)
    r1_hv = lag_products(hh, vv, 1).sum(axis=-1)
    r1_vh = lag_products(vv, hh, 1).sum(axis=-1)
    r1_centred = r1_h - (pairs[:, 0] + pairs[:, -1]) / 2
    r2 = lag_products(hh, hh, 2).sum(axis=-1)
    return Correlations(
        lag_one=np.cbrt(ratio(np.abs(r2), np.abs(r1_centred))),
        rhohv=ratio(np.abs(r1_hv) + np.abs(r1_vh), 2 * np.sqrt(np.abs(r1_h) * np.abs(r1_v))),
    )


def pulse_pair_correlation(echo: Sums) -> Real:
    """(gate,) ρ(1) = |R1| / R0, from covariances that have the noise subtracted."""
    return ratio(np.abs(echo.lag_one), echo.h)


def is_gaussian(echo: Sums, multilag: Correlations, gates: Mask, noise: Noise, pulses: int) -> Mask:
    """(gate,): in those of the `gates` around it, the pulse pairs `echo` bear out the `multilag` ρ(1).

    A faint second mode lowers R1 and may leave R2 alone, so that lags 1 and 2 would give no width at all. The standard
    error of the difference is about (N / S + 1 − ρ(1)) · √(1.5 / pulses).
    """
    pulse_pair = pulse_pair_correlation(echo)
    standard_error = (ratio(noise.h, echo.h) + np.maximum(1 - pulse_pair, 0)) * np.sqrt(1.5 / pulses)
    misfit = ratio(multilag.lag_one - pulse_pair, standard_error) * (gates & (pulse_pair > LEAST_CORRELATION))
    return along_range(misfit, REACH) < MISFIT_SIGMAS * np.sqrt(2 * REACH + 1)


def refine(sums: Sums, multilag: Correlations, gates: Mask, noise: Noise, delay: float) -> Sums:
    """In those of the `gates` where a `multilag` coefficient is the better one, scale R1 or Rhv so that it gives it.

    The powers and phases stay. Where H and V alternate, the lags between them are others, and ρhv stays too.
    """
    pulse_pair = pulse_pair_correlation(sums)
    correlation = (pulse_pair + multilag.lag_one) / 2  # either alone would choose itself when it errs high
    is_narrow = gates & (np.minimum(pulse_pair, correlation) > LEAST_CORRELATION)
    refines_width = is_narrow & (noise.h > WIDTH_CROSSOVER * (1 - correlation) * sums.h)
    refines_rhohv = is_narrow & (sums.h < RHOHV_CROSSOVER * noise.h) & (sums.v > 0) & (delay == 0)
    lag_one = unit(sums.lag_one) * multilag.lag_one * sums.h
    cross = unit(sums.cross) * multilag.rhohv * np.sqrt(np.maximum(sums.h * sums.v, 0))
    return replace(
        sums, lag_one=np.where(refines_width, lag_one, sums.lag_one), cross=np.where(refines_rhohv, cross, sums.cross)
    )
