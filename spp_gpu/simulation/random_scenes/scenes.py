"""One whole scene drawn at random, with its truth."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.samples import to_numpy
from ...model.sweep import Sweep
from ..changes import change_v_receiver, shift_doppler
from ..scanning import ScanningScene
from ..scene import Real
from .chance import Gates
from .clutter import add_clutter
from .radars import Setup, draw_setup
from .weather import add_weather


@dataclass(frozen=True)
class RandomScene:
    """Two sweeps with the same samples of weather and noise. Neither is given its true noise."""

    number: int
    setup: Setup
    weather_kind: str
    weather_alone: Sweep
    with_clutter: Sweep
    noise_h: float  # the true power, in squared sample units
    noise_v: float
    snr: Real  # (ray, gate) dB; the weather's mean power in hh over the noise, and -inf where it is dry
    velocity: Real  # (ray, gate) m/s of the weather, NaN where it is dry; it may be folded
    clutter: dict[str, Gates]  # for each kind that is present, the gates (ray, gate) whose samples it changes

    @property
    def description(self) -> str:
        return f"{self.setup}; {self.weather_kind}; {', '.join(self.clutter) or 'no clutter'}"

    def with_true_noise(self, sweep: Sweep) -> Sweep:
        """One of the scene's sweeps, told its noise."""
        return sweep.replace(noise_h=self.noise_h, noise_v=self.noise_v)

    def shifted(self, velocity: Real) -> RandomScene:
        """The weather alone, with `velocity` (ray,) in m/s added. Clutter would not move along, and is left out."""
        sweep = shift_doppler(self.weather_alone, velocity)
        moved = self.velocity + velocity[:, None]
        return replace(self, weather_alone=sweep, with_clutter=sweep, velocity=moved, clutter={})

    def with_v_receiver(self, gain: float, phase: float) -> RandomScene:
        """The same samples, had the V receiver this `gain` in dB and `phase` in degrees relative to the H receiver."""
        more_gain = gain - self.setup.v_gain
        more_phase = phase - self.setup.system_phase
        return replace(
            self,
            setup=replace(self.setup, v_gain=gain, system_phase=phase),
            weather_alone=change_v_receiver(self.weather_alone, more_gain, more_phase),
            with_clutter=change_v_receiver(self.with_clutter, more_gain, more_phase),
            noise_v=self.noise_v * 10 ** (more_gain / 10),
        )

    def lengthened(self, sweep: Sweep, gates: int) -> Sweep:
        """One of the scene's sweeps, with so many more `gates` of noise at the far end, and nothing else in them.

        Up to half as many again as the sweep has stay within the unambiguous range.
        """
        setup = self.setup
        dry_scene = ScanningScene(setup.radar, setup.antenna, setup.rays, gates, self.number, setup.pulse_length)
        dry = _recorded(dry_scene, setup).channels
        channels = {
            name: np.concatenate([to_numpy(samples), to_numpy(dry[name])], axis=1)
            for name, samples in sweep.channels.items()
        }
        return sweep.replace(**channels, range=np.append(sweep.range, sweep.range[-1] + dry_scene.range))


def draw_scene(seed: int, number: int) -> RandomScene:
    """The scene `number` of the series `seed`. It depends on nothing else, so any one can be drawn again alone."""
    rng = np.random.default_rng((seed, number))
    setup = draw_setup(rng)
    sample_seed = int(rng.integers(2**63))
    scene = ScanningScene(setup.radar, setup.antenna, setup.rays, setup.gates, sample_seed, setup.pulse_length)

    weather_kind, path_phidp = add_weather(scene)
    weather_alone = _recorded(scene, setup)
    scene.iq = scene.iq.copy()  # that sweep shares its samples with the scene, and must not get the clutter
    clutter = add_clutter(scene, path_phidp)

    with np.errstate(divide="ignore"):
        snr = 10 * np.log10(scene.weather_power)
    return RandomScene(
        number=number,
        setup=setup,
        weather_kind=weather_kind,
        weather_alone=weather_alone,
        with_clutter=_recorded(scene, setup),
        noise_h=1.0,
        noise_v=10 ** (setup.v_gain / 10),
        snr=snr,
        velocity=scene.truth["VRADH"],
        clutter=clutter,
    )


def _recorded(scene: ScanningScene, setup: Setup) -> Sweep:
    """The scene's samples through this radar's receivers, with what it records beside them."""
    sweep = scene.sweep(knows_rate=setup.knows_rate, recorded_noise=setup.recorded_noise)
    if not setup.has_cross_polar:
        sweep = sweep.replace(vh=None, hv=None)
    return change_v_receiver(sweep, setup.v_gain, setup.system_phase)
