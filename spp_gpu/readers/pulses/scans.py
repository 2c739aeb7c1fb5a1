"""Which pulses make a sweep, from the recorder's marks and the antenna's path.

A scan moves one angle in one direction, for at most a turn, and holds the other.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.angles import Degrees, signed
from ...model.sweep import RHI_MODES
from .table import ENDS, STARTS, PulseTable
from .timing import quantile

AZIMUTH, ELEVATION = 0, 1
STEADY = 0.1  # degrees; a 12-bit encoder flickers by a little less
MOVED = 0.25  # degrees; tilts lie further apart
ON_TARGET = 0.75  # degrees; an antenna this near the angle that it was told to hold is holding it
OVERRUN = 20.0  # degrees past a full turn that still belong to it
SETTLING, MEMORY, RESTING, SLEWING = 1.5, 8, 4, 16  # dwells: see where each is used
CREEPING = 0.25  # of the way over MEMORY dwells; a steady drift goes less in the first SETTLING
LONGEST_SLEW = (45.0, 10.0)  # degrees of azimuth between RHIs, and of elevation between tilts
UNDIVIDED = ("sunscan", "manual_ppi", "manual_rhi", "coplane", "idle", "pointing", "vertical_pointing")


class Path(NamedTuple):
    angles: Degrees  # (azimuth and elevation, pulse), continuous across north
    doubt: tuple[float, ...]  # degrees by which each may flicker


@dataclass(frozen=True)
class Scan:
    """A sweep in progress, as of the first pulse that is yet to be cut."""

    mode: str
    moving: int | None  # the angle; None if the antenna rests
    direction: float
    fixed_angle: float
    level: tuple[float, ...]  # both angles of late; the held one may wander slowly
    divided: bool  # false if only the recorder's marks can end it
    told: bool  # the recorder gave the fixed angle
    named: bool  # and the mode
    travel: float = 0.0  # degrees
    past_zenith: bool = False


def first(flags: NDArray[np.bool_]) -> int:
    """The index of the first that is true, or their number."""
    return int(flags.argmax()) if flags.any() else len(flags)


def marked_end(table: PulseTable) -> int:
    """The number of pulses before the recorder's next sweep or layout."""
    starts, ends = table.flags & STARTS > 0, table.flags & ENDS > 0
    stop = 1 + first((table.sweep[1:] != table.sweep[:-1]) | (starts[1:] & ~starts[:-1]) | (ends[:-1] & ~ends[1:]))
    changes = np.flatnonzero(table.setup[1:stop] != table.setup[: stop - 1]) + 1
    return next((at for at in changes.tolist() if table.setup[at].layout != table.setup[0].layout), stop)


def _continuous(degrees: Degrees) -> tuple[Degrees, float]:
    """One angle without holes, wraps and spikes, and its flicker."""
    if not (known := abs(degrees) < 1e6).all():
        degrees = degrees[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]
        degrees = degrees if known.any() else np.zeros(len(known))
    steps = signed(np.diff(degrees))
    undone = np.where(steps[1:] * steps[:-1] < 0, np.minimum(abs(steps[1:]), abs(steps[:-1])), 0)
    flicker = quantile(undone, 0.95)
    for at in np.flatnonzero(undone > MOVED + 3 * flicker + 3 * quantile(abs(steps), 0.5)):
        steps[at : at + 2] = signed(steps[at] + steps[at + 1]) / 2
    return signed(degrees[0]) + np.append(0, np.cumsum(steps)), max(STEADY, 2 * flicker)


def trace(azimuth: Degrees, elevation: Degrees, scan: Scan | None = None) -> Path:
    """Past the zenith, some pedestals turn the azimuth about and let the elevation fall. That is undone."""
    high = abs(signed(elevation) - 90) < 10
    if scan and scan.moving == ELEVATION and (scan.past_zenith or high.any()):
        over = (abs(signed(azimuth - scan.fixed_angle)) > 179) & (np.logical_or.accumulate(high) | scan.past_zenith)
        azimuth, elevation = azimuth + 180 * over, np.where(over, 180 - elevation, elevation)
    (azimuth, across), (elevation, up) = _continuous(azimuth), _continuous(elevation)
    return Path(np.array([azimuth, elevation + 360 * (elevation[0] < -90)]), (across, up))


