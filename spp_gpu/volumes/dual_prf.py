"""A PRT that changes from ray to ray. Each ray is filtered at its own, and dual PRF is unfolded afterwards."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..backends.job import Job, Output
from ..model.moments import LIGHT, Moments
from ..model.samples import to_numpy
from ..waveforms.plan import Composite, Field, Measured, Plan, wrapped
from .unfolding import extended_nyquist, is_whole_ratio, phasors, unfold

SAME = 0.002  # of a PRT; rays that differ by less share their tables
LONGEST_BLOCK = 4  # rays of one PRT; longer runs are sectors
CONTEXT = 3 * LONGEST_BLOCK + 2  # rays either way that a ray's unfolding can depend on


class RayByRay(Composite):
    name = "a PRT for each ray"

    def __init__(self, job: Job, plan: Callable[[Job], Plan]) -> None:
        sweep = job.sweep
        timing = np.column_stack(
            [each if np.ndim(each) else np.full(sweep.shape[0], each) for each in (sweep.prt, sweep.vv_delay)]
        )
        left, self.groups = np.arange(sweep.shape[0]), list[NDArray[np.intp]]()
        while len(left):
            alike = (abs(timing[left] - timing[left[0]]) <= SAME * timing[left[0], 0]).all(axis=1)
            self.groups.append(left[alike])
            left = left[~alike]
        sweeps = (
            sweep[_as_slice(rays)].replace(prt=timing[rays[:1], :-1], vv_delay=timing[rays[0], -1])
            for rays in self.groups
        )
        super().__init__(sweep, [plan(job.on(each)) for each in sweeps])
        self.flags_trips = any(part.flags_trips for part in self.parts)
        self.prt_mode, self.stretch = self.parts[0].prt_mode, np.ones(sweep.shape[0], np.float32)
        for rays in self.groups:
            self.stretch[rays] = timing[rays, 0] / timing[rays[0], 0]

    def measure(self, outputs: Sequence[Output]) -> Measured:
        parts, order = self.measure_parts(outputs), np.argsort(np.concatenate(self.groups))

        def merged(arrays: Iterable[NDArray[np.generic]]) -> np.ndarray:
            return np.concatenate(list(arrays))[order]

        fields = {name: merged(part.fields[name] for part in parts) for name in parts[0].fields}
        names = dict.fromkeys(name for part in parts for name in part.rays)
        rays = {name: merged(part.rays.get(name, part.rays["prt"] * np.nan) for part in parts) for name in names}
        for values in (
            (fields["VRADH"].T, fields["WRADH"].T, rays["nyquist_velocity"]) if (self.stretch != 1).any() else ()
        ):
            values /= self.stretch
        rays |= {name: rays[name] * self.stretch for name in ("prt", "unambiguous_range")}
        mask = None if parts[0].mask is None else merged(to_numpy(part.mask) for part in parts)
        return Measured(fields, merged(part.removed for part in parts), rays, mask)


def _as_slice(rays: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """Evenly spaced rays need no copy."""
    steps = set(np.diff(rays).tolist()) or {1}
    return slice(rays[0], rays[-1] + 1, steps.pop()) if len(steps) == 1 else rays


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
    return wrapped(unfold(folded[rays], nyquist[rays, None].astype(np.float32), rough, limit, rays=1), limit)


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


def nyquist_of(prt: NDArray[np.float64], frequency: float) -> float | None:
    """The extended Nyquist velocity, if these rays are dual PRF."""
    other = partners(prt).max(axis=0)
    ray = int((other >= 0).argmax())
    return extended_nyquist(LIGHT / frequency, *sorted((prt[ray], prt[other[ray]]))) if other[ray] >= 0 else None
