"""Dual PRF: each ray is filtered at its own PRT, and its velocities are unfolded from the rays beside it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..model.moments import Moments
from ..model.waveform import SAME, extended_nyquist, is_whole_ratio
from .unfolding import Field, phasors, unfold, wrapped

LONGEST_BLOCK = 4  # rays of one PRT; longer runs are sectors
CONTEXT = 3 * LONGEST_BLOCK + 2  # rays either way that a ray's unfolding can depend on


def partners(prt: NDArray[np.float64]) -> NDArray[np.intp]:
    """(before and after, ray): the nearest rays of the other PRT where two take turns; else -1."""
    edges = np.concatenate([[0], np.flatnonzero(abs(np.diff(prt)) > 2 * SAME * prt[1:]) + 1, [len(prt)]])
    found, is_short = np.full((2, len(prt)), -1), np.diff(edges) <= LONGEST_BLOCK
    for block in np.flatnonzero(is_short[:-1] & is_short[1:]).tolist():
        start, middle, stop = edges[block : block + 3].tolist()
        if is_whole_ratio(*sorted((prt[start], prt[middle]))):
            found[1, start:middle], found[0, middle:stop] = middle, middle - 1
    return found


def unfolded(moments: Moments, before: Sequence[Moments] = (), after: Sequence[Moments] = ()) -> Moments:
    """With dual-PRF velocities unfolded. `before` and `after` are other pieces of the sweep, still folded."""
    pieces = [*before, moments, *after]
    prt, nyquist = (
        np.concatenate([piece.rays[name] for piece in pieces]).astype(float) for name in ("prt", "nyquist_velocity")
    )
    if any(piece.prt_mode != "fixed" for piece in pieces) or not np.ptp(prt) or ((others := partners(prt)) < 0).all():
        return moments
    first, gates = sum(map(len, before)), max(len(piece.range) for piece in pieces)
    own, near = slice(first, first + len(moments)), slice(max(first - CONTEXT, 0), first + len(moments) + CONTEXT)
    padded = (np.pad(p.fields["VRADH"], ((0, 0), (0, gates - len(p.range))), constant_values=np.nan) for p in pieces)
    folded = np.concatenate(list(padded)).astype(np.float32, copy=False)
    other, in_context = others.max(axis=0), np.zeros(len(prt), bool)
    in_context[near] = True
    ratio, velocity = np.where(other >= 0, prt / prt[other], np.nan), folded.copy()
    limits = nyquist * prt / np.where(other >= 0, abs(prt - prt[other]), np.nan)
    left = in_context & (other >= 0)
    while left.any():  # once, unless the pair of PRTs changes
        limit = float(limits[left.argmax()])
        rays = np.flatnonzero(left & (abs(limits - limit) < 0.05 * limit))
        velocity[rays], left[rays] = _unfold_rays(folded, prt, nyquist, others, rays, limit), False
    timing = {"nyquist_velocity": np.where(other >= 0, limits, nyquist)[own], "prt_ratio": ratio[own]}
    fields = {"VRADH": velocity[own, : len(moments.range)]}
    mode = "dual" if (other[own] >= 0).any() else "fixed"
    return replace(moments, fields=moments.fields | fields, rays=moments.rays | timing, prt_mode=mode)


def _unfold_rays(
    folded: Field,
    prt: NDArray[np.float64],
    nyquist: NDArray[np.float64],
    others: NDArray[np.intp],
    rays: NDArray[np.intp],
    limit: float,
) -> Field:
    """The difference of two rays' phase steps is the step over the difference of their PRTs."""
    turns, rough = folded / nyquist[:, None].astype(np.float32), np.zeros((2, len(rays), folded.shape[1]), np.float32)
    for other in others[:, rays]:  # with both sides, a steady shear cancels
        sign = np.where(other >= 0, np.sign(prt[rays] - prt[other]), np.nan).astype(np.float32)
        rough += phasors((turns[rays] - turns[other]) * sign[:, None], 1.0)
    return wrapped(unfold(folded[rays], nyquist[rays, None].astype(np.float32), rough, limit), limit)


def unfolded_in_turn(pieces: Iterable[Moments]) -> Iterator[Moments]:
    """The pieces of one sweep, each as it would be in the whole. Only as many as that needs are held."""
    before, waiting = list[Moments](), list[Moments]()

    def first_waiting() -> Moments:
        done = unfolded(waiting[0], before, waiting[1:])
        before.append(waiting.pop(0))
        while sum(map(len, before[1:])) >= CONTEXT:
            del before[0]
        return done

    for piece in pieces:
        waiting.append(piece)
        while sum(map(len, waiting[1:])) >= CONTEXT:
            yield first_waiting()
    while waiting:
        yield first_waiting()


def nyquist_of(prt: NDArray[np.float64], wavelength: float) -> float | None:
    """The extended Nyquist velocity, if these rays are dual PRF."""
    other = partners(prt).max(axis=0)
    ray = int((other >= 0).argmax())
    return extended_nyquist(wavelength, *sorted((prt[ray], prt[other[ray]]))) if other[ray] >= 0 else None
