"""Fields of a sweep side by side: as PPIs, as RHIs, or against time if the antenna stood still."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from xradar.georeference import antenna_to_cartesian

from ..model.angles import signed
from ..model.moments import REMOVED_FLAGS
from ..model.sweep import RHI_MODES
from ..support.checks import check_name
from .figure import FLAG_COLOURS, REFLECTIVITY, grid

# field: colour map, and its limits unless the data set them
_STYLES: dict[str, tuple[str, tuple[float, float] | None]] = {
    "VRADH": ("balance", None),
    "WRADH": ("LangRainbow12", None),
    "ZDR": ("HomeyerRainbow", (-2, 6)),
    "RHOHV": ("plasmidis", (0.7, 1.02)),
    "SQIH": ("plasmidis", (0, 1)),
    "PHIDP": ("twilight", (-180, 180)),
    "LDR": ("HomeyerRainbow", (-35, 0)),
}


def before_and_after(result: xr.Dataset, title: str, field: str = "DBZH", plain: xr.Dataset | None = None) -> Figure:
    """`plain` is the unfiltered result; without it, only reflectivity has a before."""
    check_name("field", field, [str(name) for name, values in result.data_vars.items() if values.ndim == 2])
    before = result.get("DBTH") if field == "DBZH" else None if plain is None else plain.get(field)
    after = {f"After the filter {result.attrs.get('spp_filter', '')}": result[field]}
    fields = after if before is None else {"Before": before, **after}
    return side_by_side(fields, result, title, result.get("REMOVED"))


def comparison(compared: xr.Dataset, title: str) -> Figure:
    filtered = {str(name): compared["DBZH"].sel(filter=name) for name in compared["filter"].values}
    return side_by_side({"unfiltered": compared["DBTH"], **filtered}, compared, title)


def side_by_side(
    fields: Mapping[str, xr.DataArray], sweep: xr.Dataset, title: str, removed: xr.DataArray | None = None
) -> Figure:
    """Fields of one kind on one colour scale, and the flags in `removed` on their own."""
    last = list(fields.values())[-1]
    fields = {} if last.name == "REMOVED" else fields
    figure, axes = grid(len(fields) + (removed is not None), 3, (4.2, 4.0), title)
    if fields:
        colours, norm = _scale(str(last.name), list(fields.values()), sweep)
        for panel, (name, values) in zip(axes, fields.items(), strict=False):
            mesh = draw(panel, values.values, sweep, name, cmap=colours, norm=norm)
        figure.colorbar(mesh, ax=axes[: len(fields)], label=f"{last.name} ({last.attrs.get('units', '')})", shrink=0.8)
    if removed is not None:
        flags = np.nan_to_num(removed.values).astype(int)
        lowest = np.log2(np.where(flags > 0, flags & -flags, np.nan))
        norm = BoundaryNorm(np.arange(len(REMOVED_FLAGS) + 1) - 0.5, len(REMOVED_FLAGS))
        mesh = draw(axes[-1], lowest, sweep, "Removed", cmap=ListedColormap(FLAG_COLOURS), norm=norm)
        bar = figure.colorbar(mesh, ax=axes[-1], shrink=0.8)
        bar.set_ticks(list(range(len(REMOVED_FLAGS))), labels=[name.replace("_", " ") for name in REMOVED_FLAGS])
    return figure


def _scale(name: str, fields: list[xr.DataArray], sweep: xr.Dataset) -> tuple[str, Normalize]:
    colours, limits = _STYLES.get(name, (REFLECTIVITY, None))
    values = np.concatenate([field.values[np.isfinite(field.values)] for field in fields])
    if name == "VRADH" and "nyquist_velocity" in sweep:
        limits = (-(nyquist := float(sweep["nyquist_velocity"].max())), nyquist)
    elif limits is None and len(values):
        low, high = np.percentile(values, [0.5, 99.9])
        limits = (low, max(high, low + 1))
    return colours, Normalize(*(limits or (0, 1)))


def draw(panel: Axes, values: np.ndarray, sweep: xr.Dataset, title: str, **style: Any) -> QuadMesh:
    mode, metres = str(sweep["sweep_mode"].values), sweep["range"].values.astype(float)
    edges = np.interp(np.arange(len(metres) + 1) - 0.5, np.arange(len(metres)), metres)
    edges[-1] += len(metres) == 1
    panel.set_title(title, parse_math=False)
    if mode in ("pointing", "vertical_pointing", "idle") or len(values) == 1:
        panel.set(xlabel="Ray", ylabel="Range (km)")
        return panel.pcolormesh(np.arange(len(values) + 1) - 0.5, edges / 1e3, values.T, rasterized=True, **style)
    # Each ray gets its own two edges and a blank row after it, so that lost rays show as gaps.
    angles = {name: np.repeat(sweep[name].values.astype(float), 2)[:, None] for name in ("azimuth", "elevation")}
    moving = "elevation" if mode in RHI_MODES else "azimuth"
    step = np.median(np.abs(signed(np.diff(angles[moving][::2, 0])))) or 1.0
    angles[moving] += np.resize([-0.52, 0.52], len(angles[moving]))[:, None] * step
    rows = np.full((2 * len(values) - 1, len(metres)), np.nan)
    rows[::2] = values
    east, north, up = (axis / 1e3 for axis in antenna_to_cartesian(edges, angles["azimuth"], angles["elevation"]))
    if mode in RHI_MODES:
        panel.set(xlabel="Distance (km)", ylabel="Height (km)")
        along = np.hypot(east, north) * np.sign(np.cos(np.radians(angles["elevation"])))
        return panel.pcolormesh(along, up, rows, rasterized=True, **style)
    panel.set(xlabel="East (km)", ylabel="North (km)", aspect="equal", adjustable="datalim")
    return panel.pcolormesh(east, north, rows, rasterized=True, **style)
