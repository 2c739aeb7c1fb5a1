"""An archive's files against time."""

from __future__ import annotations

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from ..errors import InputError
from ..model.moments import REMOVED_FLAGS
from ..runs.report import Report
from .figure import FLAG_COLOURS, grid


def against_time(report: Report, title: str) -> Figure:
    files = sorted((file for file in report.files if file.start), key=lambda file: file.start)
    if not files:
        raise InputError("none of its files has figures; if an older version made them, run `process` with --redo")
    times = np.array([file.start.removesuffix("Z") for file in files], "datetime64[s]")
    figure, (weather, removed, noise) = grid(3, 1, (9.0, 2.3), title, sharex=True)
    points = {"marker": "o", "markersize": 4 if len(files) < 500 else 1.5, "linestyle": "none", "rasterized": True}

    def per_cent(name: str) -> list[float]:
        return [100 * file.shares.get(name, np.nan) for file in files]

    weather.plot(times, per_cent("weather"), **points)
    for name, colour in zip(REMOVED_FLAGS, FLAG_COLOURS, strict=True):
        if (np.array(per_cent(name)) > 0).any():
            removed.plot(times, per_cent(name), color=colour, label=name.replace("_", " "), **points)
    for radar in sorted({file.radar for file in files}):
        for receiver in "hv":
            levels = [getattr(file, f"noise_{receiver}_db") if file.radar == radar else None for file in files]
            noise.plot(
                times, np.array(levels, float), label=f"{receiver.upper()} {radar}".replace("$", r"\$"), **points
            )
    weather.set(ylabel="Gates with weather (%)")
    removed.set(ylabel="Gates with a removal (%)")
    noise.set(ylabel="Median noise (dB)", xlabel="Time (UTC)")
    noise.xaxis.set_major_formatter(ConciseDateFormatter(noise.xaxis.get_major_locator()))
    for panel in (removed, noise):
        if panel.lines:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return figure
