"""`spp-gpu info`. It streams, so a file of any size can be described."""

from __future__ import annotations

import glob
import os
from argparse import Namespace
from collections.abc import Mapping

import numpy as np

from ..errors import InputError, describe_error, display_name, naming
from ..filters import Unfiltered
from ..model import waveform
from ..model.moments import LIGHT, Moments, outline
from ..model.named_arrays import SITE
from ..model.sweep import Sweep
from ..readers.labelled.containers.hdf5 import keeping_children
from ..readers.reading import Part
from ..readers.results import SavedResult, open_result
from ..runs.archive.inputs import find, is_passed_over
from ..runs.settings import Settings
from ..support.paths import without_query
from ..support.tables import markdown
from ..volumes import dual_prf
from . import inputs
from .console import warn

_HEADINGS = [
    "sweep",
    "mode",
    "angle",
    "rays",
    "gates",
    "pulses",
    "channels",
    "range (km)",
    "waveform",
    "PRT (ms)",
    "Nyquist (m/s)",
]


def run(options: Namespace) -> bool:
    chosen, failed = inputs.settings(options), False
    seen: list[tuple[str, str]] = []
    with keeping_children():
        for path in (each for source in options.inputs for each in _files(source)):
            try:
                description = _describe(path, chosen, seen)
            except (InputError, OSError) as error:
                warn(describe_error(error), "error")
                failed = True
            else:
                print(description)
    for note in chosen.unmatched(seen) if seen else ():
        warn(note)
    return failed


def _files(source: str) -> list[str]:
    """Those of a folder or a pattern that may be I/Q or results."""
    if not (os.path.isdir(source) or (glob.has_magic(without_query(source)) and not os.path.exists(source))):
        return [source]
    return [file.address for file in find([source], "") if file.problem or not is_passed_over(file, results=False)] or [
        source
    ]


def _describe(path: str, chosen: Settings, seen: list[tuple[str, str]]) -> str:
    """The paths and the radars of I/Q are added to `seen`."""
    with naming(path), open_result(path) as saved:
        if saved is not None:
            return _of_result(path, saved)
    rows: list[list[object]] = []
    lines, first, prts, rays = list[str](), None, list[np.ndarray](), 0
    for part in inputs.parts_of(path, chosen):
        if isinstance(part, Part):
            sweep, rays = part.sweep, rays + part.sweep.shape[0]
            if not lines:
                seen.append((path, sweep.attrs["instrument_name"]))
                lines = _facts(
                    f"{display_name(path)}: {part.format}", outline(sweep, Unfiltered(), ""), sweep.time is not None
                )
            first = first or sweep
            prts = [
                *prts[:1000],
                np.full(sweep.shape[0], sweep.prt) if np.ndim(sweep.prt) < 2 else np.asarray(sweep.prt)[0],
            ]
        elif first:
            name, nyquist = _waveform(first, np.concatenate(prts))
            timing = " and ".join(f"{prt * 1e3:.5g}" for prt in np.unique(np.concatenate(prts))[:4])
            shape = [rays, *first.shape[1:], " ".join(first.channels), _span(first.range)]
            rows.append(
                [len(rows), part.mode or first.mode, f"{first.fixed_angle:.2f}°", *shape, name, timing, nyquist]
            )
            first, prts, rays = None, [], 0
    return "\n".join([*lines, "", markdown([_HEADINGS, *rows]), ""])


def _waveform(sweep: Sweep, prts: np.ndarray) -> tuple[str, str]:
    """Its name and its Nyquist velocity. `sweep` holds the first rays, and `prts` are those of all."""
    name, nyquist = waveform.describe(sweep)
    if np.ndim(sweep.prt) == 2 or not np.ptp(prts):
        return name, f"{nyquist:.2f}"
    also, factor = f", {name}" * (name != waveform.UNIFORM), nyquist / sweep[0].nyquist
    if extended := dual_prf.nyquist_of(prts, sweep.wavelength):
        return f"dual PRF{also}", f"{extended * factor:.2f}"
    limits = (f"{factor * sweep.wavelength / (4 * prt):.2f}" for prt in (prts.max(), prts.min()))
    return f"PRF sectors{also}", " to ".join(limits)


def _of_result(path: str, saved: SavedResult) -> str:
    rows: list[list[object]] = [
        ["sweep", "mode", "angle", "rays", "gates", "range (km)", "PRT mode", "weather", "fields"]
    ]
    lines: list[str] = []
    for number, moments in enumerate(map(saved.sweep, range(len(saved)))):
        made = {name: moments.attrs.get(f"spp_{name}", "unknown") for name in ("filter", "backend", "version")}
        lines = lines or _facts(f"{path}: a result of spp-gpu in {saved.format}", moments, True, made)
        weather = f"{np.isfinite(moments.fields['DBZH']).mean():.1%}" if "DBZH" in moments.fields else ""
        shape = [len(moments), len(moments.range), _span(moments.range), moments.prt_mode, weather]
        rows.append(
            [number, moments.mode, f"{moments.scalars['sweep_fixed_angle']:.2f}°", *shape, " ".join(moments.fields)]
        )
    return "\n".join([*lines, "", markdown(rows), ""])


def _span(metres: np.ndarray) -> str:
    return f"{metres[0] / 1e3:g} to {metres[-1] / 1e3:g}"


def _facts(heading: str, moments: Moments, is_timed: bool, made: Mapping[str, object] | None = None) -> list[str]:
    scalars, constant = moments.scalars, moments.scalars.get("r_calib_radar_constant_h")
    site = zip((scalars[name] for name in SITE), ("°N", "°E", " m"), strict=True)
    facts = {
        "radar": moments.attrs.get("instrument_name") or "not named",
        "site": ", ".join(f"{value:g}{unit}" for value, unit in site if value == value) or "unknown",
        "start": f"{moments.rays['time'].min().astype('datetime64[s]')}Z" if is_timed else "unknown",
        "wavelength": f"{100 * LIGHT / scalars['frequency']:.4g} cm",
        **(made or {"radar constant": "unknown" if constant is None else f"{constant:.2f} dB"}),
    }
    return [heading, *(f"  {name:<15} {' '.join(str(value).split())}" for name, value in facts.items())]
