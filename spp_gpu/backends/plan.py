"""What a back end does with the rays of one waveform: the series that it filters, and the stages that join them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpu_reference.waveforms import overlay
from cpu_reference.waveforms.coded import MOST_TRIPS
from cpu_reference.waveforms.trips import Trips

from ..errors import InputError
from ..filters import Filter, Unfiltered
from ..model.limits import MAX_GATES
from ..model.samples import Packed
from ..model.sweep import Sweep
from ..model.waveform import BATCH, STAGGERED, UNIFORM, Waveform, is_whole_ratio

Metres = NDArray[np.float64]
# The last stage of a plan, which puts each trip at its own range. Each has a module of this name in every back end.
OVERLAY, CODED, WITH_STAGGER, WITH_BATCH = "overlay", "coded", "staggered", "batch"
FURTHEST, REPORTED = 450e3, 290e3  # m; a code is tried on the trips that start nearer, and reports those
FEWEST_FILTERED = 8  # long pulses of a batch
SURELY_RECORDED = 0.9  # of the unambiguous range; the receiver stops a little before the next pulse


@dataclass(frozen=True)
class Series:
    """The pulses and gates of a dwell that a filter takes at once. Equal ones can share tables and workspaces."""

    filter: Filter
    channels: int
    sender: int  # see `Radar`
    pulses: range
    gates: range
    nyquist: float  # m/s, at the mean interval
    delay: float  # the lag of vv, in pulse intervals
    scan_width: float  # m/s that rotation adds to a spectrum's width
    constant: float  # the radar's, in dB
    attenuation: float  # dB/km
    metres: bytes  # of its gates
    is_coded: bool
    zdr_gain: float  # the ZDR offset, as a factor
    meets_ground: bool  # see `Radar`
    stagger: float = 0.0  # by which the odd pulses are late, in mean intervals
    finds_noise: bool = True  # or else it takes that of the plan's first series

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.gates), len(self.pulses)

    @property
    def index(self) -> tuple[slice, slice, slice]:
        """Into (ray, gate, pulse)."""
        return np.s_[:, self.gates.start : self.gates.stop, self.pulses.start : self.pulses.stop : self.pulses.step]

    @property
    def to_dbz(self) -> Metres:
        return to_dbz(np.frombuffer(self.metres), self.constant, self.attenuation)


def to_dbz(metres: Metres, constant: float, attenuation: float) -> Metres:
    """(gate,) dB that turn 10 log10(power) into reflectivity; NaN at and behind the radar."""
    return 20 * np.log10(np.where(metres > 0, metres, np.nan) / 1000) + constant + attenuation * metres / 1000


class Setting(NamedTuple):
    """All that a plan depends on besides the waveform. Ranges are bytes of float64, so that they can be hashed."""

    filter: Filter
    channels: int
    sender: int
    wavelength: float
    scan_width: float
    constant: float
    attenuation: float
    offsets: tuple[float, float, float]  # of ZDR, LDR and PHIDP
    metres: bytes
    result_metres: bytes
    surveillance_metres: bytes  # empty without surveillance
    code_trips: int  # 0 without a code, and 1 if the phases of earlier pulses are unknown
    short_gates: int | None
    meets_ground: bool


@dataclass(frozen=True, eq=False)
class Plan:
    """The first series has the short pulses, and gives the noise and the mask."""

    waveform: Waveform
    setting: Setting
    series: tuple[Series, ...]
    stage: str  # empty if the first series' gates are the result's

    @cached_property
    def metres(self) -> Metres:
        """Of the result's gates."""
        return np.frombuffer(self.setting.result_metres)

    @cached_property
    def to_dbz(self) -> Metres:
        return to_dbz(self.metres, self.setting.constant, self.setting.attenuation)

    @property
    def drops_white(self) -> bool:
        return self.setting.code_trips == 1 and not self.stage

    @property
    def flags_trips(self) -> bool:
        return bool(self.stage or self.setting.code_trips)

    @property
    def steps(self) -> float:
        """The short interval of a stagger, over the difference of the two."""
        short, long = self.waveform.prt, self.waveform.long_prt
        return round(short / (long - short)) if is_whole_ratio(short, long) else short / (long - short)

    @cached_property
    def trips(self) -> Trips:
        """For each of the sweep's gates."""
        own, span = np.frombuffer(self.setting.metres), self.waveform.span
        surveyed = np.frombuffer(self.setting.surveillance_metres or self.setting.metres)
        count = self.setting.code_trips if self.stage == CODED else max(math.ceil(np.ptp(surveyed) / span + 1e-3), 2)
        wanted = own + span * np.arange(min(count, len(surveyed) + MOST_TRIPS))[:, None]
        seen, lands = _nearest(surveyed, wanted), _nearest(self.metres, wanted)
        lands[0], lands[1:, own - own[0] >= span] = np.arange(len(own)), -1
        later = lands[1:].reshape(-1)
        later[np.setdiff1d(np.arange(len(later)), np.unique(later, return_index=True)[1])] = -1
        if not self.setting.surveillance_metres:
            seen[0] = lands[0]
        return Trips(seen, lands, overlay.dominance(self.waveform.nyquist(self.setting.wavelength)))


