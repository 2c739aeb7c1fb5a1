"""Simulated I/Q with known truth, built echo by echo. Levels are dB over the H receiver's noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..sweep import CHANNELS, Sweep

ABSENT = -np.inf  # the level of an echo where there is none


@dataclass(frozen=True)
class Radar:
    pulses: int
    prt: float  # s between two samples of a channel
    wavelength: float  # m
    gate_spacing: float  # m
    alternating: bool = False
    oversampling: int = 1  # gates that one pulse length covers; they share echoes and noise
    radar_constant: float = -15.0  # dBZ of the noise at 1 km

    @property
    def nyquist(self) -> float:
        return self.wavelength / (4 * self.prt)


RADARS = {
    "s": Radar(64, 1e-3, 0.107, 250.0, radar_constant=-30.0),
    "c": Radar(43, 1e-3, 0.0535, 150.0, radar_constant=-25.0),
    "x": Radar(512, 0.8192e-3, 0.0317, 30.0, alternating=True, radar_constant=-10.0),
}


class Scene:
    """Receiver noise, to which echoes are added. Arguments broadcast to (ray, gate).

    Attributes:
        truth: The rain's own moments (ray, gate), NaN where it is dry.
        weather: (ray, gate, bin) true where the rain's mean spectrum stands above the noise.
    """

    def __init__(self, radar: Radar, rays: int, gates: int, seed: int = 0) -> None:
        self.radar, self.shape, self.rng = radar, (rays, gates), np.random.default_rng(seed)
        self.range = radar.gate_spacing * (1.0 + np.arange(gates))
        self.azimuth = (np.arange(rays) + 0.5) * 360 / rays
        self.iq = self._random(4 if radar.alternating else 2, rays, gates, radar.pulses)
        self.weather = np.zeros(self.iq.shape[1:], bool)
        self.truth = {name: np.full(self.shape, np.nan) for name in ("DBZH", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP")}

    @property
    def to_dbz(self) -> NDArray[np.float64]:
        return 20 * np.log10(self.range / 1000) + self.radar.radar_constant

    def sweep(self) -> Sweep:
        radar = self.radar
        return Sweep(
            **dict(zip(CHANNELS, self.iq, strict=False)),
            prt=radar.prt,
            wavelength=radar.wavelength,
            range=self.range,
            azimuth=self.azimuth,
            elevation=0.5,
            vv_delay=radar.prt / 2 * radar.alternating,
            radar_constant=radar.radar_constant,
            attrs={"source": "simulated"},
        )

    def add_rain(
        self,
        snr: ArrayLike,
        velocity: ArrayLike,
        width: float,
        zdr: ArrayLike = 1.0,
        rhohv: ArrayLike = 0.985,
        phidp: ArrayLike = 30.0,
        ldr: ArrayLike = -26.0,
    ) -> None:
        """Weather. `velocity` and `width` are in m/s, `phidp` in degrees, the other levels in dB."""
        self.iq += self._echo(snr, velocity, width, zdr, rhohv, phidp, ldr)
        snr, velocity = self._field(snr), self._field(velocity)
        span, pulses, wet = 2 * self.radar.nyquist, self.radar.pulses, snr > ABSENT
        folded = (velocity + span / 2) % span - span / 2
        for name, value in zip(self.truth, (snr + self.to_dbz, folded, width, zdr, rhohv, phidp), strict=True):
            self.truth[name][wet] = self._field(value)[wet]
        bin_velocity = span * (pulses // 2 - np.arange(pulses)) / pulses
        offset = (bin_velocity - velocity[wet][:, None] + span / 2) % span - span / 2
        seen = max(width, span / pulses / 2)  # no echo is narrower than a bin
        peak = snr[wet][:, None] * np.log(10) / 10 + np.log(span / (np.sqrt(2 * np.pi) * seen))
        self.weather[wet] |= 0.5 * (offset / seen) ** 2 < peak

    def add_ground(self, cnr: ArrayLike, width: float = 0.2, steady: float = 0.0, phase_noise: float = 0.0) -> None:
        """Ground clutter. `steady` is the share of its power that does not move at all, and
        `phase_noise` the transmitter's rms jitter in degrees."""
        signature = self._random_signature()
        with np.errstate(divide="ignore"):
            moving, still = (self._field(cnr) + 10 * np.log10(share) for share in (1 - steady, steady))
        echo = self._echo(moving, 0.0, width, *signature) + self._echo(still, 0.0, 0.0, *signature)
        jitter = self.rng.normal(0, np.radians(phase_noise), (self.shape[0], 1, self.radar.pulses))
        self.iq += echo * np.exp(1j * jitter).astype(np.complex64)

    def add_stripe(self, snr: ArrayLike, velocity: ArrayLike | None = None) -> None:
        """A narrow depolarised line along each ray, at a new velocity in each unless one is given."""
        nyquist, rays = self.radar.nyquist, self.shape[0]
        if velocity is None:
            velocity = nyquist * self.rng.uniform(0.25, 0.95, (rays, 1)) * self.rng.choice([-1, 1], (rays, 1))
        self.iq += self._echo(snr, velocity, 0.5 * nyquist / self.radar.pulses, 0.0, 0.4, -50.0, -2.0)

    def add_points(self, snr: float, share: float) -> NDArray[np.bool_]:
        """Aircraft and birds in a `share` of the gates, which it returns."""
        where = self._per_target(self.rng.random(self.shape)) < share
        velocity = self._per_target(self.rng.uniform(-1, 1, self.shape)) * self.radar.nyquist
        self.iq += self._echo(np.where(where, snr, ABSENT), velocity, 0.1, *self._random_signature())
        return where

    def add_bursts(self, inr: float, share: float) -> None:
        """Packets of polarised noise in a `share` of the pulses, each over a part of the ray."""
        (rays, gates), pulses = self.shape, self.radar.pulses
        middle = self.rng.uniform(0, gates, (rays, 1, pulses))
        hit = (self.rng.random((rays, 1, pulses)) < share) & (np.abs(np.arange(gates)[:, None] - middle) < gates / 3)
        self._add_emitter(10 ** (inr / 20) * hit)

    def add_spoke(self, inr: ArrayLike) -> None:
        """A steady emitter of polarised noise; `inr` is a scalar or (ray, 1)."""
        self._add_emitter(10 ** (self._field(inr)[..., None] / 20))

    def _add_emitter(self, amplitude: NDArray[np.floating[Any]]) -> None:
        now, later = amplitude * self._random(2, *self.shape, self.radar.pulses)
        in_v = 0.8 * np.exp(-2j)
        self.iq += np.stack([now, in_v * later, in_v * now, later] if self.radar.alternating else [now, in_v * now])

    def _echo(self, snr: ArrayLike, velocity: ArrayLike, width: float, *signature: ArrayLike) -> NDArray[np.complex64]:
        """A Gaussian spectrum as a sum of random tones, too close together for the dwell to tell apart."""
        radar, echo = self.radar, np.zeros_like(self.iq)
        spacing = min(radar.nyquist / radar.pulses, width / 2)
        reach = int(np.ceil(7 * width / spacing)) if width else 0
        speeds = spacing * np.arange(-reach, reach + 1)
        shares = np.exp(-0.5 * (speeds / width) ** 2) if width else np.ones(1)
        lag = np.array([0, 0.5, 0, 0.5] if radar.alternating else [0, 0])
        turn = -np.pi / radar.nyquist * (np.arange(radar.pulses) + lag[:, None, None])  # radians per m/s
        tones = (np.sqrt(shares / shares.sum())[:, None] * np.exp(1j * speeds[:, None] * turn)).astype(np.complex64)
        fields = [self._field(value) for value in (snr, velocity, *signature)]
        for ray in np.flatnonzero((fields[0] > ABSENT).any(axis=1)):
            lit = fields[0][ray] > ABSENT
            level, speed, zdr, rhohv, phidp, ldr = (field[ray, lit, None] for field in fields)
            draws = self._random(len(echo), self.shape[1], len(speeds))[:, lit]
            draws[1] = (rhohv * draws[0] + np.sqrt(1 - rhohv**2) * draws[1]) * 10 ** (-zdr / 20)
            draws[1] *= np.exp(1j * np.radians(phidp))
            draws[2:] = draws[2:3] * 10 ** (ldr / 20)  # reciprocity makes vh and hv one signal
            echo[:, ray, lit] = 10 ** (level / 20) * (draws @ tones) * np.exp(1j * speed * turn)
        return echo

    def _random_signature(self) -> list[NDArray[np.float64]]:
        """ZDR, ρhv, PHIDP and LDR of hard targets, which change from one to the next."""
        limits = ((-7, 7), (0.6, 0.995), (-180, 180), (-7, 0))
        return [self._per_target(self.rng.uniform(low, high, self.shape)) for low, high in limits]

    def _per_target(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values[:, np.arange(self.shape[1]) // self.radar.oversampling]

    def _field(self, value: ArrayLike) -> NDArray[np.float64]:
        return np.broadcast_to(np.asarray(value, float), self.shape)

    def _random(self, *shape: int) -> NDArray[np.complex64]:
        """Unit complex noise (..., gate, sample), averaged along range over one pulse length."""
        *outer, gates, samples = shape
        span = self.radar.oversampling
        white = self.rng.standard_normal((*outer, gates + span - 1, 2 * samples), np.float32).view(np.complex64)
        total: Any = sum(white[..., first : first + gates, :] for first in range(span))
        return total * np.float32((2 * span) ** -0.5)
