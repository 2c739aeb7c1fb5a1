"""The curves that the paper's filter was tuned on."""

from __future__ import annotations

import xarray as xr
from matplotlib.figure import Figure

from ..evaluation.tune import COVERAGE
from ..filters import SPP
from .figure import grid


def curves(tuned: SPP, measured: xr.Dataset, title: str) -> Figure:
    figure, (levels, radii, objects) = grid(3, 3, (3.9, 3.2), title)
    limit = tuned.ldr_threshold if tuned.needs_cross_polar else tuned.rho_threshold
    for name, label in (("weather", "weather"), ("clutter", "clutter and noise")):
        levels.fill_between(measured["level"], measured[name], step="mid", alpha=0.6, label=label)
    levels.set(title=f"Threshold {limit:g}", xlabel=measured["level"].long_name, ylabel="Share of cells")
    for name, values in (("Pd", measured["pd"]), ("Pfa", measured["pfa"]), ("Pd − Pfa", measured.pd - measured.pfa)):
        radii.plot(measured["radius"], values, "o-", label=name)
    radii.set(title=f"Radius {tuned.radius}", xlabel="Radius (cells)", ylabel="After closing")
    objects.semilogx(measured["objects"], measured["coverage"], ".-")
    objects.axhline(COVERAGE, color="grey", linewidth=0.8)
    objects.set(title=f"Objects {tuned.objects}", xlabel="Largest objects in a ray", ylabel="Share of cells held")
    for panel, chosen in ((levels, limit), (radii, tuned.radius), (objects, tuned.objects)):
        panel.axvline(chosen, color="black", linestyle="--", linewidth=1)
    levels.legend()
    radii.legend()
    return figure
