"""How well each field agrees with the product, gate by gate, and what each side kept that the other did not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpu_reference.products import SECOND_TRIP

from .estimates import Values, mean_phase, spread
from .pairs import LEAST_RHOHV, Pair, Shift

FIELDS = ("DBZH", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP")
KINDS = ("weather in both", "weather only we kept", "weather only it kept", "clutter we left", "clutter it left")
EXCESS = 10.0  # dB over the other side, that is clutter


class Agreement(NamedTuple):
    bias: float  # ours less the product's
    scatter: float
    correlation: float


def clean_gates(pairs: Sequence[Pair], name: str) -> tuple[Values, Values]:
    """Our values and the product's nearest. An unfolded velocity is folded as ours are."""
    found = [np.zeros((2, 0))]
    for pair in (each for each in pairs if each.has(name)):
        both = np.array([pair.ours[name], pair.product(pair.theirs[name], Shift(), nearest=True)])
        if limit := {"VRADH": pair.nyquist, "PHIDP": 180}.get(name):
            both = (both + limit) % (2 * limit) - limit
        found.append(both[:, pair.is_clean & np.isfinite(both).all(axis=0)])
    return tuple(np.hstack(found))  # type: ignore[return-value]


def agreement(pairs: Sequence[Pair], name: str) -> Agreement | None:
    """None without gates to compare. Velocity and PHIDP go round in circles."""
    own, other = clean_gates(pairs, name)
    if len(own) < 2:
        return None
    difference, bias = own - other, float(np.median(own - other))
    if limit := {"VRADH": pairs[0].nyquist, "PHIDP": 180}.get(name):
        bias = mean_phase(np.exp(1j * np.pi * difference / limit)) * limit / np.pi
        difference = (difference - bias + limit) % (2 * limit) - limit
        own, other = (np.exp(1j * np.pi * each / limit) for each in (own - bias, other))
    own, other = own - own.mean(), other - other.mean()
    size = np.sqrt(np.mean(abs(own) ** 2) * np.mean(abs(other) ** 2))
    return Agreement(
        bias, spread(difference), float(np.mean(own * other.conj()).real / size) if size > 1e-12 else np.nan
    )


def kinds(pair: Pair) -> NDArray[np.float64]:
    """(ray, gate) numbers in KINDS; NaN where neither has an echo, or the product did not look.

    An echo of ours is clutter if its RHOHV is low. The product's is if we removed something there, unless its own RHOHV
    is that of weather.
    """
    own, total = pair.ours["DBZH"], pair.ours["DBTH"]
    other, looked, rhohv = (
        pair.product(each, Shift(), nearest=True)
        for each in (
            pair.theirs["DBZH"],
            np.ones(pair.theirs["DBZH"].shape),
            pair.theirs["RHOHV" if pair.has("RHOHV") else "DBZH"],
        )
    )
    flags = pair.ours.moments.fields.get("REMOVED")
    removed = (total > np.nan_to_num(own, nan=-99) + EXCESS) & (
        True if flags is None else flags & ~np.uint8(SECOND_TRIP) > 0
    )
    ours_over, theirs_over = (
        np.nan_to_num(a, nan=-999) > np.nan_to_num(b, nan=-900) + EXCESS for a, b in ((own, other), (other, own))
    )
    impure = ~pair.is_pure & (pair.ours["SNRH"] > 3)  # in fainter echoes, noise decides RHOHV
    cluttered = removed & ~((rhohv > LEAST_RHOHV + 0.1) & pair.has("RHOHV") & np.isnan(own))
    choices = [
        ours_over & impure,
        theirs_over & cluttered,
        np.isfinite(own + other),
        np.isfinite(own),
        np.isfinite(other),
    ]
    return np.select(choices, [3, 4, 0, 1, 2], np.nan) * looked
