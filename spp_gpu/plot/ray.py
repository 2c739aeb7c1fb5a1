"""One ray's range-Doppler pictures, step by step."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .figure import REFLECTIVITY, grid

_STEP_TITLES = {
    "threshold": "Passes the threshold",
    "closing": "After closing",
    "objects": "Objects kept",
    "cut": "Cut out as clutter",
    "seeds": "Seeds",
    "runs": "Whole runs along Doppler",
    "boxes": "Dense boxes",
    "notch": "Notch",
    "mask": "Final mask",
}


def steps(explained: xr.Dataset, title: str) -> Figure:
    """The pictures of `spp_gpu.explain`."""
    spectrum = explained["spectrum_hh"]
    finite = spectrum.values[np.isfinite(spectrum.values)]
    low, high = np.percentile(finite, [5, 99.9]) if len(finite) else (0, 1)
    dbz: dict[str, Any] = {"cmap": REFLECTIVITY, "vmin": low, "vmax": high}
    panels = [("Spectrum (dBZ)", spectrum, dbz)]
    if "sldr" in explained:
        panels.append(("sLDR (dB)", explained["sldr"], {"cmap": "HomeyerRainbow", "vmin": -30, "vmax": 10}))
    else:
        panels.append(("sρhv", explained["srhohv"], {"cmap": "plasmidis", "vmin": 0, "vmax": 1}))
    if "spectrum_cleaned" in explained:
        spectrum = explained["spectrum_cleaned"]
        panels.append(("Cleaned in time (dBZ)", spectrum, dbz))
    binary = {"cmap": "Greys", "vmin": 0, "vmax": 1.3}
    panels += [(_STEP_TITLES[name], explained[name], binary) for name in explained.attrs["steps"].split()]
    panels.append(("Filtered spectrum (dBZ)", spectrum.where(explained["mask"]), dbz))

    figure, axes = grid(len(panels), 5, (3.1, 3.2), title)
    for panel, (name, values, style) in zip(axes, panels, strict=True):
        mesh = panel.pcolormesh(explained["velocity"], explained["range"] / 1e3, values, rasterized=True, **style)
        panel.set(title=name, xlabel="Velocity (m/s)", ylabel="Range (km)")
        if style is not binary:
            figure.colorbar(mesh, ax=panel)
    return figure
