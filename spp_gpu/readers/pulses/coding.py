"""The phases that were sent, and whether the samples still carry them.

Few formats say that reliably, so the recorder is believed only until the echoes show otherwise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.samples import Packed
from .dwells import Indices
from .scans import Degrees
from .table import PulseTable

BURST, HEADER = range(2)  # where phases are found
PROBED_RAYS, PROBED_PULSES, PROBED_GATES = 16, 16, 512
CLEARLY = 6.0  # sigmas by which one reading must be more coherent than the other


class Verdict(NamedTuple):
    cohered: bool
    witness: int  # BURST or HEADER


def _burst_phases(table: PulseTable, own: Indices, channel: int, samples: Packed) -> Degrees:
    pulses, lead = samples.pulses.copy(), table.burst[own]
    pulses["start"], pulses["gates"] = table.start[own] + lead + (lead < 0) * channel * table.stride[own], lead != 0
    return np.angle(Packed(samples.data, pulses, 1).decode()[:, 0], deg=True).astype(float)


def varies(degrees: Degrees) -> bool:
    return bool(np.isfinite(degrees).all() and abs(np.mean(np.exp(1j * np.radians(np.diff(degrees))))) < 0.99)


def _phasors(degrees: Degrees) -> NDArray[np.complex64]:
    return np.exp(1j * np.radians(degrees)).astype(np.complex64)


def _judged(hh: Packed, witnesses: dict[int, Degrees]) -> Verdict | None:
    """By how alike successive pulses are with and without these phases. None if there is too little echo to tell."""
    rays = slice(None, None, -(-hh.shape[0] // PROBED_RAYS))
    probe = hh[rays, :PROBED_GATES, :PROBED_PULSES].decode()
    with np.errstate(all="ignore"):
        steps = probe[..., 1:] / abs(probe[..., 1:]) * (probe[..., :-1] / abs(probe[..., :-1])).conj()
    steps = np.nan_to_num(steps)  # each gate has one vote

    def coherence(degrees: Degrees) -> NDArray[np.float32]:
        return abs(steps @ _phasors(-np.diff(degrees[rays, :PROBED_PULSES]))[..., None]).ravel() ** 2

    plain = abs(steps.sum(axis=-1)).ravel() ** 2
    gains = {number: coherence(degrees) - plain for number, degrees in witnesses.items()}
    best = max(gains, key=lambda number: gains[number].sum() * (1.2 if number == BURST else 1))
    if abs(gains[best].sum()) <= CLEARLY * np.linalg.norm(gains[best]):
        return None
    return Verdict(False, best) if gains[best].sum() > 0 else Verdict(True, max(witnesses))


class Coding:
    """Of one sweep. Its first clear verdict holds for the rest, and all its rays come in the form of the first."""

    def __init__(self) -> None:
        self.verdict: Verdict | None = None
        self.comes_cohered: bool | None = None

    def arguments(self, table: PulseTable, picked: Indices, channels: dict[str, Packed]) -> dict[str, object]:
        """For `Sweep`. `picked` (ray, pulse) are rows of the table that share a set-up."""
        setup = table.setup[picked[0, 0]]
        polarisation, hh = setup.layout.polarisation, channels["hh"]

        def sent(name: str) -> list[Degrees]:
            """By the burst, by the channel's header, and by that of the first channel."""
            pulse, channel = polarisation.series[name][0]
            own = picked[:, pulse :: polarisation.interval]
            return [_burst_phases(table, own, channel, channels[name]), *table.phase[own].T[[min(channel, 1), 0]].mT]

        witnesses = {number: each for number, each in enumerate(sent("hh")[:2]) if hh.shape[2] > 1 and varies(each)}
        if not witnesses:
            return {"cohered": True}
        if not self.verdict or self.verdict.witness not in witnesses:
            self.verdict = _judged(hh, witnesses)
        cohered, witness = self.verdict or Verdict(setup.cohered, max(witnesses) if setup.cohered else min(witnesses))
        if self.comes_cohered is None:
            self.comes_cohered = cohered
        phase, turned = witnesses[witness], {}
        for name, samples in channels.items():  # each channel is brought to the phase of hh, or to none
            carried = 0 if cohered else next((each for each in sent(name)[witness:] if varies(each)), phase)
            if np.any(turn := (0 * phase if self.comes_cohered else phase) - carried):
                turned[name] = samples.turned(_phasors(turn))
        return {"cohered": self.comes_cohered, "tx_phase": phase, **turned}
