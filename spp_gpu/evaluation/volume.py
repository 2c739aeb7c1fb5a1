"""Simulated cuts of operational scans. Far echoes land on later pulses, as they do in a receiver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..model.moments import LIGHT
from ..model.sweep import Sweep
from ..simulation.scene import ABSENT, Radar, Real, Scene

FURTHEST = 460e3  # m
LEAD = 4  # pulses before a dwell, whose echoes it still hears
DEAF = 2  # gates before the next pulse, that are not recorded
# East and north of the radar and the radius at which it has fallen by 10 dB, in km; and the peak in dBZ.
CELLS = (
    (15, 45, 14, 42),
    (-60, 45, 25, 38),
    (130, 120, 30, 52),
    (-40, -190, 40, 48),
    (-230, 170, 45, 45),
    (250, -260, 50, 44),
)
DRAWN_RAYS, SPLIT_BELOW = 24, 1.5  # of a whole cut, whose other rays repeat them; and degrees
TOP, EARTH = 14e3, 8.5e6  # m: of the storm, and the radius that makes the beam straight


@dataclass(frozen=True)
class Cut:
    """Its pulses are given by the km that each one sees before the next is sent."""

    elevation: float
    dwell: tuple[float, ...]
    coding: str = ""  # random_phase or sz
    other_dwell: tuple[float, ...] = ()  # of every second ray, with dual PRF
    wavelength: float = 0.107

    @property
    def is_surveillance(self) -> bool:
        return min(self.dwell) * 1000 >= FURTHEST


def _volume(doppler: tuple[float, ...], coding: str, short_pulses: int) -> tuple[Cut, ...]:
    split = [each for tilt in (0.5, 0.9, 1.3) for each in (Cut(tilt, (466,) * 15), Cut(tilt, doppler, coding))]
    long = {1.8: 466, 2.4: 336, 3.1: 336, 4.0: 336, 5.1: 233, 6.4: 233}
    batch = [Cut(tilt, (km,) * 3 + (148,) * short_pulses) for tilt, km in long.items()]
    plain = {8.0: 137, 10.0: 127, 12.5: 117, 15.6: 117, 19.5: 117}
    return (*split, *batch, *(Cut(tilt, (km,) * 40) for tilt, km in plain.items()))


VOLUMES = {"VCP 12": _volume((148,) * 40, "", 29), "VCP 212": _volume((137,) * 64, "sz", 28)}  # after the WSR-88D's


def draw_storm(scene: Scene, elevation: float) -> None:
    """Rain cells out to FURTHEST in a veering wind, and ground clutter near the radar."""
    bearing, km = np.radians(scene.azimuth)[:, None], scene.range / 1000
    east, north = km * np.sin(bearing), km * np.cos(bearing)
    dbz = np.max([peak - 10 * ((east - x) ** 2 + (north - y) ** 2) / size**2 for x, y, size, peak in CELLS], axis=0)
    snr = dbz + 2 * np.sin(east / 4) * np.cos(north / 3) - scene.to_dbz
    height = scene.range * np.sin(np.radians(elevation)) + scene.range**2 / (2 * EARTH)
    wind = (10 + height / 1e3) * np.cos(bearing - 0.8 - height / 8e3)
    scene.add_rain(
        np.where((snr > -5) & (height < TOP + 6e3 * (elevation < 1)), snr, ABSENT), wind, 2.0, phidp=30 + km / 5
    )
    hills = 50 - 1.2 * km - 8 * elevation + scene.rng.normal(0, 6, scene.shape)
    scene.add_ground(np.where(hills > 0, hills, ABSENT), 0.25)


def record(
    cut: Cut,
    azimuth: Real,
    gate_spacing: float = 250.0,
    draw: Callable[[Scene, float], object] = draw_storm,
    seed: int = 0,
) -> tuple[Sweep, dict[str, Real]]:
    """Rays at these degrees as they are received, and the rain's own moments (ray, gate) out to FURTHEST.

    `draw` adds the echoes to a scene, and is told the elevation.
    """
    rays = len(azimuth)
    kinds = np.rint(np.array([cut.dwell, cut.other_dwell or cut.dwell]) * 1000 / gate_spacing).astype(int)
    steps = np.hstack([kinds[::-1, -LEAD:], kinds])[np.arange(rays) % 2]  # gates from each pulse to the next
    tick, far = 2 * gate_spacing / LIGHT, round(FURTHEST / gate_spacing)
    shortest, longest = kinds.min(), kinds.max()
    kind = "staggered" if cut.other_dwell or cut.dwell[0] == cut.dwell[-2] != cut.dwell[1] else "uniform"
    constants = cut.wavelength, gate_spacing, False, 1, -42.0, kind, longest / shortest
    scene = Scene(Radar(steps.shape[1], shortest * tick, *constants, cut.coding), rays, far, seed, steps * tick)
    noise, scene.iq = scene.iq[:, :, :longest, LEAD:], np.zeros_like(scene.iq)
    scene.azimuth = np.asarray(azimuth, float)
    draw(scene, cut.elevation)
    whole, sent = scene.sweep(), np.cumsum(steps, axis=1) - steps
    gate, heard = np.arange(noise.shape[2])[:, None], np.empty_like(noise)
    for ray in range(rays):
        line = np.zeros((2, sent[ray, -1] + far + longest), np.complex64)
        for pulse, start in enumerate(sent[ray]):
            line[:, start : start + far] += whole.hh[ray, :, pulse], whole.vv[ray, :, pulse]
        heard[:, ray] = np.where(gate < steps[ray, LEAD:] - DEAF, line[:, sent[ray, LEAD:] + gate], np.nan)
    heard, gates = heard + noise, min(longest - DEAF, far)
    changes = {
        "prt": steps[:, LEAD:] * tick,
        "range": scene.range[:gates],
        "tx_phase": None if whole.tx_phase is None else whole.tx_phase[:, LEAD:],
        "elevation": cut.elevation,
        "fixed_angle": cut.elevation,
    }
    return whole.replace(hh=heard[0, :, :gates], vv=heard[1, :, :gates], **changes), scene.truth


def whole(name: str, rays: int = 360) -> Iterator[tuple[Cut, Sweep]]:
    """The cuts of one of VOLUMES at their real size. Split cuts have twice the `rays`."""
    for number, cut in enumerate(VOLUMES[name]):
        count, drawn = rays * (2 if cut.elevation < SPLIT_BELOW else 1), min(rays, DRAWN_RAYS)
        sweep = record(cut, np.arange(drawn) * 360 / drawn, seed=number)[0][np.arange(count) * drawn // count]
        yield cut, sweep.replace(azimuth=(np.arange(count) + 0.5) * 360 / count, time=None)
