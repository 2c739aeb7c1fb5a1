"""Pulses to rays: whole dwells only, on a grid that lost pulses do not shift."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain, cycle, islice
from operator import attrgetter, ne
from typing import Any

from ..errors import SweepRefused
from ..limits import check_size
from .options import OptionsFor
from .pulses import Train
from .source import Source

Ray = list[Train]
CLOCK_DOUBT = 1.1e-3  # s; some files count time in milliseconds


def gate_count(train: Train) -> int:
    setup = train.setup
    return int(train.data.shape[1]) // (2 * int(setup.dtype[-1]) * setup.channels) - setup.burst


def pulse_count(ray: Ray) -> int:
    return sum(len(train.data) for train in ray)


def column(trains: Iterable[Train], name: str) -> list[Any]:
    """One header value of every pulse."""
    return list(chain.from_iterable(map(attrgetter(name), trains)))


def _lost_between(before: Train, train: Train) -> int:
    """The number of pulses missing; negative if some are, but not how many."""
    step = train.number - (before.number + len(before.data) - 1)
    elapsed, prt = train.time[0] - before.time[-1], before.prt[-1]
    if step == 0:  # the file does not count its pulses
        late = prt > 0 and elapsed > 1.5 * max(prt, train.prt[0]) + CLOCK_DOUBT
        return min(round(elapsed / prt), 2**40) - 1 if late and math.isfinite(elapsed) else -before.suspect
    on_time = abs(elapsed - prt) < 0.02 * prt and not before.suspect
    return 0 if on_time or step == 1 else max(step - 1, -1)


class _Cutter:
    """Cuts the pulses of one sweep."""

    def __init__(self, first: Train, source: Source, options_for: OptionsFor) -> None:
        self.source, self.scan, self.refused = source, first.setup.scan, False
        self.sent = self.scan.polarisation.sent
        wanted = options_for(first.setup.radar).pulses or self.scan.dwell
        self.dwell = max(wanted // len(self.sent), 1) * len(self.sent)
        self.before: Train | None = None
        self.strays = 0
        self.restart()
        if self.scan.refusal:
            self.refuse(first, f"{self.scan.refusal} is not supported")

    def restart(self, skip: int = 0) -> None:
        self.ray: Ray = []
        self.held, self.skip = 0, skip

    def refuse(self, train: Train, cause: str) -> None:
        self.refused = True
        self.source.warn(f"the sweep at byte {train.position:,} is refused: {cause}", SweepRefused)

    def whole(self) -> Iterator[Ray]:
        if self.held == self.dwell:
            yield self.ray
            self.strays = 0
            self.restart()

    def add(self, train: Train) -> Iterator[Ray]:
        if self.before and (lost := _lost_between(self.before, train)):
            how_many = f"{lost:,} pulses are" if lost > 1 else "a pulse is" if lost == 1 else "pulses are"
            where = f"before byte {train.position:,}"
            self.source.warn(f"{how_many} missing or damaged {where}; rays that lack pulses were left out")
            self.restart((self.skip - self.held - lost) % self.dwell if lost > 0 else 0)
        yield from self.whole()  # one that was held back until its suspect last pulse proved whole
        self.before, first = train, min(self.skip, len(train.data))
        self.skip -= first
        if train.moving:
            self.restart()
        while first < len(train.data) and not (train.moving or self.refused):
            first += self.take(train.part(first, first + self.dwell - self.held))
            if not train.suspect:
                yield from self.whole()

    def take(self, train: Train) -> int:
        """Add pulses for as long as they keep to the cycle of H and V. Returns how many were used up."""
        count = len(train.data)
        if self.sent[0] is not None:
            expected = islice(cycle(self.sent), self.held % len(self.sent), None)
            count = next((i for i, wrong in enumerate(map(ne, train.sent_h, expected)) if wrong), count)
        if count:
            check_size(gate_count(train), self.dwell // self.scan.polarisation.interval)
            self.ray.append(train.part(0, count))
            self.held += count
            return count
        if self.held >= len(self.sent):
            self.source.warn(f"H and V stop alternating at byte {train.position:,}; that ray was left out")
        self.restart()
        self.strays += 1
        if self.strays > 2 * self.dwell:
            self.refuse(train, "its pulses do not alternate H and V")
        return int(not train.sent_h[0])  # an H pulse may begin the next ray


def cut(trains: Iterable[Train], source: Source, options_for: OptionsFor) -> Iterator[Ray | None]:
    """Yield each whole ray, and None between sweeps."""
    cutter, setup = None, None
    for train in trains:
        if train.setup is not setup and (cutter is None or train.setup.scan != cutter.scan):
            yield from cutter.whole() if cutter else ()
            yield None
            cutter = _Cutter(train, source, options_for)
        setup = train.setup
        if cutter and not cutter.refused:
            yield from cutter.add(train)
    if cutter and cutter.held and not source.last_problem:
        source.last_problem = f"its last sweep ends after {cutter.held} of a ray's {cutter.dwell} pulses"
    yield None
