"""Echoes that move and are not weather: insects, birds, chaff, the sea and wind turbines.

Their H-V phase scatters from gate to gate. No offset of ZDR or PHIDP changes that.
"""

import numpy as np

from ..arrays import Complex, Mask, Real, along_range, power, ratio, unit
from ..noise import Noise
from ..products import Radar
from ..spectra import smooth
from ..sums import Sums
from .likeness import REACH

PURE, DOUBT = 0.8, 2.5  # coherence along range, less so many sigmas; if stricter, melting snow goes
SURELY_WEATHER, SURELY_NOT = 0.93, 0.72  # the same of a cell's phases; with less, birds stay, and with more rain goes
FLAT = 0.43  # (H - V) / (H + V) of a ZDR of 4 dB; with more, insects stay on a radar that reads 2 dB low
BIG_DROPS = 0.97  # rain that is as flat is more coherent; with more, it goes with the insects
LEAST_SNR, QUORUM = 5.0, 3.5  # cells that show their phase, and how many make a verdict; with less, weak rain goes
SEVERE, SEVERE_QUORUM = 32.0, 5  # dBZ, and gates; with more, hail and debris go, and with less, flocks stay
# dBZ at 1 km. A radar further than this from the typical is taken as uncalibrated; with more, all it sees is severe.
TYPICAL_NOISE, PLAUSIBLE_NOISE = -40.0, 25.0


def is_severe(echo: Sums, noise: Noise, radar: Radar) -> Mask:
    """(gate,): most gates around are stronger than any insects."""
    error = 10 * np.log10(noise.h) + radar.constant - TYPICAL_NOISE if noise.h > 0 else 0
    to_dbz = radar.to_dbz - error * (abs(error) > PLAUSIBLE_NOISE)
    return along_range(1.0 * (echo.h > 10 ** ((SEVERE - to_dbz) / 10)), REACH) > SEVERE_QUORUM


def judge(echo: Sums, noise: Noise, turbine: Mask, pulses: int, zdr_gain: float) -> tuple[Mask, Mask]:
    """(gate,): the echoes around it are less alike in H and V than weather; and they are as flat as insects, too."""
    h, v = np.maximum(echo.h, 0), np.maximum(echo.v, 0)
    per_size = ratio(1, np.sqrt((h + noise.h) * (v + noise.v)))
    signal = ~turbine * np.sqrt(h * v) * per_size
    found = np.abs(along_range(signal * per_size * echo.cross, REACH))
    doubt = np.sqrt(along_range(signal**2 * np.maximum(1 - signal, 0), REACH) / pulses)
    balance = along_range(signal**2 * ratio(h * zdr_gain - v, h * zdr_gain + v), REACH)
    expected = along_range(signal**2, REACH)
    is_flat = balance > FLAT * expected + DOUBT * doubt
    is_impure = found < np.where(is_flat, BIG_DROPS, PURE) * expected - DOUBT * doubt
    return is_impure, is_impure & is_flat


def cells(picture: Complex, level: Real, echo: Sums, turbine: Mask, noise: Noise, radar: Radar, box: int) -> Mask:
    """(gate, bin) to cut. In an impure gate, only what is surely weather stays; among turbines or insects, nothing."""
    impure, insects = (each[:, None] for each in judge(echo, noise, turbine, level.shape[1], radar.zdr_gain))
    taps = np.full(3, 1 / 3)
    shows = (smooth(level, taps) > LEAST_SNR) & ~turbine[:, None]
    phase = unit(smooth(picture[0].conj() * picture[1], taps)) * shows
    count, agreement = (smooth(along_range(each, REACH), np.ones(box)) for each in (1.0 * shows, phase))
    scattered = power(agreement) < (np.where(impure, SURELY_WEATHER, SURELY_NOT) * count) ** 2
    alien = np.where(count > QUORUM * box, scattered, impure) | turbine[:, None] | insects
    return alien & ~is_severe(echo, noise, radar)[:, None]
