"""Pulses to rays: whole dwells only, on a grid that lost pulses do not shift."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from ..errors import SweepRefused
from ..limits import check_size
from .options import OptionsFor
from .pulses import Pulse, Scan
from .source import Source

Ray = list[Pulse]
CLOCK_DOUBT = 1.1e-3  # s; some files count time in milliseconds


def gate_count(pulse: Pulse) -> int:
    setup = pulse.setup
    return len(pulse.data) // (2 * int(setup.dtype[-1]) * setup.channels) - setup.burst


def _lost_between(before: Pulse, pulse: Pulse) -> int:
    """The number of pulses missing; negative if some are, but not how many."""
    step, elapsed, prt = pulse.number - before.number, pulse.time - before.time, before.prt
    if step == 0:  # the file does not count its pulses
        late = prt > 0 and elapsed > 1.5 * max(prt, pulse.prt) + CLOCK_DOUBT
        return min(round(elapsed / prt), 2**40) - 1 if late and math.isfinite(elapsed) else -before.suspect
    on_time = abs(elapsed - prt) < 0.02 * prt and not before.suspect
    return 0 if on_time else max(step - 1, -1)


def cut(pulses: Iterable[Pulse], source: Source, options_for: OptionsFor) -> Iterator[Ray | None]:
    """Yield each whole ray, and None between sweeps."""
    ray: Ray = []
    before: Pulse | None = None
    setup, scan = None, Scan(refusal="no pulse yet")
    dwell = skip = strays = 0
    refused = True
    for pulse in pulses:
        if pulse.setup is not setup:
            setup = pulse.setup
            if setup.scan != scan:
                if len(ray) == dwell > 0:
                    yield ray
                yield None
                scan, ray, before, skip, strays = setup.scan, [], None, 0, 0
                sent, interval = scan.polarisation.sent, scan.polarisation.interval
                dwell = max((options_for(setup.radar).pulses or scan.dwell) // len(sent), 1) * len(sent)
                if refused := bool(scan.refusal):
                    source.warn(
                        f"the sweep at byte {pulse.position:,} is refused: {scan.refusal} is not supported",
                        SweepRefused,
                    )
        if refused:
            continue
        if before is not None and pulse.number - before.number != 1 and (lost := _lost_between(before, pulse)):
            how_many = f"{lost:,} pulses are" if lost > 1 else "a pulse is" if lost == 1 else "pulses are"
            source.warn(
                f"{how_many} missing or damaged before byte {pulse.position:,}; rays that lack pulses were left out"
            )
            ray, skip = [], (skip - len(ray) - lost) % dwell if lost > 0 else 0
        before = pulse
        if len(ray) == dwell:  # it was held back until its suspect last pulse proved whole
            yield ray
            ray = []
        if pulse.moving:
            ray, skip = [], 0
        elif skip:
            skip -= 1
        elif (expected := sent[len(ray) % len(sent)]) is not None and expected != pulse.sent_h:
            if len(ray) >= len(sent):
                source.warn(f"H and V stop alternating at byte {pulse.position:,}; that ray was left out")
            ray, strays = [pulse] if pulse.sent_h else [], strays + 1
            if refused := strays > 2 * dwell:
                source.warn(
                    f"the sweep at byte {pulse.position:,} is refused: its pulses do not alternate H and V",
                    SweepRefused,
                )
        else:
            if not ray:
                check_size(gate_count(pulse), dwell // interval)
            ray.append(pulse)
            if len(ray) == dwell and not pulse.suspect:
                yield ray
                ray, strays = [], 0
    if ray:
        source.last_problem = source.last_problem or f"its last sweep ends after {len(ray)} of a ray's {dwell} pulses"
    yield None
