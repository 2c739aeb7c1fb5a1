"""A whole simulated PPI: rain cells with shear and a bright band, ground clutter near the radar, and stripes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ..errors import InputError
from ..model.limits import check_size
from ..model.sweep import Sweep
from ..simulation import WAVEFORMS
from ..simulation.scene import ABSENT, RADARS, Radar, Scene
from ..support.checks import check_name

if TYPE_CHECKING:
    import xarray as xr

# East and north of the radar, half-axes (all as shares of the greatest range), and peak SNR in dB.
CELLS = (
    (0.42, 0.38, 0.2, 0.11, 42.0),
    (-0.1, 0.2, 0.17, 0.13, 32.0),
    (-0.45, -0.4, 0.24, 0.16, 24.0),
    (0.5, -0.5, 0.09, 0.09, 20.0),
)
_WAVEFORMS: dict[str, dict[str, Any]] = {
    "dual_prf": {"waveform": "dual_prf", "stretch": 4 / 3},
    "staggered": {"waveform": "staggered"},
    "batch": {"waveform": "batch", "stretch": 3.0},
    "random_phase": {"coding": "random_phase"},
    "sz": {"coding": "sz"},
    "alternating": {"alternating": True},
}
BRIGHT_BAND = 0.66  # of the greatest range, where the beam meets the melting layer
FAINTEST = -8.0  # dB of SNR where a cell ends


def simulate(
    band: str = "c",
    *,
    rays: int = 360,
    gates: int = 400,
    pulses: int | None = None,
    seed: int = 0,
    waveform: str = "uniform",
    faults: bool = False,
) -> tuple[Sweep, xr.Dataset]:
    """A simulated sweep and its truth.

    Args:
        band: `c` and `x` are the paper's radars: simultaneous with 43 pulses, and alternating
            with 512. `s` is simultaneous with 64.
        pulses: Replaces the band's own count.
        waveform: `dual_prf` (3:4), `staggered` (2/3), `batch`, `random_phase`, `sz` or `alternating`, in place of
            the band's own. The phase-coded ones get a second-trip echo.
        faults: Add a magnetron's jitter, mains hum and the receivers' DC offsets.

    Returns:
        The sweep, and a Dataset with the rain's own moments (ray, gate), NaN where it is dry, and
        `weather_mask` (ray, gate, bin): where the rain's mean spectrum stands above the noise. Staggered and
        batch rays have no one spectrum, and so no mask.
    """
    import xarray as xr

    check_name("band", band, RADARS)
    radar = RADARS[band] if pulses is None else replace(RADARS[band], pulses=pulses)
    check_name("waveform", waveform, WAVEFORMS)
    radar = replace(radar, **{"alternating": False, **_WAVEFORMS[waveform]}) if waveform != "uniform" else radar
    if min(rays, gates, radar.pulses) < 1 or seed < 0:
        raise InputError("rays, gates and pulses must be at least 1, and the seed at least 0")
    check_size(gates, radar.pulses)
    scene = storm(radar, rays, gates, seed, faults)
    variables: dict[str, Any] = {name: (("azimuth", "range"), values) for name, values in scene.truth.items()}
    sweep = scene.sweep()
    coords: dict[str, Any] = {"azimuth": sweep.azimuth, "range": sweep.range}
    if np.ndim(sweep.prt) < 2:
        variables["weather_mask"] = (("azimuth", "range", "doppler"), scene.weather)
        coords["velocity"] = (("azimuth", "doppler")[-sweep.velocity.ndim :], sweep.velocity)
    return sweep, xr.Dataset(variables, coords)


def storm(radar: Radar, rays: int, gates: int, seed: int, faults: bool = False) -> Scene:
    scene = Scene(radar, rays, gates, seed)
    bearing, reach = np.radians(scene.azimuth)[:, None], scene.range / scene.range[-1]
    east, north = reach * np.sin(bearing), reach * np.cos(bearing)

    def texture(size: float) -> NDArray[np.float64]:
        """Smooth noise of unit spread over the map; `size` is a share of the greatest range."""
        grid = gaussian_filter(scene.rng.standard_normal((401, 401)), 200 * size, mode="wrap")
        return (grid / grid.std())[np.rint(200 + 200 * east).astype(int), np.rint(200 + 200 * north).astype(int)]

    snr = np.max([peak - 9 * (((east - x) / a) ** 2 + ((north - y) / b) ** 2) for x, y, a, b, peak in CELLS], axis=0)
    melting = np.exp(-0.5 * ((reach - BRIGHT_BAND) / 0.015) ** 2)
    snr = snr + 2.5 * texture(0.035) + 7 * melting
    heavy = np.clip(snr / 40, 0, 1)
    # A gust front runs through the strongest cell: the wind jumps within a few gates, and is turbulent there.
    front = np.tanh((reach - 0.55 - 0.02 * texture(0.08)) * gates / 3) * np.exp(-(((bearing - 0.83) / 0.35) ** 2))
    wind = 0.62 * np.cos(bearing - 0.6 - 0.7 * reach) + 0.04 * texture(0.08) - 0.25 * front
    width = radar.nyquist * (
        0.06 + 0.08 * heavy**3 + 0.15 * np.minimum(abs(np.diff(front, prepend=front[:, :1])) * 3, 1)
    )
    phidp = 20 + 150 * np.cumsum(heavy**2, axis=1) / gates
    signature = 0.2 + 2 * heavy**2 + 1.5 * melting, 0.99 - 0.07 * melting, phidp
    scene.add_rain(np.where(snr > FAINTEST, snr, ABSENT), radar.widest_nyquist * wind, width, *signature)
    if radar.coding:
        scene.add_second_trip(
            np.where(np.hypot(east + 0.6, (north - 0.5) / 2) < 0.1, 20, ABSENT), 0.3 * radar.nyquist, 1.5
        )

    hills = 55 - 170 * reach + 9 * texture(0.03) + scene.rng.normal(0, 5, scene.shape)
    scene.add_ground(np.where(hills > 0, np.minimum(hills, 65), ABSENT), width=0.05 if radar.alternating else 0.2)
    striped = (np.abs(scene.azimuth - 140) < 25) | (np.abs(scene.azimuth - 305) < 12)
    scene.add_stripe(np.where(striped, 14.0, ABSENT)[:, None])
    if faults:
        scene.add_jitter(0.4)
        scene.add_hum(0.2)
        scene.add_offset(0.0)
    return scene
