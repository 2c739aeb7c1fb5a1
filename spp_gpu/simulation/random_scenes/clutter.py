"""Clutter, interference and faults of the radar, drawn at random."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..scanning import ScanningScene
from ..scene import ABSENT, Real
from .chance import Gates, log_uniform, stretches, texture

STRONGEST = 70.0  # dB over the noise
FAULTS = ("jitter", "DC offset")  # of the radar. They are in every gate, and a filter is to undo them there.


def _terrain(scene: ScanningScene, is_ground: Gates, path_phidp: Real) -> None:
    rng = scene.rng
    cnr = rng.uniform(15, 55) + 6 * texture(rng, scene.shape, 4) + rng.normal(0, 6, scene.shape)
    is_windy = rng.random() < 0.7
    scene.add_terrain(
        np.where(is_ground, np.clip(cnr, 0, STRONGEST), ABSENT),
        zdr=rng.normal(0, rng.uniform(0.5, 4), scene.shape),
        rhohv=rng.uniform(0.2, 0.98),
        phidp=path_phidp,
        ldr=rng.uniform(-18, -3),
        roughness=rng.uniform(0, 10),
        wind_share=log_uniform(rng, 0.001, 0.7) if is_windy else 0.0,
        wind_width=log_uniform(rng, 0.04, 0.5),
    )


def near_terrain(scene: ScanningScene, path_phidp: Real) -> None:
    rng, gates = scene.rng, scene.shape[1]
    reach = log_uniform(rng, 0.03, 0.6) * gates
    is_seen = rng.random(scene.shape) < rng.uniform(0.4, 1.4)  # else it lies in the shadow of nearer ground
    _terrain(scene, (np.arange(gates) < reach) & is_seen, path_phidp)


def terrain_patches(scene: ScanningScene, path_phidp: Real) -> None:
    gates = scene.shape[1]
    _terrain(scene, stretches(scene.rng, scene.shape, (2, gates // 8), (gates // 5, gates)), path_phidp)


def masts(scene: ScanningScene, path_phidp: Real) -> None:
    rng, gates = scene.rng, scene.shape[1]
    has_mast = stretches(rng, scene.shape, (1, 1), (gates // 6, gates))
    scene.add_masts(
        np.where(has_mast, rng.uniform(20, STRONGEST, scene.shape), ABSENT),
        bearing=scene.antenna.beam_width * rng.uniform(-1, 1, scene.shape),
        zdr=rng.normal(0, 5, scene.shape),
        phidp=path_phidp + rng.normal(0, 60, scene.shape),
        ldr=rng.uniform(-25, -5, scene.shape),
    )


def _in_some_rays(scene: ScanningScene, level: float) -> Real:
    """(ray, 1) `level` in at least one ray, and ABSENT in at least one."""
    rays = scene.shape[0]
    is_hit = scene.rng.permutation(rays) < scene.rng.integers(1, rays)
    return np.where(is_hit, level, ABSENT)[:, None]


def stripe(scene: ScanningScene, path_phidp: Real) -> None:
    scene.add_stripe(_in_some_rays(scene, scene.rng.uniform(0, 30)))


def point_targets(scene: ScanningScene, path_phidp: Real) -> None:
    rng = scene.rng
    share = max(log_uniform(rng, 0.002, 0.02), 1 / scene.shape[1])
    scene.add_points(rng.uniform(15, 60), share, width=log_uniform(rng, 0.03, 0.5))


def bursts(scene: ScanningScene, path_phidp: Real) -> None:
    rng = scene.rng
    share = max(log_uniform(rng, 0.002, 0.05), 0.5 / scene.radar.pulses)
    scene.add_bursts(rng.uniform(10, 45), share)


def spoke(scene: ScanningScene, path_phidp: Real) -> None:
    scene.add_spoke(_in_some_rays(scene, scene.rng.uniform(-3, 25)))


def jitter(scene: ScanningScene, path_phidp: Real) -> None:
    scene.add_jitter(degrees=log_uniform(scene.rng, 0.05, 1.5), amplitude=log_uniform(scene.rng, 0.0005, 0.01))


def dc_offset(scene: ScanningScene, path_phidp: Real) -> None:
    scene.add_offset(scene.rng.uniform(-15, 8))


# The chance of each kind in a scene, and what adds it. Faults act on all that is there, so they come last.
KINDS: dict[str, tuple[float, Callable[[ScanningScene, Real], None]]] = {
    "near terrain": (0.6, near_terrain),
    "terrain patches": (0.3, terrain_patches),
    "masts": (0.25, masts),
    "point targets": (0.2, point_targets),
    "stripe": (0.12, stripe),
    "bursts": (0.1, bursts),
    "spoke": (0.1, spoke),
    "jitter": (0.15, jitter),
    "DC offset": (0.15, dc_offset),
}


def add_clutter(scene: ScanningScene, path_phidp: Real) -> dict[str, Gates]:
    """Add at least one kind. Returns the gates whose samples each has changed.

    Args:
        path_phidp: (ray, gate) degrees that the weather on the way adds to the H-V phase of what lies behind it.
    """
    places: dict[str, Gates] = {}
    while not places:
        for kind, (chance, add) in KINDS.items():
            if scene.rng.random() >= chance:
                continue
            before = scene.iq[0].copy()
            add(scene, path_phidp)
            is_changed = np.any(scene.iq[0] != before, axis=-1)
            if is_changed.any():
                places[kind] = _with_later_trips(scene, is_changed)
    return places


def _with_later_trips(scene: ScanningScene, gates: Gates) -> Gates:
    """A far gate of a batch takes its short pulses from a near gate, and with them that gate's clutter."""
    first_trip_gate = np.arange(scene.shape[1]) % scene.radar.trip_gates
    return gates | gates[:, first_trip_gate]
