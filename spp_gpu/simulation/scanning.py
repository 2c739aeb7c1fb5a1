"""A scene that is seen through a turning beam and a pulse of some length. Levels are dB over the H receiver's noise."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..model.sweep import Sweep
from . import range_weighting, time_series
from .antenna import Antenna
from .scene import ABSENT, Radar, Real, Samples, Scene

SCATTERERS_PER_BEAM = 6  # along the azimuth; with more, the statistics of terrain no longer change
BEAM_REACH = 2.0  # beam widths off the axis, past which terrain is left out; the pattern is 96 dB down there


class ScanningScene(Scene):
    """A `Scene` whose echoes all pass through the antenna's beam and the range weighting. Rays are independent.

    A level is that which an echo has where it fills the whole pulse. One that lies in a single gate is spread over the
    gates that the pulse covers. `truth` and `weather` describe the rain before the beam and the pulse act on it.

    Args:
        pulse_length: In gates, 1 or more. It takes the place of the radar's `oversampling`, which must be 1.

    Attributes:
        weather_power: (ray, gate) the rain's mean power in hh as it is received, over the noise.
    """

    def __init__(
        self, radar: Radar, antenna: Antenna, rays: int, gates: int, seed: int = 0, pulse_length: float = 1.0
    ) -> None:
        if pulse_length < 1:
            raise ValueError(f"pulse_length must be at least 1 gate, not {pulse_length}")
        if radar.oversampling != 1:
            raise ValueError("a scanning scene takes pulse_length in place of the radar's oversampling")
        self.antenna = antenna
        self.pulse_length = pulse_length
        super().__init__(radar, rays, gates, seed)
        self.weather_power: Real = np.zeros(self.shape)

        dwells = self.intervals.sum(axis=1)
        self.azimuth = antenna.rate * (np.cumsum(dwells) - dwells / 2) % 360

        # (transmitter, ray, pulse) s. Where H and V alternate, V is sent half an interval after H.
        delays = np.array([0.0, 0.5] if radar.alternating else [0.0])
        self._send_times = self.times + delays[:, None, None] * self.intervals

    def sweep(self, *, knows_rate: bool = True, recorded_noise: float | None = None) -> Sweep:
        """The samples so far.

        Args:
            knows_rate: False withholds the antenna's rate, as many files do.
            recorded_noise: The power that the radar recorded for each receiver's noise. The true one is 1.
        """
        sweep = super().sweep()
        return sweep.replace(
            elevation=self.antenna.elevation,
            mode=None,
            beam_width=self.antenna.beam_width,
            antenna_rate=self.antenna.rate if knows_rate else None,
            recorded_noise_h=recorded_noise,
            recorded_noise_v=recorded_noise,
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
        gradient: ArrayLike = 0.0,
    ) -> None:
        """Weather, whose reflectivity rises by `gradient` dB for each degree of arc clockwise.

        A Gaussian beam on such a slope is the same beam, shifted. So the spectrum is broadened as in uniform rain, and
        the power follows P(t) ∝ 10^(gradient · α t / 10). `snr` is its mean over the dwell.
        """
        echo = self._echo(snr, velocity, width, zdr, rhohv, phidp, ldr)
        if np.any(gradient):
            decibels = self._field(gradient)[..., None] * self._beam_angles()[:, :, None]
            power = 10 ** (decibels.astype(np.float32) / 10)
            power /= power[0].mean(axis=-1, keepdims=True)
            for sender, ramp in enumerate(np.sqrt(power)):
                echo[sender :: len(power)] *= ramp
        self._add_folded(echo)
        self._record_truth(snr, velocity, width, zdr, rhohv, phidp)
        self.weather_power += range_weighting.weight_power(10 ** (self._field(snr) / 10), self.pulse_length)

    def add_terrain(
        self,
        cnr: ArrayLike,
        zdr: ArrayLike = 0.0,
        rhohv: ArrayLike = 0.8,
        phidp: ArrayLike = 0.0,
        ldr: ArrayLike = -8.0,
        *,
        roughness: float = 0.0,
        wind_share: float = 0.0,
        wind_width: float = 0.2,
    ) -> None:
        """Ground clutter from many fixed scatterers, which the beam sweeps over.

        The echo is Σ a_i f²(θ_i − α t), with f² the two-way voltage pattern. Its width comes from the scan alone, and
        since each scatterer has its own H and V amplitudes, the H-V ratio changes within the dwell.

        Args:
            cnr: The mean clutter-to-noise ratio.
            zdr, rhohv, ldr: Of all the scatterers together.
            phidp: Degrees; the H-V phase that they have in common, from the radar and the path.
            roughness: dB; the standard deviation of the scatterers' strength. At 0 the echo is Gaussian, and at 10 a
                few scatterers dominate.
            wind_share: The share of the power that comes from vegetation, which has the width `wind_width` in m/s.
        """
        spacing = self.antenna.beam_width / SCATTERERS_PER_BEAM
        furthest = np.abs(self._beam_angles()).max() + BEAM_REACH * self.antenna.beam_width
        each_side = int(np.ceil(furthest / spacing))
        bearings = spacing * np.arange(-each_side, each_side + 1)

        log_spread = roughness * np.log(10) / 10
        strength = self.rng.lognormal(-(log_spread**2) / 2, log_spread, (*self.shape, len(bearings)))  # of mean 1
        beam_gain = np.sum(self.antenna.two_way_voltage(bearings) ** 2)
        fixed_power = (1 - wind_share) * 10 ** (self._field(cnr) / 10)
        independent = time_series.white(self.rng, len(self.iq), *strength.shape)
        independent *= np.sqrt(strength * fixed_power[..., None] / beam_gain)
        signature = [self._field(value)[..., None] for value in (zdr, rhohv, phidp, ldr)]
        amplitudes = time_series.polarise(independent, *signature)

        # (transmitter, ray, scatterer, pulse)
        pattern = self.antenna.two_way_voltage(bearings[:, None] - self._beam_angles()[:, :, None])
        echo = np.empty_like(self.iq)
        for channel in range(len(echo)):
            echo[channel] = amplitudes[channel] @ pattern[channel % len(pattern)]
        self._add_folded(range_weighting.weight_samples(echo, self.pulse_length))

        if wind_share > 0:
            wind_cnr = self._field(cnr) + 10 * np.log10(wind_share)
            self.add_echo(wind_cnr, 0.0, wind_width, zdr, rhohv, phidp, ldr)

    def add_masts(
        self, cnr: ArrayLike, bearing: ArrayLike, zdr: ArrayLike = 0.0, phidp: ArrayLike = 0.0, ldr: ArrayLike = -15.0
    ) -> None:
        """One fixed scatterer in a gate, whose echo traces the two-way pattern as the beam passes.

        Args:
            cnr: While the mast is on the beam's axis.
            bearing: Degrees of arc clockwise from where the beam points in the middle of the dwell.
        """
        phases = self.rng.uniform(0, 2 * np.pi, (len(self.iq), *self.shape))
        independent = (10 ** (self._field(cnr) / 20) * np.exp(1j * phases)).astype(np.complex64)
        signature = [self._field(value) for value in (zdr, 1.0, phidp, ldr)]
        amplitudes = time_series.polarise(independent, *signature)

        echo = np.zeros_like(self.iq)
        ray, gate = np.nonzero(self._field(cnr) > ABSENT)
        off_axis = self._field(bearing)[ray, gate, None] - self._beam_angles()[:, ray]
        pattern = self.antenna.two_way_voltage(off_axis)
        for channel in range(len(echo)):
            echo[channel, ray, gate] = amplitudes[channel, ray, gate, None] * pattern[channel % len(pattern)]
        self._add_folded(range_weighting.weight_samples(echo, self.pulse_length))

    def _beam_angles(self) -> Real:
        """(transmitter, ray, pulse) degrees of arc from where the beam points in the middle of the dwell."""
        middle = self.times[:, -1:] / 2
        return self.antenna.sweep_rate * (self._send_times - middle)

    def _echo(self, snr: ArrayLike, velocity: ArrayLike, width: ArrayLike, *signature: ArrayLike) -> Samples:
        """What scatterers return through the turning beam, which widens their spectrum."""
        broadened = np.hypot(width, self.antenna.scan_width(self.radar.wavelength))
        return self._gaussian_signal(snr, velocity, broadened, *signature)

    def _gaussian_signal(self, snr: ArrayLike, velocity: ArrayLike, width: ArrayLike, *signature: ArrayLike) -> Samples:
        """(channel, ray, gate, pulse) a Gaussian spectrum in each gate, after the range weighting."""
        signal = np.zeros_like(self.iq)
        ray, gate = np.nonzero(self._field(snr) > ABSENT)
        if not len(ray):
            return signal

        def of_lit_gates(value: ArrayLike) -> Real:
            return self._field(value)[ray, gate, None]

        wavelength = self.radar.wavelength
        times = self._send_times[:, ray]
        # Each gate starts anywhere between two pulses of its fading, so that no time in the dwell is special.
        start = self.rng.uniform(0, time_series.STEP, (len(ray), 1))
        scaled_times = start + 4 * np.pi / wavelength * of_lit_gates(width) * times

        independent = time_series.white(self.rng, len(signal), len(ray), time_series.amplitudes_needed(scaled_times))
        independent *= 10 ** (of_lit_gates(snr) / 20)
        amplitudes = time_series.polarise(independent, *map(of_lit_gates, signature))
        for sender in range(len(times)):
            channels = slice(sender, None, len(times))
            envelope = time_series.fading(amplitudes[channels], scaled_times[sender])
            carrier = time_series.doppler_phasor(of_lit_gates(velocity), times[sender], wavelength)
            signal[channels, ray, gate] = envelope * carrier
        return range_weighting.weight_samples(signal, self.pulse_length)

    def _random(self, *shape: int) -> Samples:
        """Unit complex noise (..., gate, pulse), after the receiver's matched filter."""
        return range_weighting.weight_samples(time_series.white(self.rng, *shape), self.pulse_length)
