"""A radar drawn at random: its band, waveform, dwell, ray, antenna and receivers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import WAVEFORMS
from ..antenna import Antenna
from ..scene import Radar
from .chance import log_uniform, one_of

FEWEST_GATES, MOST_GATES = 40, 1500
MOST_CELLS = 50_000  # gates times pulses in a ray, which keeps a scene quick
FEWEST_SHORT_PULSES = 12  # of a batch
USED_RANGE = 2 / 3  # of the unambiguous range, so that a ray can be lengthened by half without folding
RECORDING_ERROR = 0.3  # dB either way, by which the noise has drifted since the radar recorded it


class Band(NamedTuple):
    """Each pair is the least and the most."""

    wavelength: float  # m
    prt: tuple[float, float]  # s between two pulses
    pulses: tuple[int, int]
    gate_spacing: tuple[float, float]  # m
    beam_width: tuple[float, float]  # degrees
    points_up: float  # the chance of an antenna at rest


BANDS = {
    "S": Band(0.107, (0.7e-3, 3.2e-3), (12, 256), (60, 500), (0.9, 2.0), 0.08),
    "C": Band(0.0535, (0.4e-3, 2.0e-3), (12, 512), (30, 500), (0.5, 1.6), 0.08),
    "X": Band(0.032, (0.2e-3, 1.0e-3), (20, 1024), (15, 200), (0.9, 2.5), 0.15),
    "Ka": Band(0.0086, (0.1e-3, 0.3e-3), (64, 1024), (15, 75), (0.25, 0.6), 0.4),
    "W": Band(0.0032, (0.08e-3, 0.16e-3), (128, 1024), (10, 50), (0.2, 0.5), 0.5),
}


@dataclass(frozen=True)
class Setup:
    """A radar, and how it scans and records."""

    band: str
    waveform: str  # one of WAVEFORMS
    radar: Radar
    antenna: Antenna
    rays: int
    gates: int
    pulse_length: float  # gates
    has_cross_polar: bool  # vh and hv are recorded, which needs alternating H and V
    knows_rate: bool  # the sweep gives the antenna's rate
    recorded_noise: float | None  # over the true noise
    v_gain: float  # dB, of the V receiver over the H receiver
    system_phase: float  # degrees, the offset of PHIDP

    def __str__(self) -> str:
        radar = self.radar
        scan = "pointing up" if self.antenna.rate == 0 else f"turning {abs(self.antenna.rate):.0f}°/s"
        parts = [
            f"{self.band} band",
            self.waveform,
            f"{4 if self.has_cross_polar else 2} channels",
            f"{radar.pulses} pulses",
            f"Nyquist {radar.nyquist:.1f} m/s",
            f"{self.gates} gates of {radar.gate_spacing:.0f} m",
            f"pulse {self.pulse_length:.1f} gates",
            scan if self.knows_rate else f"{scan} (rate not given)",
            "noise not recorded" if self.recorded_noise is None else "noise recorded",
        ]
        return ", ".join(parts)


def draw_setup(rng: np.random.Generator) -> Setup:
    band_name = one_of(rng, list(BANDS))
    band = BANDS[band_name]
    # Most radars send uniform pulses, and alternating ones come with two channels or four.
    waveform = one_of(rng, (*WAVEFORMS, "uniform", "uniform", "alternating"))
    radar = _draw_radar(rng, band, waveform)

    furthest_gate = radar.trip_gates * (radar.stretch if waveform == "batch" else 1)
    most_gates = min(MOST_GATES, MOST_CELLS // radar.pulses, int(USED_RANGE * furthest_gate))
    drift = rng.uniform(-RECORDING_ERROR, RECORDING_ERROR)
    return Setup(
        band=band_name,
        waveform=waveform,
        radar=radar,
        antenna=_draw_antenna(rng, band, radar),
        rays=int(rng.integers(2, 4, endpoint=True)),
        gates=min(round(log_uniform(rng, FEWEST_GATES, 2 * most_gates)), most_gates),
        pulse_length=rng.uniform(1, 3) if rng.random() < 0.6 else 1.0,
        has_cross_polar=radar.alternating and rng.random() < 0.7,
        knows_rate=rng.random() < 0.6,
        recorded_noise=10 ** (drift / 10) if rng.random() < 0.5 else None,
        v_gain=rng.uniform(-3, 3),
        system_phase=rng.uniform(-180, 180),
    )


def _draw_radar(rng: np.random.Generator, band: Band, waveform: str) -> Radar:
    radar = Radar(
        pulses=round(log_uniform(rng, *band.pulses)),
        prt=log_uniform(rng, *band.prt),
        wavelength=band.wavelength,
        gate_spacing=round(log_uniform(rng, *band.gate_spacing)),
        radar_constant=rng.uniform(-50, -20),
    )
    if waveform in ("dual_prf", "staggered"):
        return replace(radar, waveform=waveform, stretch=one_of(rng, (3 / 2, 4 / 3, 5 / 4)))
    if waveform == "batch":
        long_pulses = one_of(rng, (3, 4, 6, 8, 12, 16))
        pulses = max(radar.pulses, long_pulses + FEWEST_SHORT_PULSES)
        return replace(radar, waveform=waveform, stretch=rng.uniform(1.3, 3.2), long_pulses=long_pulses, pulses=pulses)
    if waveform in ("random_phase", "sz"):
        return replace(radar, coding=waveform)
    if waveform == "alternating":
        return replace(radar, alternating=True, prt=2 * radar.prt)
    return radar


def _draw_antenna(rng: np.random.Generator, band: Band, radar: Radar) -> Antenna:
    beam_width = rng.uniform(*band.beam_width)
    if rng.random() < band.points_up:
        return Antenna(beam_width, rate=0.0, elevation=90.0)
    dwell = float(radar.intervals(rays=2).sum(axis=1).mean())
    beams_per_dwell = rng.uniform(0.5, 1.5)
    rate = one_of(rng, (-1, 1)) * beams_per_dwell * beam_width / dwell
    return Antenna(beam_width, rate, elevation=log_uniform(rng, 0.3, 10.0))
