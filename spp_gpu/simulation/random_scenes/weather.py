"""Weather drawn at random. Each kind is a function that gives its profiles along the rays.

Insects count as weather here, because a filter keeps them unless it is told otherwise. Sizes are in gates, and levels
are over the noise, since that is how a filter meets them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..scanning import ScanningScene
from ..scene import ABSENT, Real
from .chance import log_uniform, one_of, stretches, texture

FAINTEST, STRONGEST = -10.0, 75.0  # dB of SNR where an echo ends, and where the receiver would saturate
WIDEST = 0.45  # of the Nyquist velocity; a wider spectrum cannot be told from noise
INSECTS = "insects"
STEEPEST = 20.0  # dB across one beam width


@dataclass(frozen=True)
class Weather:
    """Each value broadcasts to (ray, gate)."""

    snr: Real  # dB
    velocity: Real  # m/s
    width: Real | float  # m/s
    zdr: Real | float  # dB
    rhohv: Real | float
    ldr: float = -27.0  # dB
    backscatter_phase: Real | float = 0.0  # degrees
    gradient: Real | float = 0.0  # dB per beam width, across the beam
    path_phase: float = 0.0  # degrees of PHIDP that the echo adds over the whole ray, at most


def _texture(scene: ScanningScene, shortest: float, longest: float) -> Real:
    """Of unit variance, with a scale between so many gates."""
    return texture(scene.rng, scene.shape, log_uniform(scene.rng, shortest, longest))


def _widespread(scene: ScanningScene, snr: tuple[float, float], scatter: float) -> Real:
    """The SNR of an echo that fills the ray, or leaves gaps. It is within the limits `snr` in the middle of the ray."""
    rng, gates = scene.rng, scene.shape[1]
    range_loss = 20 * np.log10(scene.range / scene.range[gates // 2])
    level = rng.uniform(*snr) + scatter * _texture(scene, 3, 40) - range_loss
    if rng.random() < 0.35:
        return level
    return np.where(stretches(rng, scene.shape, (gates // 4, 3 * gates // 4), (gates // 8, gates // 2)), level, ABSENT)


def _wind(scene: ScanningScene, shear: float) -> Real:
    """m/s anywhere in the waveform's interval, and often near zero. `shear` is the rms change along the ray."""
    rng, rays = scene.rng, scene.shape[0]
    anywhere = rng.uniform(-1, 1, (rays, 1)) * scene.radar.widest_nyquist
    near_zero = rng.normal(0, 0.5, (rays, 1))
    mean = np.where(rng.random((rays, 1)) < 0.3, near_zero, anywhere)
    return mean + shear * _texture(scene, 8, 60)


def _width(scene: ScanningScene, narrowest: float, widest: float) -> Real:
    return log_uniform(scene.rng, narrowest, widest) * np.exp(0.2 * _texture(scene, 4, 30))


def _cells(scene: ScanningScene, peak: tuple[float, float]) -> tuple[Real, Real]:
    """The SNR of a few flat-topped cells in each ray, and the gradient across the beam of the one that dominates."""
    rng, (rays, gates) = scene.rng, scene.shape
    shape = (rng.integers(1, 4, endpoint=True), rays, 1)
    centre = rng.uniform(0, gates, shape)
    radius = rng.uniform(5, max(gates / 6, 12), shape)
    levels = rng.uniform(*peak, shape) - 30 * np.abs((np.arange(gates) - centre) / radius) ** rng.uniform(2, 5)
    gradients = rng.uniform(-STEEPEST, STEEPEST, shape)
    gradient = np.take_along_axis(gradients, levels.argmax(axis=0)[None], axis=0)[0]
    return levels.max(axis=0) + 2 * _texture(scene, 1, 4), gradient


