"""An antenna with a Gaussian beam, which turns at a steady rate or stands still."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .scene import Real


@dataclass(frozen=True)
class Antenna:
    beam_width: float  # degrees between the half-power points of the one-way pattern
    rate: float  # degrees per second in azimuth; 0 at rest
    elevation: float = 0.5  # degrees

    def two_way_voltage(self, off_axis: Real) -> Real:
        """The amplitude of an echo from `off_axis` degrees, over that on the axis: exp(−4 ln 2 · θ² / θ₁²)."""
        return np.exp(-4 * np.log(2) * (off_axis / self.beam_width) ** 2)

    @property
    def sweep_rate(self) -> float:
        """Degrees of arc per second by which the beam's axis moves: the rate times cos(elevation)."""
        return self.rate * float(np.cos(np.radians(self.elevation)))

    def scan_width(self, wavelength: float) -> float:
        """m/s that the scan adds in quadrature to a spectrum's width: α λ √(ln 2) / (2π θ₁), with α the sweep rate."""
        return abs(self.sweep_rate) * wavelength * float(np.sqrt(np.log(2))) / (2 * np.pi * self.beam_width)
