"""Split cuts: a turn of long pulses shows which trip each echo of the next turn's short pulses belongs to."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..backends.job import Surveillance
from ..errors import InputError
from ..model.angles import neighbours, signed
from ..model.moments import LIGHT, Moments
from ..model.sweep import RHI_MODES, Sweep
from .unfolding import box_sum

SAME_TILT = 0.25  # degrees
LONGER = 1.4  # times the short PRT
LONGEST_PAUSE = np.timedelta64(120, "s")  # some scans make three Doppler turns after one of surveillance
MOST_RAYS = 4096  # of a turn
NEAR = 1.5  # of the surveillance's step between rays, or of a degree; further rays show nothing
REACH = 1  # gates either way that the powers are averaged over


def _position(mode: str, azimuth: NDArray[np.float64], elevation: NDArray[np.float64]) -> NDArray[np.float64]:
    return (elevation if mode in RHI_MODES else azimuth) % 360


class Turn:
    """The reflectivity of a sweep, as surveillance for others."""

    def __init__(self, pieces: Sequence[Moments]) -> None:
        self.pieces, self.first = pieces, pieces[0]
        self.metres = np.asarray(max((piece.range for piece in pieces), key=len), float)

    def column(self, name: str) -> np.ndarray:
        return np.concatenate([piece.rays[name] for piece in self.pieces])

    def mismatch(self, sweep: Sweep) -> str:
        """Why this cannot be the surveillance of `sweep`; empty if it can."""
        angle, tilts = self.first.scalars["sweep_fixed_angle"], (self.first.mode in RHI_MODES, sweep.is_rhi)
        if tilts[0] != tilts[1] or abs(signed(angle - sweep.fixed_angle)) > SAME_TILT:
            return (
                f"it is a {self.first.mode} at {angle:.2f}°, and the sweep a {sweep.mode} at {sweep.fixed_angle:.2f}°"
            )
        if self.metres[-1] <= (span := LIGHT * np.min(sweep.prt) / 2):
            return (
                f"its gates end at {self.metres[-1] / 1e3:.0f} km, within the sweep's first trip of {span / 1e3:.0f} km"
            )
        return ""

    def precedes(self, sweep: Sweep) -> bool:
        """Whether `sweep` is a Doppler half of it, by radar, tilt, time and PRT."""
        if np.ndim(sweep.prt) == 2 or sweep.time is None or self.mismatch(sweep):
            return False
        pause = sweep.time[0] - self.pieces[-1].rays["time"][-1]
        is_longer = np.median(self.column("prt")) > LONGER * np.min(sweep.prt)
        is_same_radar = self.first.attrs.get("instrument_name") == sweep.attrs.get("instrument_name")
        return bool(is_same_radar and is_longer and abs(pause) < LONGEST_PAUSE)

    @cached_property
    def _picture(self) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """The rays' angles in rising order, and their powers (ray, gate) as shares of the strongest."""
        levels = np.full((sum(map(len, self.pieces)), len(self.metres)), np.nan, np.float32)
        for stop, piece in zip(np.cumsum(list(map(len, self.pieces))), self.pieces, strict=True):
            levels[stop - len(piece) : stop, : len(piece.range)] = piece.fields["DBZH"]
        gases = float(str(self.first.attrs.get("spp_gas_attenuation", 0))) * self.metres / 1000
        levels -= (20 * np.log10(np.maximum(self.metres, 1e-3)) + gases).astype(np.float32)
        levels -= np.fmax.reduce(levels, axis=None)
        power = box_sum(np.fmax(np.exp(levels * np.float32(np.log(10) / 10)), 0), REACH)
        angles = _position(self.first.mode, self.column("azimuth"), self.column("elevation"))
        order = np.argsort(angles)
        return angles[order], power[order]

    def seen_by(self, sweep: Sweep) -> Surveillance:
        """Interpolated to the sweep's rays."""
        (angles, power), wanted = self._picture, _position(sweep.mode, sweep.azimuth, sweep.elevation)
        sides, apart = neighbours(angles, wanted)
        step = float(np.median(np.diff(angles))) if len(angles) > 2 else 0.0
        weights = ((apart < NEAR * max(step, 1.0)) / (apart + 1e-6)).astype(np.float32)
        weights /= np.maximum(weights.sum(axis=0), np.float32(1e-30))
        return Surveillance(weights[0, :, None] * power[sides[0]] + weights[1, :, None] * power[sides[1]], self.metres)


def given(result: Moments, sweep: Sweep) -> Surveillance:
    """From a result that the user names as the sweep's surveillance."""
    if problem := (turn := Turn([result])).mismatch(sweep) if "DBZH" in result.fields else "it has no DBZH":
        raise InputError(f"that is no surveillance for this sweep: {problem}")
    return turn.seen_by(sweep)


class Pairing:
    """Finds the split cuts in a stream of sweeps. It keeps the reflectivity of the last that may be surveillance."""

    def __init__(self) -> None:
        self._turn: Turn | None = None
        self._pieces: list[Moments] = []
        self._rays = 0
        self.is_paired: bool | None = None  # of the sweep in progress

    def surveillance(self, sweep: Sweep) -> Surveillance | None:
        """For a piece of the sweep in progress. The sweep before it must have ended."""
        self.is_paired = self.is_paired or bool(self._turn and self._turn.precedes(sweep))
        return self._turn.seen_by(sweep) if self._turn and self.is_paired and np.ndim(sweep.prt) < 2 else None

    def add(self, piece: Moments) -> None:
        self._rays += len(piece)
        if not self.is_paired and self._rays <= MOST_RAYS and piece.prt_mode == "fixed":
            own = piece.range, piece.scalars, piece.mode, piece.prt_mode, piece.attrs
            self._pieces.append(Moments({"DBZH": piece.fields["DBZH"].copy()}, piece.rays, *own))

    def end_sweep(self) -> None:
        if not self.is_paired:
            self._turn = Turn(self._pieces) if self._pieces and self._rays <= MOST_RAYS else None
        self._pieces, self._rays, self.is_paired = [], 0, None