def stratiform_rain(scene: ScanningScene) -> Weather:
    rng = scene.rng
    return Weather(
        snr=_widespread(scene, (10, 50), scatter=3),
        velocity=_wind(scene, shear=rng.uniform(0, 4)),
        width=_width(scene, 0.6, 3.0),
        zdr=rng.uniform(0.2, 1.5) + 0.2 * _texture(scene, 3, 20),
        rhohv=rng.uniform(0.975, 0.998),
        gradient=1.5 * _texture(scene, 5, 30),
        path_phase=40.0,
    )


def convective_cells(scene: ScanningScene) -> Weather:
    snr, gradient = _cells(scene, (35, 70))
    return Weather(
        snr=snr,
        velocity=_wind(scene, shear=scene.rng.uniform(2, 10)),
        width=_width(scene, 1.2, 5.0),
        zdr=np.clip(snr / 15, 0, 5),
        rhohv=scene.rng.uniform(0.96, 0.995),
        gradient=gradient,
        path_phase=180.0,
    )


def small_showers(scene: ScanningScene) -> Weather:
    rng = scene.rng
    is_wet = stretches(rng, scene.shape, lengths=(4, 12), gaps=(8, 60))
    return Weather(
        snr=np.where(is_wet, rng.uniform(18, 45) + 5 * _texture(scene, 2, 6), ABSENT),
        velocity=_wind(scene, shear=rng.uniform(0, 3)),
        width=_width(scene, 0.3, 2.0),
        zdr=rng.uniform(0, 2) + 0.4 * _texture(scene, 2, 10),
        rhohv=rng.uniform(0.97, 0.997),
        gradient=5 * _texture(scene, 6, 20),
    )


def snow_in_steady_wind(scene: ScanningScene) -> Weather:
    rng = scene.rng
    return Weather(
        snr=_widespread(scene, (12, 45), scatter=3),
        velocity=_wind(scene, shear=rng.uniform(0, 0.3)),
        width=_width(scene, 0.12, 0.8),
        zdr=rng.uniform(0, 1.5),
        rhohv=rng.uniform(0.98, 0.999),
    )


def snow_in_calm_air(scene: ScanningScene) -> Weather:
    drift = scene.rng.uniform(0, 0.4) * _texture(scene, 8, 60)
    return replace(snow_in_steady_wind(scene), velocity=drift)


def melting_snow(scene: ScanningScene) -> Weather:
    rng = scene.rng
    return Weather(
        snr=_widespread(scene, (20, 55), scatter=4),
        velocity=_wind(scene, shear=rng.uniform(0, 2)),
        width=_width(scene, 0.4, 2.0),
        zdr=rng.uniform(0.8, 3) + 0.5 * _texture(scene, 1, 8),
        rhohv=np.clip(rng.uniform(0.88, 0.95) + 0.01 * _texture(scene, 2, 10), 0.88, 0.95),
        ldr=-16.0,
        backscatter_phase=4 * _texture(scene, 1, 6),
        path_phase=30.0,
    )


def hail(scene: ScanningScene) -> Weather:
    rng = scene.rng
    snr, gradient = _cells(scene, (55, 75))
    core = np.clip((snr - 35) / 25, 0, 1)  # 0 in the rain around the hail, and 1 in its midst
    return Weather(
        snr=snr,
        velocity=_wind(scene, shear=rng.uniform(3, 12)),
        width=_width(scene, 2.0, 7.0),
        zdr=2 + core * (rng.uniform(-3, 2) + _texture(scene, 1, 5)),
        rhohv=0.98 - core * rng.uniform(0.03, 0.18),
        ldr=-18.0,
        backscatter_phase=core * 10 * _texture(scene, 1, 5),
        gradient=gradient,
        path_phase=120.0,
    )


def drizzle(scene: ScanningScene) -> Weather:
    rng = scene.rng
    return Weather(
        snr=_widespread(scene, (0, 20), scatter=3),
        velocity=_wind(scene, shear=rng.uniform(0, 1.5)),
        width=_width(scene, 0.2, 1.0),
        zdr=rng.uniform(0, 0.2),
        rhohv=rng.uniform(0.99, 0.999),
        ldr=-33.0,
    )


