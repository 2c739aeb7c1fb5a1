"""Checks of names and values that users type."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError


def check_number(name: str, value: Any, kind: type, low: float = -math.inf, high: float = math.inf) -> None:
    is_number = isinstance(value, numbers.Integral if kind is int else numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and abs(value) < 1e300):
        span = f" from {low:g} to {high:g}" if math.isfinite(high) else ""
        raise InputError(f"{name} must be a {'whole' if kind is int else 'finite'} number{span}, not {value!r}")


def check_name(what: str, name: object, known: Iterable[str], meant: Mapping[str, str] | None = None) -> None:
    """Refuse a name that is not `known`, and suggest the one that it is `meant` for, or else the nearest."""
    known = list(known)
    if name not in known:
        typed, folded = str(name).lower(), {each.lower(): each for each in known}
        near = [folded[each] for each in difflib.get_close_matches((meant or {}).get(typed, typed), folded, n=1)]
        hint = (
            f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}" if known else "there are none"
        )
        raise InputError(f"unknown {what} {name!r}; {hint}")


def check_flag(name: str, value: object) -> None:
    if value is not True and value is not False:
        raise InputError(f"{name} must be true or false, not {value!r}")
