"""Values with CF units, in the units that `Sweep` takes. A unit that is not understood is an error."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

Table = dict[str, float]
_PREFIXES = {("k", "kilo"): 1e3, ("h", "hecto"): 1e2, ("", ""): 1.0, ("d", "deci"): 0.1, ("c", "centi"): 1e-2}
_PREFIXES |= {
    ("m", "milli"): 1e-3,
    ("u", "micro"): 1e-6,
    ("µ", "micro"): 1e-6,
    ("μ", "micro"): 1e-6,
    ("n", "nano"): 1e-9,
}


def _words(factor: float, names: str) -> Table:
    return {name + plural: factor for name in names.split() for plural in ("", "s")}


def _metric(symbols: str, names: str, factor: float = 1.0) -> Table:
    table: Table = {}
    for (letter, word), scale in _PREFIXES.items():
        table |= {letter + symbol: factor * scale for symbol in symbols.split()}
        table |= _words(factor * scale, " ".join(word + name for name in names.split()))
    return table


_LENGTH = _metric("m", "meter metre") | {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "kft": 304.8, "inches": 0.0254}
_LENGTH |= {"in": 0.0254, "inch": 0.0254} | _words(0.9144, "yd yard") | _words(1609.344, "mi mile")
_LENGTH |= _words(1852, "nmi nmile nautical_mile")
_TIME = _metric("s sec secs", "second") | _words(60, "min minute") | _words(3600, "h hr hour") | _words(86400, "d day")
_TIME["ds"] = 0.1
_ANGLE = _metric("rad", "radian", 180 / math.pi) | _words(1, "deg degree arcdeg arc_degree angular_degree") | {"°": 1}
_ANGLE |= _words(1 / 60, "arcmin arcminute") | _words(1 / 3600, "arcsec arcsecond") | _words(360, "turn revolution")
_RATE = {
    form.format(angle, time): degrees / seconds
    for angle, degrees in _ANGLE.items()
    if degrees >= 1
    for time, seconds in _TIME.items()
    if seconds in (1, 60)
    for form in ("{}/{}", "{}_per_{}", "{}_{}-1", "{}.{}-1", "{}_{}^-1")
} | {"rpm": 6.0}
_DECIBELS = _words(1, "decibel") | dict.fromkeys(("db", "dbz", "dbm"), 1.0)
_POWER = dict.fromkeys(("mw", "linear", "adu", "adu^2", "adu2", "counts^2", "counts2", "v^2", "v2"), 1.0)
_PLAIN = ("", "1", "none", "unitless", "dimensionless")  # say nothing against the unit that `Sweep` takes


def _compass(towards: str, away: str) -> Table:
    ends = {towards: 1, towards[0]: 1, away: -1, away[0]: -1}
    return _ANGLE | {
        f"{word}{gap}{end}": sign
        for word in ("degree", "degrees", "deg", "°")
        for gap in ("", "_")
        for end, sign in ends.items()
    }


_HEIGHT = _LENGTH | {
    f"{name}_{datum}": factor for name, factor in _LENGTH.items() for datum in ("agl", "asl", "msl", "amsl")
}
_TABLES = {"range": _LENGTH, "wavelength": _LENGTH, "altitude": _HEIGHT, "antenna_rate": _RATE}
_TABLES |= {"latitude": _compass("north", "south"), "longitude": _compass("east", "west")}
_TABLES |= dict.fromkeys(("prt", "vv_delay", "time"), _TIME)
_TABLES |= dict.fromkeys(("azimuth", "elevation", "fixed_angle", "beam_width", "phidp_offset", "tx_phase"), _ANGLE)
_TABLES |= dict.fromkeys(("radar_constant", "zdr_offset", "ldr_offset"), _DECIBELS)
_TABLES |= dict.fromkeys(("noise_h", "noise_v", "recorded_noise_h", "recorded_noise_v"), _POWER)
_TABLES["gas_attenuation"] = {"db/km": 1.0, "db_km-1": 1.0, "db/m": 1e3, "db_m-1": 1e3}
_SINCE = re.compile(
    r"(\S+)\s+since\s+(\d{1,4})-(\d\d?)-(\d\d?)(?:(?:t|\s+)(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-]|(?<=\s))(\d\d?):?(\d\d)?)?"
)
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def convert(name: str, values: ArrayLike, units: str, calendar: str = "") -> NDArray[np.generic]:
    """The argument `name` of `Sweep`, from values in `units`."""
    values, key = np.asarray(values), "_".join(units.lower().split())
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind not in "iuf" or name not in _TABLES or key in _PLAIN:
        return values
    if name == "time" and "since" in key:
        return _instants(values, units, calendar)
    if _TABLES[name] is _POWER and key in _DECIBELS:
        return 10 ** (values / 10)
    if key not in _TABLES[name] or units in ("Mm", "Ms"):
        raise InputError(f"the unit {units!r} of {name} is not understood; convert it, or give {name} yourself")
    return values if _TABLES[name][key] == 1 else values * np.float64(_TABLES[name][key])


def _instants(values: NDArray[np.number], units: str, calendar: str) -> NDArray[np.datetime64]:
    """As UDUNITS reads them, with any time zone."""
    found = _SINCE.fullmatch(units.lower().strip())
    if not found or found[1] not in _TIME or calendar.lower() not in ("", *_CALENDARS):
        raise InputError(
            f"the unit {units!r}{f' in the calendar {calendar!r}' * bool(calendar)} of time is not understood"
        )
    year, month, day, hour, minute, second, _, zone, zone_minutes = (part or "0" for part in found.groups()[1:])
    ahead = timedelta(hours=int(zone), minutes=int(zone_minutes)) * (-1 if found[8] == "-" else 1)
    try:
        origin = (
            datetime(int(year), int(month), int(day), int(hour), int(minute)) + timedelta(seconds=float(second)) - ahead
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"the unit {units!r} of time has no valid date: {error}") from None
    microseconds = np.rint(values * np.float64(_TIME[found[1]] * 1e6))
    return np.datetime64(origin, "us") + np.where(abs(microseconds) < 1e18, microseconds, np.nan).astype(
        "timedelta64[us]"
    )
