"""A whole simulated PPI: rain cells in a wind, ground clutter near the radar, and stripes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import gaussian_filter

from ..checks import check_name
from ..errors import InputError
from ..limits import check_size
from ..sweep import Sweep
from .scene import ABSENT, RADARS, Radar, Scene

if TYPE_CHECKING:
    import xarray as xr

# East and north of the radar, half-axes (all as shares of the greatest range), and peak SNR in dB.
CELLS = (
    (0.42, 0.38, 0.2, 0.11, 42.0),
    (-0.1, 0.2, 0.17, 0.13, 32.0),
    (-0.45, -0.4, 0.24, 0.16, 24.0),
    (0.5, -0.5, 0.09, 0.09, 20.0),
)
FAINTEST = -8.0  # dB of SNR where a cell ends


def simulate(
    band: str = "c", *, rays: int = 360, gates: int = 400, pulses: int | None = None, seed: int = 0
) -> tuple[Sweep, xr.Dataset]:
    """A simulated sweep and its truth.

    Args:
        band: `c` and `x` are the paper's radars: simultaneous with 43 pulses, and alternating
            with 512. `s` is simultaneous with 64.
        pulses: Replaces the band's own count.

    Returns:
        The sweep, and a Dataset with the rain's own moments (ray, gate), NaN where it is dry, and
        `weather_mask` (ray, gate, bin): where the rain's mean spectrum stands above the noise.
    """
    import xarray as xr

    check_name("band", band, RADARS)
    radar = RADARS[band] if pulses is None else replace(RADARS[band], pulses=pulses)
    if min(rays, gates, radar.pulses) < 1 or seed < 0:
        raise InputError("rays, gates and pulses must be at least 1, and the seed at least 0")
    check_size(gates, radar.pulses)
    scene = storm(radar, rays, gates, seed)
    variables: dict[str, Any] = {name: (("azimuth", "range"), values) for name, values in scene.truth.items()}
    variables["weather_mask"] = (("azimuth", "range", "doppler"), scene.weather)
    sweep = scene.sweep()
    coords = {"azimuth": sweep.azimuth, "range": sweep.range, "velocity": ("doppler", sweep.velocity)}
    return sweep, xr.Dataset(variables, coords)


def storm(radar: Radar, rays: int, gates: int, seed: int) -> Scene:
    scene = Scene(radar, rays, gates, seed)
    bearing, reach = np.radians(scene.azimuth)[:, None], scene.range / scene.range[-1]
    east, north = reach * np.sin(bearing), reach * np.cos(bearing)

    def texture(size: float) -> Any:
        """Smooth noise of unit spread over the map; `size` is a share of the greatest range."""
        grid = gaussian_filter(scene.rng.standard_normal((401, 401)), 200 * size, mode="wrap")
        return (grid / grid.std())[np.rint(200 + 200 * east).astype(int), np.rint(200 + 200 * north).astype(int)]

    snr = np.max([peak - 9 * (((east - x) / a) ** 2 + ((north - y) / b) ** 2) for x, y, a, b, peak in CELLS], axis=0)
    snr = snr + 2.5 * texture(0.035)
    heavy = np.clip(snr / 40, 0, 1)
    wind = radar.nyquist * (0.62 * np.cos(bearing - 0.6 - 0.7 * reach) + 0.04 * texture(0.08))
    phidp = 20 + 150 * np.cumsum(heavy**2, axis=1) / gates
    scene.add_rain(np.where(snr > FAINTEST, snr, ABSENT), wind, 0.08 * radar.nyquist, 0.2 + 2 * heavy**2, 0.99, phidp)

    hills = 55 - 170 * reach + 9 * texture(0.03) + scene.rng.normal(0, 5, scene.shape)
    scene.add_ground(np.where(hills > 0, np.minimum(hills, 65), ABSENT), width=0.05 if radar.alternating else 0.2)
    striped = (np.abs(scene.azimuth - 140) < 25) | (np.abs(scene.azimuth - 305) < 12)
    scene.add_stripe(np.where(striped, 14.0, ABSENT)[:, None])
    return scene
