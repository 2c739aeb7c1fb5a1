"""Simulated I/Q with known truth, built echo by echo. Levels are dB over the H receiver's noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.moments import LIGHT
from ..model.sweep import CHANNELS, Sweep

ABSENT = -np.inf  # the level of an echo where there is none
Real = NDArray[np.floating]
Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class Radar:
    pulses: int
    prt: float  # s between two samples of a channel; the shorter, if there are two
    wavelength: float  # m
    gate_spacing: float  # m
    alternating: bool = False
    oversampling: int = 1  # gates that one pulse length covers; they share echoes and noise
    radar_constant: float = -15.0  # dBZ of the noise at 1 km
    waveform: str = "uniform"  # or dual_prf, staggered or batch
    stretch: float = 1.5  # the other PRT over `prt`
    coding: str = ""  # random_phase or sz
    long_pulses: int = 8  # of a batch

    @property
    def nyquist(self) -> float:
        """m/s, of one channel at `prt`."""
        return self.wavelength / (4 * self.prt)

    @property
    def widest_nyquist(self) -> float:
        """m/s, that the whole waveform tells apart."""
        extended = 1 / abs(self.stretch - 1) if self.waveform in ("dual_prf", "staggered") else 1
        return self.nyquist * extended * (1 + self.alternating)

    @property
    def trip_gates(self) -> int:
        """The gates in the unambiguous range of `prt`. Alternate H and V pulses come twice as often."""
        return round(LIGHT * self.prt / 2 / self.gate_spacing / (1 + self.alternating))

    def intervals(self, rays: int) -> Real:
        """(ray, pulse) s from each pulse to the next."""
        ray, pulse = np.indices((rays, self.pulses))
        stretched = {"dual_prf": ray % 2, "staggered": pulse % 2, "batch": pulse < self.long_pulses}
        return self.prt * np.where(stretched.get(self.waveform, 0 * ray), self.stretch, 1)


RADARS = {
    "s": Radar(64, 1e-3, 0.107, 250.0, radar_constant=-30.0),
    "c": Radar(43, 1e-3, 0.0535, 150.0, radar_constant=-25.0),
    "x": Radar(512, 0.8192e-3, 0.0317, 30.0, alternating=True, radar_constant=-10.0),
}


class Scene:
    """Receiver noise, to which echoes and faults are added. Arguments broadcast to (ray, gate).

    Attributes:
        truth: The rain's own moments (ray, gate), NaN where it is dry.
        weather: (ray, gate, bin) true where the rain's mean spectrum stands above the noise.
    """

    def __init__(self, radar: Radar, rays: int, gates: int, seed: int = 0, intervals: Real | None = None) -> None:
        """`intervals` (ray, pulse) replace the radar's own. Only two kinds of ray may take turns."""
        self.radar, self.shape, self.rng = radar, (rays, gates), np.random.default_rng(seed)
        self.range = radar.gate_spacing * (1.0 + np.arange(gates))
        self.azimuth = (np.arange(rays) + 0.5) * 360 / rays
        self.iq = self._random(4 if radar.alternating else 2, rays, gates, radar.pulses)
        self.weather = np.zeros(self.iq.shape[1:], bool)
        self.truth = {name: np.full(self.shape, np.nan) for name in ("DBZH", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP")}
        self.intervals = radar.intervals(rays) if intervals is None else intervals
        self.times = np.cumsum(self.intervals, axis=1) - self.intervals
        sent = np.zeros(rays * radar.pulses + 1)
        if radar.coding:
            sz = np.cumsum(np.pi / 8 * (np.arange(len(sent)) ** 2 % 16))
            sent = sz if radar.coding == "sz" else self.rng.uniform(-np.pi, np.pi, len(sent))
        # Radians, from the pulse before each ray on.
        self.phase = sent[np.arange(rays)[:, None] * radar.pulses + np.arange(radar.pulses + 1)]

    @property
    def to_dbz(self) -> Real:
        return 20 * np.log10(self.range / 1000) + self.radar.radar_constant

    def sweep(self) -> Sweep:
        radar, sent = self.radar, self.phase[:, 1:]
        iq = self.iq * np.exp(1j * sent[:, None]).astype(np.complex64) if radar.coding else self.iq
        return Sweep(
            **dict(zip(CHANNELS, iq, strict=False)),
            prt=self.intervals,
            wavelength=radar.wavelength,
            range=self.range,
            azimuth=self.azimuth,
            elevation=0.5,
            vv_delay=self.intervals[:, 0] / 2 * radar.alternating,
            radar_constant=radar.radar_constant,
            tx_phase=np.degrees(sent) % 360 if radar.coding else None,
            attrs={"source": "simulated"},
        )

    def add_rain(
        self,
        snr: ArrayLike,
        velocity: ArrayLike,
        width: ArrayLike,
        zdr: ArrayLike = 1.0,
        rhohv: ArrayLike = 0.985,
        phidp: ArrayLike = 30.0,
        ldr: ArrayLike = -26.0,
    ) -> None:
        """Weather. `velocity` and `width` are in m/s, `phidp` in degrees, the other levels in dB."""
        self.add_echo(snr, velocity, width, zdr, rhohv, phidp, ldr)
        self._record_truth(snr, velocity, width, zdr, rhohv, phidp)

    def add_echo(self, snr: ArrayLike, velocity: ArrayLike, width: ArrayLike, *signature: ArrayLike) -> None:
        """Any echo that is not weather, with its ZDR, ρhv, PHIDP and LDR. A batch's short pulses see it folded."""
        self._add_folded(self._echo(snr, velocity, width, *signature))

    def add_second_trip(self, snr: ArrayLike, velocity: ArrayLike, width: float) -> None:
        """Rain from past the unambiguous range, which bears the phase of the pulse before."""
        self.iq += self._echo(snr, velocity, width, 1.0, 0.98, 90.0, -26.0) * np.exp(-1j * np.diff(self.phase))[:, None]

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
        self.iq += self._gaussian_signal(snr, velocity, 0.5 * nyquist / self.radar.pulses, 0.0, 0.4, -50.0, -2.0)

    def add_points(self, snr: float, share: float, width: float = 0.1) -> NDArray[np.bool_]:
        """Aircraft and birds, or turbine blades if `width` is large, in a `share` of the gates, which it returns."""
        where = self._per_target(self.rng.random(self.shape)) < share
        velocity = self._per_target(self.rng.uniform(-1, 1, self.shape)) * self.radar.nyquist
        self.iq += self._echo(np.where(where, snr, ABSENT), velocity, width, *self._random_signature())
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

    # Faults act on all that is there, so they come last.

    def add_jitter(self, degrees: float, amplitude: float = 0.0) -> None:
        """A magnetron's rms errors from pulse to pulse. Alternate H and V pulses each have their own."""
        errors = self.rng.standard_normal((2, 1 + self.radar.alternating, self.shape[0], 1, self.radar.pulses))
        gains = np.exp(amplitude * errors[0] + 1j * np.radians(degrees) * errors[1])
        self.iq *= gains[np.arange(len(self.iq)) % len(gains)]

    def add_hum(self, degrees: float, frequency: float = 100.0) -> None:
        """The mains in the transmitter's phase."""
        start = self.rng.uniform(0, 2 * np.pi, (self.shape[0], 1))
        self.iq *= np.exp(1j * np.radians(degrees) * np.sin(2 * np.pi * frequency * self.times + start))[:, None]

    def add_offset(self, level: float) -> None:
        """A DC offset of each receiver."""
        offsets = 10 ** (level / 20) * np.exp(2j * np.pi * self.rng.random(2))
        self.iq += offsets[[0, 1, 1, 0][: len(self.iq)], None, None, None]

    def add_gain(self, decibels: ArrayLike) -> None:
        """A receiver whose gain changes along range, as it does while it recovers from the pulse."""
        self.iq *= 10 ** (self._field(decibels)[..., None] / 20)

    def _record_truth(
        self, snr: ArrayLike, velocity: ArrayLike, width: ArrayLike, zdr: ArrayLike, rhohv: ArrayLike, phidp: ArrayLike
    ) -> None:
        snr, velocity, width = self._field(snr), self._field(velocity), self._field(width)
        limit, pulses, wet = self.radar.widest_nyquist, self.radar.pulses, snr > ABSENT
        folded = (velocity + limit) % (2 * limit) - limit
        for name, value in zip(self.truth, (snr + self.to_dbz, folded, width, zdr, rhohv, phidp), strict=True):
            self.truth[name][wet] = self._field(value)[wet]
        span = self._field(self.radar.wavelength / (2 * self.intervals.min(axis=1, keepdims=True)))[wet][:, None]
        bin_velocity = span * (pulses // 2 - np.arange(pulses)) / pulses
        offset = (bin_velocity - velocity[wet][:, None] + span / 2) % span - span / 2
        seen = np.maximum(width[wet][:, None], span / pulses / 2)  # no echo is narrower than a bin
        peak = snr[wet][:, None] * np.log(10) / 10 + np.log(span / (np.sqrt(2 * np.pi) * seen))
        self.weather[wet] |= 0.5 * (offset / seen) ** 2 < peak

    def _add_folded(self, echo: Samples) -> None:
        """In a batch, the short pulses hear what lies past their unambiguous range in the near gates."""
        if self.radar.waveform == "batch":
            short, reach = slice(self.radar.long_pulses, None), self.radar.trip_gates
            for first in range(reach, self.shape[1], reach):
                far = echo[..., first : first + reach, short]
                echo[..., : far.shape[2], short] += far
                far[:] = 0
        self.iq += echo

    def _add_emitter(self, amplitude: Real) -> None:
        now, later = amplitude * self._random(2, *self.shape, self.radar.pulses)
        in_v = 0.8 * np.exp(-2j)
        self.iq += np.stack([now, in_v * later, in_v * now, later] if self.radar.alternating else [now, in_v * now])

    def _echo(self, snr: ArrayLike, velocity: ArrayLike, width: ArrayLike, *signature: ArrayLike) -> Samples:
        """What scatterers return through the antenna, which here adds nothing to their spectrum."""
        return self._gaussian_signal(snr, velocity, width, *signature)

    def _gaussian_signal(self, snr: ArrayLike, velocity: ArrayLike, width: ArrayLike, *signature: ArrayLike) -> Samples:
        """A Gaussian spectrum as a sum of random tones, too close together for the dwell to tell apart."""
        radar, echo = self.radar, np.zeros_like(self.iq)
        narrowest, widest = float(np.min(width)), float(np.max(width))
        spacing = min(radar.wavelength / (4 * self.intervals.sum(axis=1).max()), narrowest / 2)
        reach = int(np.ceil(7 * widest / spacing - 1e-9)) if widest else 0
        speeds, lag = (
            spacing * np.arange(-reach, reach + 1),
            np.array([0, 0.5, 0, 0.5] if radar.alternating else [0, 0]),
        )
        # Radians per m/s, for the two kinds of ray that there may be.
        turns = [
            -4 * np.pi / radar.wavelength * (self.times[ray] + lag[:, None, None] * self.intervals[ray])
            for ray in (0, 1 % len(self.times))
        ]
        tones = [np.exp(1j * speeds[:, None] * turn).astype(np.complex64) for turn in turns]
        fields = [self._field(value) for value in (snr, velocity, width, *signature)]
        for ray in np.flatnonzero((fields[0] > ABSENT).any(axis=1)):
            lit = fields[0][ray] > ABSENT
            level, speed, spread, zdr, rhohv, phidp, ldr = (field[ray, lit, None] for field in fields)
            shares = np.exp(-0.5 * (speeds / (spread if np.ndim(width) else widest or 1)) ** 2)
            draws = self._random(len(echo), self.shape[1], len(speeds))[:, lit]
            draws *= np.sqrt(shares / shares.sum(axis=-1, keepdims=True)).astype(np.float32)
            draws[1] = (rhohv * draws[0] + np.sqrt(1 - rhohv**2) * draws[1]) * 10 ** (-zdr / 20)
            draws[1] *= np.exp(1j * np.radians(phidp))
            draws[2:] = draws[2:3] * 10 ** (ldr / 20)  # reciprocity makes vh and hv one signal
            echo[:, ray, lit] = 10 ** (level / 20) * (draws @ tones[ray % 2]) * np.exp(1j * speed * turns[ray % 2])
        return echo

    def _random_signature(self) -> list[Real]:
        """ZDR, ρhv, PHIDP and LDR of hard targets, which change from one to the next."""
        limits = ((-7, 7), (0.6, 0.995), (-180, 180), (-7, 0))
        return [self._per_target(self.rng.uniform(low, high, self.shape)) for low, high in limits]

    def _per_target(self, values: Real) -> Real:
        return values[:, np.arange(self.shape[1]) // self.radar.oversampling]

    def _field(self, value: ArrayLike) -> Real:
        return np.broadcast_to(np.asarray(value, float), self.shape)

    def _random(self, *shape: int) -> Samples:
        """Unit complex noise (..., gate, sample), averaged along range over one pulse length."""
        *outer, gates, samples = shape
        span = self.radar.oversampling
        white = self.rng.standard_normal((*outer, gates + span - 1, 2 * samples), np.float32).view(np.complex64)
        total = np.sum([white[..., first : first + gates, :] for first in range(span)], axis=0) if span > 1 else white
        return total * np.float32((2 * span) ** -0.5)
