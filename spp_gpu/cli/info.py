"""`spp-gpu info`. It streams, so a file of any size can be described."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ..archive.settings import Settings
from ..errors import InputError, describe_error
from ..sweep import Sweep
from . import inputs
from .console import markdown, warn

_HEADINGS = ["sweep", "mode", "angle", "rays", "gates", "pulses", "channels", "range (km)", "PRT (ms)", "Nyquist (m/s)"]


def run(options: Namespace) -> bool:
    chosen, failed = inputs.settings(options), False
    for path in options.inputs:
        try:
            print(_describe(path, chosen))
        except (InputError, OSError) as error:
            warn(describe_error(error), "error")
            failed = True
    return failed


def _describe(path: str, chosen: Settings) -> str:
    rows: list[list[Any]] = []
    lines: list[str] = []
    for part in inputs.parts_of(path, chosen):
        sweep, (rays, gates, pulses) = part.sweep, part.sweep.shape
        lines = lines or [f"{path}: {part.format}", *(f"  {name:<15} {value}" for name, value in _facts(sweep).items())]
        if part.begins_sweep:
            span = f"{sweep.range[0] / 1e3:g} to {sweep.range[-1] / 1e3:g}"
            timing = [f"{sweep.prt * 1e3:.5g}", f"{sweep.nyquist:.2f}"]
            shape = [0, gates, pulses, " ".join(sweep._channels), span]
            rows.append([len(rows), sweep.mode, f"{sweep.fixed_angle:.2f}°", *shape, *timing])
        rows[-1][_HEADINGS.index("rays")] += rays
    return "\n".join([*lines, "", markdown([_HEADINGS, *rows]), ""])


def _facts(sweep: Sweep) -> dict[str, str]:
    site = zip((sweep.latitude, sweep.longitude, sweep.altitude), ("°N", "°E", " m"), strict=True)
    return {
        "radar": sweep.attrs["instrument_name"] or "not named",
        "site": ", ".join(f"{value:g}{unit}" for value, unit in site if value is not None) or "unknown",
        "start": "unknown" if sweep.time is None else f"{sweep.time[0].astype('datetime64[s]')}Z",
        "wavelength": f"{sweep.wavelength * 100:.4g} cm",
        "radar constant": f"{sweep.radar_constant:.2f} dB" if sweep.attrs["spp_calibrated"] else "unknown",
    }
