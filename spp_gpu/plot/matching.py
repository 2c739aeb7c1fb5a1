"""Our sweep beside the radar's own product."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure

from ..matching.agreement import KINDS, clean_gates, kinds
from ..matching.pairs import Pair, Shift
from ..model.datasets import to_dataset
from ..model.moments import describe
from .figure import REFLECTIVITY, grid
from .sweeps import draw

SCATTERED, MOST_DOTS = ("DBZH", "VRADH", "ZDR", "PHIDP"), 4000
KIND_COLOURS = ("#d9d9d9", "#2ca02c", "#9467bd", "#d62728", "#ff7f0e")


def overview(before: Sequence[Pair], after: Sequence[Pair], title: str) -> Figure:
    """The first pair with the settings that were found, and the clean gates of all before and after."""
    figure, axes = grid(8, 4, (4.1, 3.7), title)
    pair = after[0]
    sweep, own = to_dataset(pair.ours.moments), pair.ours["DBZH"]
    other = pair.product(pair.theirs["DBZH"], Shift(), nearest=True)
    norm = Normalize(*np.nanpercentile([own, other], [3, 99.9]))
    for panel, values, name in ((axes[0], own, "Ours"), (axes[1], other, "The product")):
        mesh = draw(panel, values, sweep, name, cmap=REFLECTIVITY, norm=norm)
    figure.colorbar(mesh, ax=axes[1], label="DBZH (dBZ)", shrink=0.8)
    mesh = draw(axes[2], own - other, sweep, "Ours less the product", cmap="balance", norm=Normalize(-10, 10))
    figure.colorbar(mesh, ax=axes[2], label="dB", shrink=0.8)
    steps = BoundaryNorm(np.arange(len(KINDS) + 1) - 0.5, len(KINDS))
    mesh = draw(axes[3], kinds(pair), sweep, "What each filter kept", cmap=ListedColormap(KIND_COLOURS), norm=steps)
    figure.colorbar(mesh, ax=axes[3], shrink=0.8).set_ticks(list(range(len(KINDS))), labels=KINDS)
    for panel, name in zip(axes[4:], SCATTERED, strict=True):
        _scatter(panel, name, before, after)
    axes[4].legend(markerscale=6)
    return figure


def _scatter(panel: Axes, name: str, before: Sequence[Pair], after: Sequence[Pair]) -> None:
    panel.set(title=f"{name} ({describe(name)['units']})", xlabel="The product", ylabel="Ours")
    for pairs, label, colour in ((before, "before", "#bbbbbb"), (after, "after", "#1f77b4")):
        own, other = (each[:: len(each) // MOST_DOTS + 1] for each in clean_gates(pairs, name))
        panel.plot(other, own, ".", markersize=1.5, color=colour, label=label, rasterized=True)
    if len(own):
        panel.axline((float(own[0]),) * 2, slope=1, color="black", linewidth=0.8)
    else:
        panel.text(0.5, 0.5, "not in the product", ha="center", transform=panel.transAxes)
