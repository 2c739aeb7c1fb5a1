"""How a sweep's pulses are spaced and coded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .moments import LIGHT
from .sweep import Sweep

UNIFORM, STAGGERED, BATCH = "uniform PRT", "staggered PRT", "batch PRT"
SAME = 0.002  # of a PRT; rays that differ by less share their tables
RATIO_DOUBT = 0.02  # of the step between two PRTs, by which they may miss a ratio such as 3/4
_PRT_MODES = {UNIFORM: "fixed", STAGGERED: "staggered", BATCH: "hybrid"}

Rays = NDArray[np.intp]


class Waveform(NamedTuple):
    """The spacing of a ray's pulses."""

    kind: str
    prt: float  # s; the shorter, if there are two
    long_prt: float
    short: range  # the pulses that `prt` follows
    long: range
    delay: float  # the lag of vv, in units of `prt`

    @property
    def prt_mode(self) -> str:
        return _PRT_MODES[self.kind]

    @property
    def is_alternating(self) -> bool:
        return abs(abs(self.delay) - 0.5) < 0.01

    @property
    def span(self) -> float:
        """m; the unambiguous range. A sample takes two pulses if H and V alternate, and four if they go in pairs."""
        return LIGHT * self.prt / 2 / next((pulses for pulses in (2, 4) if abs(abs(self.delay) - 1 / pulses) < 0.01), 1)

    def nyquist(self, wavelength: float) -> float:
        """m/s, at which the result's velocities fold."""
        if self.kind == STAGGERED:
            return extended_nyquist(wavelength, self.prt, self.long_prt)
        return wavelength / (4 * self.prt) * (1 + self.is_alternating)


def extended_nyquist(wavelength: float, short: float, long: float) -> float:
    return wavelength / (4 * (long - short))


def is_whole_ratio(short: float, long: float) -> bool:
    """Whether the PRTs are as n to n + 1, so that velocities repeat at the extended Nyquist velocity."""
    steps = short / (long - short)
    return bool(steps > 1.5 and abs(steps - round(steps)) < RATIO_DOUBT * steps)


def _of_ray(prts: NDArray[np.float64], vv_delay: float, pulses: int) -> Waveform:
    """`prts` has one value, or one for each pulse."""
    is_short, is_long = (abs(prts - each) <= 5 * SAME * each for each in (prts.min(), prts.max()))
    if is_short.all():
        prt = float(prts.mean())
        return Waveform(UNIFORM, prt, prt, range(pulses), range(0), vv_delay / prt)
    changes, first = np.flatnonzero(np.diff(is_short)) + 1, int(is_short[0])
    if len(changes) == pulses - 1 > 1:
        kind, parts = STAGGERED, [range(start, pulses // 2 * 2, 2) for start in (0, 1)]
    else:
        kind, parts = BATCH, [range(changes[0]), range(changes[0], pulses)]
    if not (is_short | is_long).all() or (kind == BATCH and len(changes) > 1):
        raise InputError(
            "prt must alternate between two intervals, or hold two blocks of one each; others are not supported"
        )
    if vv_delay:
        raise InputError(f"{kind} with alternating H and V is not supported")
    return Waveform(kind, float(prts[is_short].mean()), float(prts[is_long].mean()), parts[1 - first], parts[first], 0)


def waveforms(sweep: Sweep) -> list[tuple[Rays, Waveform, NDArray[np.float64]]]:
    """The rays of each waveform, and each ray's own PRT as a multiple of the waveform's."""
    rays, _, pulses = sweep.shape
    if not np.ndim(sweep.prt) and not np.ndim(sweep.vv_delay):
        prt = float(sweep.prt)
        only = Waveform(UNIFORM, prt, prt, range(pulses), range(0), float(sweep.vv_delay) / prt)
        return [(np.arange(rays), only, np.ones(rays))]
    timing = np.column_stack([each if np.ndim(each) else np.full(rays, each) for each in (sweep.prt, sweep.vv_delay)])
    left, found = np.arange(rays), []
    while len(left):
        lead = timing[left[0]]
        alike = (abs(timing[left] - lead) <= SAME * lead[0]).all(axis=1)
        found.append((left[alike], _of_ray(lead[:-1], float(lead[-1]), pulses), timing[left[alike], 0] / lead[0]))
        left = left[~alike]
    return found


def describe(sweep: Sweep) -> tuple[str, float]:
    """The name of the first ray's waveform, and its Nyquist velocity."""
    (_, waveform, _), phase = waveforms(sweep[0])[0], sweep.tx_phase
    names = ["alternating H and V"] if waveform.is_alternating else [waveform.kind] * (waveform.kind != UNIFORM)
    if phase is not None:
        is_sz = sweep.shape[2] > 8 and np.ptp(np.round(np.diff(phase[0], 3) + 1) % 360 // 2) == 0
        names.append("SZ phase coding" if is_sz else "random phase")
    elif sweep.cohered:
        names.append("phase coding")
    return ", ".join(names) or UNIFORM, waveform.nyquist(sweep.wavelength)