def _nearest(axis: Metres, wanted: Metres) -> NDArray[np.int32]:
    """The gates of a rising `axis`, and -1 more than half a gate past its ends."""
    if len(axis) < 2 or (np.diff(axis) <= 0).any():
        return np.full(wanted.shape, -1, np.int32)
    edges = np.convolve(np.pad(axis, 1, "reflect", reflect_type="odd"), [0.5, 0.5], "valid")
    found = np.searchsorted(edges, wanted) - 1
    return np.where(found < len(axis), found, -1).astype(np.int32)


def code_trips(sweep: Sweep, waveform: Waveform) -> int:
    """How many trips a code can tell apart. With alternating H and V, the pulse before is another channel's."""
    if sweep.tx_phase is None and not sweep.cohered:
        return 0
    if sweep.tx_phase is None or waveform.delay or waveform.kind != UNIFORM:
        return 1
    enough_pulses = (sweep.shape[2] - 4) // 5  # least squares get four pairs of pulses for each trip
    return max(min(max(math.ceil(FURTHEST / waveform.span), 2), MOST_TRIPS, enough_pulses), 1)


def reach(sweep: Sweep, waveform: Waveform, surveyed: Metres | None) -> float:
    """m, to the last gate that a later trip can be reported in."""
    if surveyed is not None:
        return float(surveyed.max())
    trips = min(max(math.ceil(REPORTED / waveform.span), 2), max(code_trips(sweep, waveform), 1))
    return min(float(sweep.range[-1]), waveform.span) + (trips - 1) * waveform.span


def extended(metres: Metres, last: float) -> Metres:
    """Continued at their last spacing."""
    if len(metres) < 2 or (np.diff(metres) <= 0).any():
        return metres
    spacing = metres[-1] - metres[-2]
    more = min(round((last - metres[-1]) / spacing), MAX_GATES - len(metres))
    return np.append(metres, metres[-1] + spacing * np.arange(1, more + 1))


def short_gates(sweep: Sweep, rays: NDArray[np.intp], waveform: Waveform) -> int | None:
    """How far the short pulses of a stagger or a batch were recorded. None for samples that only a back end reads."""
    if waveform.kind == UNIFORM or not isinstance(hh := sweep.channels["hh"], Packed | np.ndarray):
        return None
    if isinstance(hh, Packed):
        return min(int(hh.pulses["gates"][rays][:, waveform.short].min(axis=1).max()), sweep.shape[1])
    sure = max(int(np.sum(sweep.range < SURELY_RECORDED * waveform.span)), 1)
    last = np.ma.filled(hh[rays, sure:, waveform.short[0]], 0)
    return sure + len(np.trim_zeros((np.isfinite(last) & (last != 0)).any(axis=0), "b"))


@lru_cache(maxsize=128)
def make(waveform: Waveform, setting: Setting) -> Plan:
    metres, method = np.frombuffer(setting.metres), setting.filter

    def within(span: float) -> int:
        return int(np.sum(metres < span))

    def series(pulses: range, gates: range, prt: float, finds_noise: bool = True) -> Series:
        nyquist = setting.wavelength / (4 * prt)
        radar = (
            nyquist,
            waveform.delay,
            round(min(setting.scan_width, nyquist), 2),
            setting.constant,
            setting.attenuation,
        )
        return Series(
            method,
            setting.channels,
            setting.sender,
            pulses,
            gates,
            *radar,
            metres[gates].tobytes(),
            setting.code_trips > 0,
            10 ** (setting.offsets[0] / 10),
            meets_ground=setting.meets_ground,
            finds_noise=finds_noise,
        )

    every, short, long = range(len(metres)), waveform.short, waveform.long
    recorded = every[: setting.short_gates]
    if waveform.kind == STAGGERED:
        both, far_from = waveform.prt + waveform.long_prt, setting.short_gates or within(waveform.span)
        late = (waveform.long_prt - waveform.prt) / both * (1 if long.start == 0 else -1)
        found = [replace(series(range(2 * len(short)), recorded, both / 2), stagger=late)]
        if far_from < len(metres):
            near = range(max(within(metres.max() - waveform.span) + 1, 1))
            far = every[min(far_from, within(SURELY_RECORDED * waveform.span)) :]
            found += [series(*each, both, finds_noise=False) for each in ((short, near), (long, far))]
        stage, needing = WITH_STAGGER, found
    elif waveform.kind == BATCH:
        found = [series(short, recorded[: max(within(waveform.span), 1)], waveform.prt)]
        if len(long) >= FEWEST_FILTERED and method != Unfiltered():
            found += [series(long[1:], every, waveform.long_prt)]
        else:
            plain = (series(each, every, waveform.long_prt, finds_noise=False) for each in (long[1:] or long, long[:1]))
            found += [replace(each, filter=Unfiltered(), channels=min(each.channels, 3)) for each in plain]
        stage, needing = WITH_BATCH, found[:1]
    else:
        found = needing = [series(short, every, waveform.prt)]
        stage = CODED if setting.code_trips > 1 else OVERLAY if setting.surveillance_metres else ""
    if (pulses := min(len(each.pulses) for each in needing)) < method.min_pulses:
        needs = f"the filter {method.name!r} needs {method.min_pulses} evenly spaced pulses"
        raise InputError(f"{needs}, and this waveform has only {pulses} in a ray")
    return Plan(waveform, setting, tuple(found), stage)
