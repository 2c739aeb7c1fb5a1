"""The way from a file of I/Q and the radar's own product to settings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .. import engine
from ..errors import InputError, display_name, naming
from ..filters import resolve
from ..model.angles import signed
from ..model.moments import Moments
from ..model.sweep import Sweep
from ..readers.options import ReadOptions, read_options
from ..readers.products import Listed, Product, open_product
from ..readers.reading import Reading, name_of, parts, whole_sweeps
from ..runs.settings import Settings, Table, load
from ..support.paths import PathLike, all_given, given
from ..volumes import dual_prf
from ..writers.volume import UNDATED
from . import findings
from .alignment import Mismatch, align
from .findings import CHANGED, Finding
from .pairs import Pair, Shift
from .result import Match

MOST_PAIRS = 4  # more only cost time
SAME_TILT = 0.35  # degrees
SAME_TIME = 300.0  # s; a product may give all of its sweeps the time of its volume
SCANS = ("azimuth_surveillance", "sector", "manual_ppi", "rhi", "manual_rhi", "elevation_surveillance")


def match(
    iq: PathLike | Sequence[PathLike], product: PathLike, *, settings: PathLike | None = None, **flags: Any
) -> Match:
    """Find a radar's settings, by comparing its I/Q with the moments that its own processor made of it.

    It raises `InputError` if the two do not show the same scene, or too little weather.

    Args:
        iq: As for `read`.
        product: A file or URL in any format that xradar opens. It may be compressed.
        settings: A TOML file to start from.
        flags: Any key of a settings file. They win over the file.
    """
    paths = all_given(iq)
    if "-" in paths:
        raise InputError("match reads the I/Q more than once, so it takes no standard input")
    recording = _Recording(paths, load(settings, flags))
    with open_product(given(product)) as theirs:
        try:
            return _matched(recording, theirs)
        except Mismatch as error:
            raise InputError(f"{name_of(paths)} and {display_name(theirs.path)}: {error}") from None


class _Partner(NamedTuple):
    number: int  # of our sweep
    theirs: Moments


@dataclass
class _Recording:
    paths: list[str]
    settings: Settings
    has_warned: bool = False

    def options(self, radar: str, changes: Table) -> ReadOptions:
        return read_options(self.settings.choices(self.paths[0], radar).reading.stated | dict(changes))

    def sweeps(self, changes: Table) -> Iterator[Sweep]:
        reading = Reading(
            lambda radar: self.options(radar, changes), (lambda warning: None) if self.has_warned else None
        )
        self.has_warned = True
        with closing(parts(self.paths, reading, joined=len(self.paths) > 1)) as stream:
            yield from whole_sweeps(stream)

    def pair(self, sweep: Sweep, theirs: Moments) -> Pair:
        chosen = self.settings.choices(self.paths[0], sweep.attrs["instrument_name"])
        with naming(name_of(self.paths)):
            job = engine.new_job(sweep, resolve(chosen.filter, sweep, chosen.parameters), False, None)
            return Pair(dual_prf.unfolded(engine.start(job, chosen.backend)()), theirs, bool(sweep.vv_delay))

    def pairs(self, partners: list[_Partner], changes: Table) -> tuple[list[Pair], Sweep]:
        """In the partners' order, and the first's sweep."""
        wanted, made = dict(partners), {}
        for number, sweep in enumerate(islice(self.sweeps(changes), max(wanted) + 1)):
            if number in wanted:
                made[number] = self.pair(sweep, wanted[number]), sweep[0]
        return [made[number][0] for number in wanted], made[partners[0].number][1]


def _partner(sweep: Sweep, listed: list[Listed]) -> Listed | str:
    """The product's sweep at the same tilt that is nearest in time, or why there is none."""
    if sweep.mode not in SCANS or min(sweep.shape[:2]) < 3:
        return "the I/Q has no PPI or RHI"
    alike = [each for each in listed if each.is_rhi == sweep.is_rhi and "DBZH" in each.fields]
    if not (alike := [each for each in alike if sweep.is_rhi or abs(each.angle - sweep.fixed_angle) < SAME_TILT]):
        tilts = ", ".join(dict.fromkeys(f"{each.angle:.1f}" for each in listed if "DBZH" in each.fields)) or "no angle"
        kind = "an RHI" if sweep.is_rhi else "a PPI"
        return f"the I/Q has {kind} at {sweep.fixed_angle:.1f}°, and the product has reflectivity at {tilts}"
    is_dated = sweep.time is not None and sweep.time.max() > UNDATED
    now = float(np.median(sweep.time.astype(np.int64))) / 1e9 if sweep.time is not None and is_dated else np.nan
    # A clock may keep local time. Where neither tells, the fullest sweep at the nearest angle counts.
    apart = [abs(each.time - now) if each.time > 86400 else np.nan for each in alike]
    lags = np.nan_to_num([abs((each + 1800) % 3600 - 1800) if 1800 < each < 15 * 3600 else each for each in apart])
    order = [
        (round(lag), abs(signed(each.angle - sweep.fixed_angle)).round(1), -len(each.fields))
        for lag, each in zip(lags, alike, strict=True)
    ]
    best = order.index(min(order))
    return alike[best] if lags[best] < SAME_TIME else f"they were recorded {apart[best] / 60:,.0f} minutes apart"