def _motion(path: Path, start: int, dwell: int) -> int | None:
    """The angle that moves from `start` on."""
    away = abs(path.angles[:, start:] - path.angles[:, start, None])
    reach = first((away > 2 * MOVED + np.array(path.doubt)[:, None]).any(axis=0))
    if reach == away.shape[1]:  # so slow that only means can tell
        third = max(reach // 3, 1)
        moved = abs(path.angles[:, -third:].mean(axis=1) - path.angles[:, start:][:, :third].mean(axis=1))
        return int(moved.argmax()) if (moved > np.array(path.doubt) / 2).any() else None
    rest = first(np.logical_or(*(away > np.array(path.doubt)[:, None])))
    is_parked = rest > max(RESTING * dwell, 256) and rest > 2 * (reach - rest)  # some recorders update angles rarely
    return None if is_parked else int(away[:, reach].argmax())


def settle(path: Path, dwell: int, target: float) -> tuple[int, int | None]:
    """The first pulse at which one angle is held, and the angle that moves. Before it, the antenna climbs or slews."""
    start, count = 0, path.angles.shape[1]
    while start < count:
        if (moving := _motion(path, start, dwell)) is None:
            return start, None
        held, doubt, lag = path.angles[1 - moving, start:], path.doubt[1 - moving], int(SETTLING * dwell) + 1
        soon, later = (held[np.minimum(np.arange(len(held)) + n, len(held) - 1)] - held for n in (lag, MEMORY * dwell))
        # A servo creeps onto its angle: it has far to go, and goes most of the way first.
        creeps = (abs(later) > MOVED - STEADY) & (soon * np.sign(later) > CREEPING * abs(later))
        steady = first((abs(soon) <= doubt) & (~creeps | (abs(signed(held - target)) < ON_TARGET)))
        if abs(held[steady] - held[0]) <= doubt or abs(signed(held[0] - target)) < MOVED:
            return start, moving
        start += steady if len(held) - steady > lag // 2 else len(held)
    return count, None


def begin(path: Path, moving: int | None, dwell: int, mode: str | None, target: float) -> Scan:
    """The scan that starts at the first pulse. `mode` and `target` are the recorder's, which may be wrong."""
    angles, is_rhi = path.angles, moving == ELEVATION if moving is not None else mode in RHI_MODES
    level = tuple(quantile(angle[: int(SETTLING * dwell) + 1], 0.5) for angle in angles)
    progress = np.zeros(1) if moving is None else angles[moving] - angles[moving, 0]
    direction = np.sign(progress[min(first(abs(progress) > 2 * MOVED + max(path.doubt)), len(progress) - 1)])
    upright = not is_rhi and abs(level[ELEVATION] - 90) < 5
    seen = "rhi" if is_rhi else "pointing" if moving is None else "azimuth_surveillance"
    named = mode in UNDIVIDED or (mode is not None and (mode in RHI_MODES) == is_rhi)
    mode = mode if mode and named else seen
    if upright and (mode == "azimuth_surveillance" or not named):
        mode = "vertical_pointing"
    held = level[AZIMUTH] % 360 if mode in RHI_MODES else level[ELEVATION]
    told = bool(abs(signed(target - held)) < ON_TARGET) and not upright
    fixed = float(target % 360 if mode in RHI_MODES else signed(target)) if told else held
    divided = not named or (mode not in UNDIVIDED and moving is not None)
    return Scan(mode, moving, float(direction), fixed, level, divided, told, named)


def _departure(path: Path, scan: Scan, axis: int, dwell: int) -> int:
    """The number of pulses for which an angle is held."""
    held, doubt = path.angles[axis], path.doubt[axis]
    if scan.told and scan.moving is not None:
        level, band = np.full(len(held), scan.fixed_angle), ON_TARGET
    else:
        level, band = np.append(np.full(MEMORY * dwell, scan.level[axis]), held)[: len(held)], MOVED - STEADY + doubt
    if (stop := first(abs(signed(held - level)) > band)) == len(held) or not stop:
        return stop
    recent = held[max(stop - MEMORY * dwell, 0) : stop]
    return stop - first(abs(recent - quantile(recent[: len(recent) // 2 + 1], 0.5))[::-1] <= doubt)


class End(NamedTuple):
    stop: int  # pulses that belong to the scan
    cause: str  # "left", "reversed", "turned", or empty if it goes on
    turns_back: bool = False


def _nearest(candidates: NDArray[np.intp], wish: int) -> int:
    return int(candidates[abs(candidates - wish).argmin()]) if len(candidates) else wish


def end(path: Path, scan: Scan, dwell: int, between_rays: NDArray[np.bool_], closed: bool) -> End:
    """Where the scan ends. A cut that the path leaves open is put `between_rays`. Nothing follows a `closed` path."""
    count = path.angles.shape[1]
    if not scan.divided:
        return End(count, "")
    stop = min(_departure(path, scan, axis, dwell) for axis in (AZIMUTH, ELEVATION) if axis != scan.moving)
    cause = "left" if stop < count else ""
    if scan.moving is None:
        return End(stop, cause)
    progress = scan.travel + scan.direction * (path.angles[scan.moving] - path.angles[scan.moving, 0])
    doubt, cuts = path.doubt[scan.moving], np.flatnonzero(between_rays)
    back = first(np.maximum.accumulate(progress) - progress > MOVED + doubt)
    if back < stop:
        doubt += 1.5 * quantile(abs(np.diff(progress[max(back - dwell, 0) : back])), 0.5)
        top = np.flatnonzero(progress[:back] >= progress[:back].max() - doubt)
        jumped = progress[top[-1]] - progress[top[-1] + 1] > doubt
        peak = int(progress[:back].argmax()) + 1
        stop = int(top[-1]) + 1 if jumped else _nearest(cuts[(cuts >= top[0]) & (cuts <= top[-1] + 1)], peak)
        cause = "reversed"
    if (turn := first(progress[:stop] >= 360 - 1e-6)) < stop:
        ends_soon = progress[stop - 1] < 360 + OVERRUN and (cause or closed)
        if not ends_soon:
            return End(_nearest(cuts[abs(cuts - turn) <= dwell / 2], turn), "turned")
    return End(stop, cause, back < count and back < stop + SLEWING * dwell)


def advanced(path: Path, scan: Scan, used: int, dwell: int) -> Scan:
    """The scan as of the pulse `used`."""
    if not used:
        return scan
    at, recent = min(used, path.angles.shape[1] - 1), path.angles[:, max(used - MEMORY * dwell, 0) : used]
    moved = 0.0 if scan.moving is None else path.angles[scan.moving, at] - path.angles[scan.moving, 0]
    level = scan.level if scan.moving is None else tuple(quantile(angle, 0.5) for angle in recent)
    past_zenith = scan.past_zenith or bool(path.angles[ELEVATION, :used].max() > 80)
    return replace(scan, level=level, travel=scan.travel + scan.direction * float(moved), past_zenith=past_zenith)


def is_slew(path: Path, scan: Scan, stop: int, dwell: int, expected: int | None) -> bool:
    """Whether a scan of `stop` pulses is only the way to one that moves the `expected` angle."""
    if scan.moving is None or scan.moving == expected or stop > SLEWING * dwell or stop + 1 >= path.angles.shape[1]:
        return False
    is_short = np.ptp(path.angles[scan.moving, :stop]) < LONGEST_SLEW[scan.moving]
    leads_on = abs(path.angles[:, stop] - path.angles[:, stop - 1]).max() < 2 * MOVED
    awaited = expected if expected is not None else AZIMUTH
    return bool(is_short and leads_on and scan.moving != awaited and _motion(path, stop, dwell) == awaited)