def thin_cloud_layers(scene: ScanningScene) -> Weather:
    rng, gates = scene.rng, scene.shape[1]
    is_cloud = stretches(rng, scene.shape, lengths=(3, 20), gaps=(gates // 6, gates // 2))
    is_slow = scene.antenna.rate == 0 or rng.random() < 0.3
    falling = -rng.uniform(0, 1) + 0.15 * _texture(scene, 2, 10)
    return Weather(
        snr=np.where(is_cloud, rng.uniform(8, 35) + 3 * _texture(scene, 1, 5), ABSENT),
        velocity=falling if is_slow else _wind(scene, shear=1.0),
        width=_width(scene, 0.06, 0.5),
        zdr=rng.uniform(0, 4),
        rhohv=rng.uniform(0.97, 0.998),
    )


def wide_turbulent_storm(scene: ScanningScene) -> Weather:
    rng = scene.rng
    return Weather(
        snr=rng.uniform(25, 55) + 5 * _texture(scene, 4, 40),
        velocity=_wind(scene, shear=rng.uniform(3, 12)),
        width=_width(scene, 4.0, 10.0),
        zdr=rng.uniform(0.5, 3) + 0.5 * _texture(scene, 3, 20),
        rhohv=rng.uniform(0.95, 0.995),
        gradient=4 * _texture(scene, 5, 30),
        path_phase=250.0,
    )


def insects(scene: ScanningScene) -> Weather:
    rng = scene.rng
    return Weather(
        snr=_widespread(scene, (3, 25), scatter=2) + rng.normal(0, 2, scene.shape),
        velocity=_wind(scene, shear=rng.uniform(0, 2)),
        width=_width(scene, 0.3, 2.5),
        zdr=rng.uniform(2, 8) + rng.normal(0, 1.2, scene.shape),
        rhohv=rng.uniform(0.4, 0.9),
        ldr=-12.0,
        backscatter_phase=rng.uniform(-60, 60) + rng.normal(0, 15, scene.shape),
    )


KINDS: dict[str, Callable[[ScanningScene], Weather]] = {
    "stratiform rain": stratiform_rain,
    "convective cells": convective_cells,
    "small showers": small_showers,
    "snow in steady wind": snow_in_steady_wind,
    "snow in calm air": snow_in_calm_air,
    "melting snow": melting_snow,
    "hail": hail,
    "drizzle": drizzle,
    "thin cloud layers": thin_cloud_layers,
    "wide turbulent storm": wide_turbulent_storm,
    INSECTS: insects,
}


def add_weather(scene: ScanningScene) -> tuple[str, Real]:
    """Add one kind of weather. Returns its name, and the PHIDP (ray, gate) in degrees of the path through it."""
    kind = one_of(scene.rng, list(KINDS))
    weather = KINDS[kind](scene)
    snr = np.where(weather.snr > FAINTEST, np.minimum(weather.snr, STRONGEST), ABSENT)

    # KDP grows with the rain, and is limited to a few degrees in a gate.
    heaviness = np.clip(snr / 50, 0, 1) ** 2
    steepest_step = min(weather.path_phase / max(heaviness.sum(axis=1).max(), 1.0), 3.0)
    path_phidp = scene.rng.uniform(0, steepest_step) * np.cumsum(heaviness, axis=1)

    # Seen from below, particles have no preferred orientation.
    seen_from_the_side = np.cos(np.radians(scene.antenna.elevation)) ** 2
    path_phidp *= seen_from_the_side
    scene.add_rain(
        snr,
        weather.velocity,
        np.minimum(weather.width, WIDEST * scene.radar.nyquist),
        zdr=weather.zdr * seen_from_the_side,
        rhohv=weather.rhohv,
        phidp=path_phidp + weather.backscatter_phase,
        ldr=weather.ldr,
        gradient=np.clip(weather.gradient, -STEEPEST, STEEPEST) / scene.antenna.beam_width,
    )
    return kind, path_phidp
