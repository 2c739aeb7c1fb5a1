"""How much a filter harms weather that it should leave alone.

The yardstick is the ideal result: the unfiltered moments of the same samples of weather and noise, with the true noise
given. Their sampling error is common to both results, so any difference is the filter's doing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ..engine import process
from ..model.moments import REMOVED_FLAGS
from ..simulation.random_scenes.chance import Gates
from ..simulation.random_scenes.clutter import FAULTS
from ..simulation.random_scenes.scenes import RandomScene

if TYPE_CHECKING:
    import xarray as xr

Rays = NDArray[np.bool_]  # (ray,)

WEATHER_SNR = 3.0  # dB of mean SNR, over which a gate counts as weather
STRONG_SNR, STRONG_MEASURED_SNR = 15.0, 10.0  # dB; a narrow echo can fade for a whole dwell, hence the second
TOLERANCES = {"DBZH": 1.0, "ZDR": 0.3, "RHOHV": 0.02}
NOISE_TOLERANCE = 1.0  # dB
APART = 8  # gates; weather that is further than this from clutter must not feel it
DRY_SNR = -15.0  # dB; a fainter echo raises the noise by under 0.14 dB
# A ray shows its noise with so many dry gates, and so many independent samples in them. The mean power of those
# scatters by 0.22 dB, so that chance alone does not put it 1 dB off.
FEWEST_DRY_GATES, FEWEST_DRY_SAMPLES = 8, 400
# A waveform sets second_trip under any filter, and it tells of no removal.
FLAG_BITS = {name: 1 << bit for bit, name in enumerate(REMOVED_FLAGS) if name != "second_trip"}


@dataclass(frozen=True)
class Harm:
    """Counts of gates and rays, which add up over scenes."""

    strong: int = 0  # gates of strong weather
    harmed: int = 0  # of those, missing or outside the TOLERANCES
    strong_flagged: int = 0  # of those, with any false flag
    weather: int = 0  # gates of weather, strong or not
    weather_flagged: int = 0  # of those, with any false flag
    flags: Counter[str] = field(default_factory=Counter)  # of those, with each flag
    rays: int = 0  # whose noise can be known
    wrong_noise: int = 0  # of those, with noise_h outside NOISE_TOLERANCE

    def __add__(self, other: Harm) -> Harm:
        return Harm(**{name: count + getattr(other, name) for name, count in vars(self).items()})


def total(harms: Iterable[Harm]) -> Harm:
    return sum(harms, Harm())


def ideal_result(scene: RandomScene, backend: str = "cpu") -> xr.Dataset:
    return process(scene.with_true_noise(scene.weather_alone), "none", backend)


def on_weather_alone(scene: RandomScene, result: xr.Dataset, ideal: xr.Dataset) -> Harm:
    """The harm in a `result` of `scene.weather_alone`."""
    every_gate = np.ones(scene.snr.shape, bool)
    return _count(scene, result, ideal, every_gate, _shows_noise(scene, is_clean=every_gate))


def apart_from_clutter(scene: RandomScene, result: xr.Dataset, ideal: xr.Dataset) -> Harm:
    """The harm in a `result` of `scene.with_clutter`, to the weather that is more than APART gates from clutter."""
    rays = _shows_noise(scene, is_clean=~_has_clutter(scene))
    if "spoke" in scene.clutter:  # an emitter is noise, and may be reported as such
        rays &= ~scene.clutter["spoke"].any(axis=1)
    return _count(scene, result, ideal, gates_apart(scene), rays)


def gates_apart(scene: RandomScene) -> Gates:
    """The gates that are more than APART from any clutter. The radar's own faults are everywhere, and do not count."""
    return ~maximum_filter1d(_has_clutter(scene), 2 * APART + 1, axis=1)


def strong_gates(scene: RandomScene, ideal: xr.Dataset) -> Gates:
    """The strong weather, but for the gates that the waveform withholds even without a filter."""
    is_reported = np.isfinite(ideal["DBZH"].values)
    return is_reported & (scene.snr > STRONG_SNR) & (ideal["SNRH"].values > STRONG_MEASURED_SNR)


def differs(result: xr.Dataset, expected: xr.Dataset) -> Gates:
    """Where a moment is outside the TOLERANCES, or is missing from only one of the two results."""
    is_different = np.zeros(expected["DBZH"].shape, bool)
    for name, tolerance in TOLERANCES.items():
        is_different |= ~np.isclose(result[name].values, expected[name].values, rtol=0, atol=tolerance, equal_nan=True)
    return is_different


def flagged(result: xr.Dataset) -> dict[str, Gates]:
    """The gates that carry each flag of a removal. A result without REMOVED has none."""
    removed = result["REMOVED"].values if "REMOVED" in result else np.zeros(result["DBZH"].shape, np.uint8)
    return {name: (removed & bit) != 0 for name, bit in FLAG_BITS.items()}


def has_wrong_noise(result: xr.Dataset, true_noise: float) -> Rays:
    """Where noise_h is missing, or outside NOISE_TOLERANCE."""
    ratio = result["noise_h"].values / true_noise
    limit = 10 ** (NOISE_TOLERANCE / 10)
    return ~((ratio >= 1 / limit) & (ratio <= limit))


def _has_clutter(scene: RandomScene) -> Gates:
    has_clutter = np.zeros(scene.snr.shape, bool)
    for kind, gates in scene.clutter.items():
        if kind not in FAULTS:
            has_clutter |= gates
    return has_clutter


def _shows_noise(scene: RandomScene, is_clean: Gates) -> Rays:
    """The rays whose noise was recorded, or can be measured in dry gates among those that `is_clean` marks."""
    setup, radar = scene.setup, scene.setup.radar
    if setup.recorded_noise is not None:
        return np.ones(setup.rays, bool)
    is_dry = is_clean & (scene.snr < DRY_SNR)
    # The short pulses of a batch hear all trips at once, so a gate is dry only if it is dry in each.
    trips = -(-setup.gates // radar.trip_gates)
    if trips > 1:
        padded = np.pad(is_dry, ((0, 0), (0, trips * radar.trip_gates - setup.gates)), constant_values=True)
        is_dry = np.logical_and.reduce(padded.reshape(setup.rays, trips, radar.trip_gates), axis=1)
    pulses = radar.pulses - radar.long_pulses if radar.waveform == "batch" else radar.pulses
    dry_gates = is_dry.sum(axis=1)
    independent_samples = dry_gates * pulses / setup.pulse_length
    return (dry_gates >= FEWEST_DRY_GATES) & (independent_samples >= FEWEST_DRY_SAMPLES)


def _count(scene: RandomScene, result: xr.Dataset, ideal: xr.Dataset, gates: Gates, rays: Rays) -> Harm:
    """Among these `gates` and `rays`, which hold nothing to remove."""
    is_strong = gates & strong_gates(scene, ideal)
    is_weather = gates & (scene.snr > WEATHER_SNR) & np.isfinite(ideal["DBZH"].values)
    flags = flagged(result)
    has_flag = np.any(list(flags.values()), axis=0)
    return Harm(
        strong=int(np.sum(is_strong)),
        harmed=int(np.sum(is_strong & differs(result, ideal))),
        strong_flagged=int(np.sum(is_strong & has_flag)),
        weather=int(np.sum(is_weather)),
        weather_flagged=int(np.sum(is_weather & has_flag)),
        flags=Counter({name: int(np.sum(is_weather & is_set)) for name, is_set in flags.items()}),
        rays=int(np.sum(rays)),
        wrong_noise=int(np.sum(rays & has_wrong_noise(result, scene.noise_h))),
    )
