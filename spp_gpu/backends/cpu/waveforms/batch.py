"""Batch PRT. See `cpu_reference.waveforms.batch`."""

import math

from cpu_reference.products import GROUND, NO_DOPPLER
from cpu_reference.waveforms.batch import (
    ALIKE,
    FAINT,
    FAINT_REACH,
    FAINT_SIGMAS,
    LIKE_REACH,
    OWN_SHARE,
    OWN_SIGMAS,
    REACH,
    SCATTER,
    SIGMAS,
)
from cpu_reference.waveforms.trips import Trips

from ...tables import Floats
from ..jit import entry, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV
from ..maths import unit
from ..products import FLAGS, NOISE
from ..rows import MARGIN, along_range, get, put
from ..simd import LANES, Vec, larger, load, rounded, smaller, store, where
from ..sums import TOTAL
from .overlay import assign_ray
from .trips import later_powers

LEVEL, CAPPED, HIDDEN, POWERS, LATER, HEARD, PHASE_REAL, PHASE_IMAG, ROWS = range(9)
assert GROUND == 1, "odd flags show it"


@stage
def _mean_echo(rows: Floats, row: int, gate: int, noise: Vec, pulses: int, reach: int, sigmas: float) -> Vec:
    mean = along_range(rows, row, gate, reach) * (1 / (2 * reach + 1))
    return where(mean > noise * (sigmas / math.sqrt((2 * reach + 1) * pulses)), mean, 0)


@stage
def _add_first_pulse(long: Floats, first: Floats, pulses: int, trips: Trips, rows: Floats) -> None:
    blocks = range(0, trips.seen.shape[1], LANES)
    for gate in blocks:
        put(rows, LEVEL, gate, load(long, (HH, gate)))
    for gate in blocks:
        put(rows, POWERS, gate, _mean_echo(rows, LEVEL, gate, load(long, (NOISE, gate)), pulses, REACH, SIGMAS))
    later_powers(rows[POWERS, MARGIN:], trips.seen, len(trips.seen), rows[LATER, MARGIN:])
    for gate in blocks:
        share = where((get(rows, LATER, gate) == 0) & (load(first, (TOTAL, gate)) > 0), 1 / (pulses + 1), 0)
        for row in (HH, VV, VH, CROSS_REAL, CROSS_IMAG, TOTAL):
            store(long, (row, gate), (1 - share) * load(long, (row, gate)) + share * load(first, (row, gate)))


@stage
def _level_without_clutter(short: Floats, long: Floats, gates: int, pulses: int, rows: Floats) -> None:
    """Fill the rows LEVEL and HIDDEN from pulses that were not filtered."""
    for gate in range(0, gates, LANES):
        real, imag = unit(load(long, (CROSS_REAL, gate)), load(long, (CROSS_IMAG, gate)))
        put(rows, PHASE_REAL, gate, real)
        put(rows, PHASE_IMAG, gate, imag)
        put(rows, CAPPED, gate, load(long, (HH, gate)))
    for gate in range(0, gates, LANES):
        real, imag, half = get(rows, PHASE_REAL, gate), get(rows, PHASE_IMAG, gate), load(short, (FLAGS, gate)) * 0.5
        likeness = real * (along_range(rows, PHASE_REAL, gate, LIKE_REACH) - real)
        likeness += imag * (along_range(rows, PHASE_IMAG, gate, LIKE_REACH) - imag)
        may_be_clutter = ~(half == rounded(half)) | (likeness <= ALIKE * 2 * LIKE_REACH)
        has_echo = _mean_echo(rows, CAPPED, gate, load(long, (NOISE, gate)), pulses, REACH, SIGMAS) > 0
        is_hidden = (load(short, (TOTAL, gate)) > 0) & may_be_clutter & has_echo
        put(rows, HIDDEN, gate, where(is_hidden, 1, 0))
        put(rows, LEVEL, gate, where(is_hidden, 0, load(long, (HH, gate))))


@stage
def _level_after_filter(short: Floats, long: Floats, gates: int, rows: Floats) -> None:
    for gate in range(0, gates, LANES):
        h, was_cut = load(long, (HH, gate)), load(long, (FLAGS, gate)) > 0
        put(rows, HIDDEN, gate, where((load(short, (TOTAL, gate)) > 0) & (h <= 0) & was_cut, 1, 0))
        faint = load(long, (TOTAL, gate)) - load(long, (NOISE, gate))
        put(rows, LEVEL, gate, where((h <= 0) & ~was_cut, faint, larger(h, 0)))


@stage
def _find_powers(short: Floats, long: Floats, is_filtered: bool, pulses: int, trips: Trips, rows: Floats) -> None:
    """Fill the row POWERS. Long pulses that were not filtered keep only their echoes."""
    blocks = range(0, trips.seen.shape[1], LANES)
    for gate in blocks:
        put(rows, CAPPED, gate, smaller(get(rows, LEVEL, gate), FAINT * load(long, (NOISE, gate))))
        put(rows, HEARD, gate, larger(load(short, (HH, gate)), 0))
    for gate in blocks:
        noise = load(long, (NOISE, gate))
        power = _mean_echo(rows, LEVEL, gate, noise, pulses, REACH, SIGMAS)
        least = smaller(OWN_SHARE * power, noise * (OWN_SIGMAS / math.sqrt(pulses)))
        is_echo = (power > 0) & (get(rows, LEVEL, gate) > least)
        for row in range(0 if is_filtered else TOTAL):
            store(long, (row, gate), where(is_echo, load(long, (row, gate)), 0))
        store(long, (FLAGS, gate), load(long, (FLAGS, gate)) + NO_DOPPLER)
        faint = _mean_echo(rows, CAPPED, gate, noise, pulses, FAINT_REACH, FAINT_SIGMAS)
        put(rows, POWERS, gate, where(power > 0, power, faint))
    later_powers(rows[POWERS, MARGIN:], trips.seen, len(trips.seen), rows[LATER, MARGIN:])
    for gate in blocks:
        heard = along_range(rows, HEARD, gate, REACH) * (1 / (2 * REACH + 1) / SCATTER)
        unexplained = larger(heard - get(rows, LATER, gate), 0)
        put(rows, POWERS, gate, where(get(rows, HIDDEN, gate) > 0, unexplained, get(rows, POWERS, gate)))


@entry
def merge(short: Floats, long: Floats, first: Floats, pulses: int, trips: Trips, rows: Floats) -> None:
    """`long` becomes the result. `first` is empty if the long `pulses` were filtered."""
    gates = trips.seen.shape[1]
    for ray in range(len(short)):
        if len(first):
            _add_first_pulse(long[ray], first[ray], pulses, trips, rows)
            _level_without_clutter(short[ray], long[ray], gates, pulses, rows)
        else:
            _level_after_filter(short[ray], long[ray], gates, rows)
        _find_powers(short[ray], long[ray], len(first) == 0, pulses, trips, rows)
        assign_ray(short[ray], rows[POWERS, MARGIN:], trips, long[ray])
