"""By how much the product's storm is turned and moved against ours, and whether it is the same storm at all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..model.angles import signed
from .estimates import Estimate, Values, regression, spread, thinned, with_doubts
from .pairs import Pair, Shift, Side

FEWEST_GATES = 300  # of clean weather, well inside an echo
FINEST, MOST_RINGS, FURTHEST = (
    0.5,
    400,
    0.25,
)  # of the rough search: degrees, cells of range, and its share of the range
STEPS = 8  # of the fine search
MOST_SCATTER = 1.5  # dB between the smoothed pictures of one storm
LEAST_RELIEF = 2.5  # times that scatter, by which the storm itself must vary
LEAST_SHARED = 0.3  # of our clean gates, where the product looked; its thresholds may take the rest
BETTER = 0.7  # of the scatter without a large shift, that is needed to believe in one


class Mismatch(Exception):
    """The message says whether there is too little weather, or another scene."""


class Fit(NamedTuple):
    shift: Shift
    scatter: float = np.inf  # dB, that the shift, a constant and a slope leave
    relief: float = 0.0  # dB, by which the storm varies
    columns: tuple[Values, ...] = ()  # of the last regression


def _rough(pair: Pair) -> Shift:
    """The peak of the two pictures' correlation, over the gates that both looked at."""
    ours, theirs = pair.ours, pair.theirs
    count, last = round(360 / max(ours.step, theirs.step, FINEST)), max(ours.metres[-1], theirs.metres[-1])
    spacing = max(ours.spacing, theirs.spacing, min(ours.metres[-1], theirs.metres[-1]) / MOST_RINGS)
    angles, metres = (
        np.arange(count) * 360 / count,
        np.arange(min(ours.metres[0], 0), min(last, 2 * ours.metres[-1]), spacing),
    )
    shape = count, fft.next_fast_len(2 * len(metres), real=True)

    def transforms(side: Side, is_echo: np.ndarray) -> list[np.ndarray]:
        level = side["DBZH"] - np.quantile(side["DBZH"][is_echo], 0.05)
        picture = side.at(np.where(is_echo, level.clip(0), 0), angles, metres)
        return [fft.rfft2(np.nan_to_num(picture) ** power * np.isfinite(picture), shape) for power in range(3)]

    own, other = (
        transforms(ours, pair.is_pure & (ours["SNRH"] > 0) & np.isfinite(ours["DBZH"])),
        transforms(theirs, np.isfinite(theirs["DBZH"])),
    )

    def summed(first: int, second: int) -> np.ndarray:
        return fft.irfft2(own[first].conj() * other[second], shape)  # type: ignore[no-any-return]

    overlap, lags = summed(0, 0).clip(1), fft.fftfreq(shape[1], 1 / shape[1])
    a, b, aa, bb, ab = (summed(*powers) / overlap for powers in ((1, 0), (0, 1), (2, 0), (0, 2), (1, 1)))
    score = (ab - a * b) / np.sqrt((aa - a * a).clip(1e-3) * (bb - b * b).clip(1e-3))
    score[(overlap < overlap.max() / 2) | (abs(lags) * spacing > FURTHEST * np.ptp(ours.metres))] = -1
    turn, lag = np.unravel_index(score.argmax(), shape)
    return Shift(float(signed(angles[turn])), float(lags[lag] * spacing))


def _columns(pair: Pair, shift: Shift) -> list[Values]:
    """For each gate: the difference; its rise for a degree, a metre of shift, and a km of range; and the level."""
    own, other, gates = pair.levels(shift)
    level = np.where(gates, (own + other) / 2, np.nan)
    across, along = np.gradient(level, pair.ours.step, pair.ours.spacing)
    gates &= np.isfinite(across + along)
    km = np.broadcast_to(pair.ours.metres / 1000, gates.shape)[gates]
    return [own[gates] - other[gates], np.column_stack([across[gates], along[gates], km]), level[gates]]


def _fine(pairs: Sequence[Pair], shift: Shift) -> Fit:
    """Gauss-Newton steps: a small shift adds the storm's gradient to the difference."""
    fit, cell = Fit(shift), np.array([pairs[0].ours.step, pairs[0].ours.spacing])
    for _ in range(STEPS):
        difference, terms, level = map(np.concatenate, zip(*(_columns(pair, fit.shift) for pair in pairs), strict=True))
        if len(level) < FEWEST_GATES:
            return Fit(shift)
        difference, terms, level = thinned(difference, terms, level)
        step = (found := regression(difference, terms))[1:3].clip(-2 * cell, 2 * cell)
        trend = regression(level, terms[:, 2:])[1] * terms[:, 2]
        fit = Fit(
            Shift(*np.add(fit.shift, step).tolist()),
            spread(difference - terms @ found[1:]),
            spread(level - trend),
            (difference, terms),
        )
        if (abs(step) < 0.02 * cell).all():
            break
    return fit


def _shared(pair: Pair, shift: Shift) -> float:
    seen = pair.product(1.0 * np.isfinite(pair.theirs["DBZH"]), shift, nearest=True)[pair.is_clean]
    return float(np.nanmean(seen)) if np.isfinite(seen).any() else 0.0


def align(pairs: Sequence[Pair]) -> tuple[Estimate, Estimate]:
    """The degrees and the metres of the `Shift`. The first pair must have the most weather."""
    first = pairs[0]
    for name, gates in (("the I/Q", first.is_clean), ("the product", np.isfinite(first.theirs["DBZH"]))):
        if gates.sum() < FEWEST_GATES:
            raise Mismatch(
                f"there is too little weather: {name} shows it in {gates.sum():,} gates, and {FEWEST_GATES} are needed"
            )
    fit, rough = _fine(pairs, Shift()), _rough(first)
    if (
        abs(rough.degrees - fit.shift.degrees) > first.ours.step
        or abs(rough.metres - fit.shift.metres) > first.ours.spacing
    ):
        far = _fine(pairs, rough)
        fit = far if far.scatter < BETTER * fit.scatter else fit
    if (shared := _shared(first, fit.shift)) < LEAST_SHARED:
        raise Mismatch(f"they do not show the same scene: the product has an echo in only {shared:.0%} of our weather")
    if not fit.columns:
        raise Mismatch(
            f"there is too little weather: fewer than {FEWEST_GATES} gates lie well inside a clean echo of both"
        )
    if fit.scatter > MOST_SCATTER:
        raise Mismatch(
            f"they do not show the same scene: at best they differ by {fit.scatter:.1f} dB from place to place"
        )
    if fit.relief < LEAST_RELIEF * fit.scatter:
        raise Mismatch("there is too little weather: it is so even that another scene would fit as well")
    _, degrees, metres, _ = with_doubts(regression, *fit.columns)
    return Estimate(float(signed(fit.shift.degrees)), degrees.doubt), Estimate(fit.shift.metres, metres.doubt)