def _first_look(recording: _Recording, product: Product) -> tuple[list[_Partner], list[Pair], Sweep]:
    """The sweep with the most clean weather comes first, and only those that are set up as it is follow."""
    found, causes = [], []
    for number, sweep in enumerate(recording.sweeps({})):
        if isinstance(partner := _partner(sweep, product.sweeps), str):
            causes.append(partner)
            continue
        pair = recording.pair(sweep, theirs := product.read(partner))
        if min(pair.ours.step, pair.theirs.step, pair.ours.spacing, pair.theirs.spacing) > 0:
            found.append(
                (_Partner(number, theirs), pair, sweep[0].replace(hh=sweep[0].hh, vv=sweep[0].vv, vh=None, hv=None))
            )
        if len(found) == MOST_PAIRS:
            break
    if not found:
        raise Mismatch(f"they do not show the same scene: {causes[0] if causes else 'their rays do not advance'}")
    found.sort(key=lambda each: -each[1].is_clean.sum())

    def set_up(sweep: Sweep) -> list[object]:
        return [sweep.is_rhi, *sweep.range[:2], sweep.radar_constant, sweep.zdr_offset, sweep.attrs["instrument_name"]]

    found = [each for each in found if set_up(each[2]) == set_up(found[0][2])]
    return [each[0] for each in found], [each[1] for each in found], found[0][2]


class _Search:
    """The findings so far, and the pairs as the settings that they change make them."""

    def __init__(self, recording: _Recording, product: Product) -> None:
        self.recording, (self.partners, self.pairs, self.sweep) = recording, _first_look(recording, product)
        self.found: dict[str, Finding] = {}

    def accept(self, *more: Finding) -> None:
        applied = self.changes()
        self.found |= {each.setting: each for each in more}
        if self.changes() != applied:
            self.pairs, self.sweep = self.recording.pairs(self.partners, self.changes())

    def changes(self) -> Table:
        return {name: each.value for name, each in self.found.items() if each.verdict == CHANGED}


def _matched(recording: _Recording, product: Product) -> Match:
    """Signs change what the filter keeps, and the range changes DBZH, so each step sees the ones before it applied."""
    search = _Search(recording, product)
    before, first = search.pairs, search.sweep
    options, errors = recording.options(radar := first.attrs["instrument_name"], {}), align(before)
    search.accept(*findings.signs(before, Shift(*(each.value for each in errors)), options))
    degrees, metres = align(search.pairs) if search.changes() else errors
    search.accept(*findings.geometry(search.pairs, degrees, metres, options))
    is_turned, is_moved = "azimuth_offset" in search.changes() and not first.is_rhi, "first_gate" in search.changes()
    left = Shift(0.0 if is_turned else degrees.value, 0.0 if is_moved else metres.value)
    phidp_offset = search.sweep.phidp_offset
    search.accept(
        *findings.calibration(search.pairs, left, search.sweep, search.found), *findings.site(first, product.site)
    )
    if first.vv_delay:
        search.accept(findings.half_turn(search.pairs, left, search.found["phidp_offset"], phidp_offset))
    inputs = [*recording.paths, product.path]
    return Match(list(search.found.values()), before, search.pairs, radar, recording.settings, inputs)
