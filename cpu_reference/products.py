"""What filtering ends in: linear products for each gate. A waveform's stages work on them, and moments come last."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Complex, Index, Mask, Real
from .noise import Noise
from .sums import Sums

# Bits of `flags`. The lowest eight are the field REMOVED, and the rest withhold moments.
GROUND, STRIPE, POINT, BURST, SPOKE, DEPOLARISED, NON_WEATHER, SECOND_TRIP = (1 << bit for bit in range(8))
NO_VELOCITY, NO_WIDTH, NO_SQI, NO_POWER = (1 << bit for bit in range(8, 12))
UNMEASURED = 256  # added to the field REMOVED where a gate has no samples
REMOVALS, NO_DOPPLER = 255, NO_VELOCITY | NO_WIDTH | NO_SQI


@dataclass(frozen=True)
class Radar:
    """What a filter knows of one series besides its samples."""

    nyquist: float  # m/s, at the mean interval
    to_dbz: Real  # (gate,) dB that turn 10 log10(power) into reflectivity
    delay: float = 0.0  # lag of vv and hv, in pulse intervals
    noise_h: float | None = None
    noise_v: float | None = None
    scan_width: float = 0.0  # m/s of spectral width that the antenna's rotation adds
    recorded_h: float = 0.0  # noise powers that the recorder noted, which may be stale
    recorded_v: float = 0.0
    constant: float = 0.0  # `to_dbz` at 1 km
    stagger: float = 0.0  # by which the odd pulses are late, in mean intervals
    is_coded: bool = False  # the transmitted phase changes from pulse to pulse
    zdr_gain: float = 1.0  # the ZDR offset, as a factor
    meets_ground: bool = True  # the elevation is low enough for the main lobe to reach the ground
    sender: int = 0  # the channel whose pulses the third one hears: 0 if that is vh, and 1 if it is hv

    @property
    def is_uniform(self) -> bool:
        """The pulses are evenly spaced, and carry no phase code."""
        return not self.is_coded and not self.stagger


@dataclass(frozen=True)
class Products:
    """(gate,) each. The first six are the weather's `Sums`. A gate has weather where `h` is positive."""

    h: Real
    v: Real
    vh: Real
    cross: Complex
    lag_one: Complex
    swing: Complex
    total: Real  # the hh power before the filter, with the noise; 0 where the gate was not recorded
    noise: Real  # of hh
    kept: Real  # the share of white power that a clutter notch left in the samples
    flags: Index
    folds: Index  # whole turns that the phase of `lag_one` lacks

    @classmethod
    def of(
        cls, sums: Sums, total: Real, noise: Real | float, flags: Index | int = 0, kept: Real | float = 1.0
    ) -> Products:
        zeros = np.zeros(len(total), int)
        return cls(**vars(sums), total=total, noise=noise + zeros, kept=kept + zeros, flags=flags + zeros, folds=zeros)

    def at(self, gates: Index) -> Products:
        """Some gates. An index that is out of range, such as -1, gives one that was not recorded."""
        gates = np.where((gates >= 0) & (gates < len(self.h)), gates, -1)
        return Products(*(np.append(each, 0)[gates] for each in vars(self).values()))

    def where(self, gates: Mask, other: Products) -> Products:
        """With those of `other` in these gates."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return Products(*(np.where(gates, *pair) for pair in pairs))

    def scaled(self, factor: Real | Mask) -> Products:
        """With the weather's sums times `factor`."""
        return replace(self, **{name: getattr(self, name) * factor for name in Sums.__dataclass_fields__})

    def flagged(self, flags: Index | int) -> Products:
        return replace(self, flags=self.flags | flags)


@dataclass(frozen=True)
class Filtered:
    """One filtered series. `steps` holds (gate, bin) pictures of the way to `mask`."""

    products: Products
    mask: Mask
    noise: Noise
    steps: dict[str, Real | Mask]
    cleaned: Complex | None = None  # (channel, gate, pulse), if the filter changes the samples themselves
