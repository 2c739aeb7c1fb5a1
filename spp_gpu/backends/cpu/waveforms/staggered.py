"""Staggered PRT. See `cpu_reference.waveforms.staggered`."""

import math

from cpu_reference.products import NO_DOPPLER, SECOND_TRIP
from cpu_reference.waveforms.overlay import SPOILS
from cpu_reference.waveforms.staggered import BEARABLE, REACH
from cpu_reference.waveforms.trips import Trips

from ...tables import Floats
from ..jit import entry, stage
from ..layout import HH
from ..maths import angle, magnitude, phasor, ratio, wrapped
from ..products import FLAGS, FOLDS, NOISE, choose, flag, flags_of
from ..rows import MARGIN, along_range, get, put
from ..simd import LANES, Vec, anywhere, first_lanes, larger, load, rounded, store, where
from ..sums import LAG_IMAG, LAG_REAL, SWING_IMAG, SWING_REAL, TOTAL
from .trips import later_powers, least_coherence

FAR, BEYOND, MOVES, ROUGH_REAL, ROUGH_IMAG, BETTER_REAL, BETTER_IMAG, ROWS = range(8)


@stage
def _join(own: Floats, near: Floats, far: Floats, gate: int, pairs: int, rows: Floats, out: Floats) -> None:
    """A block of the result, but for its folds. It also enters the rough phases."""
    h, is_far, beyond = load(own, (HH, gate)), load(own, (TOTAL, gate)) == 0, get(rows, BEYOND, gate)
    real, imag = load(own, (LAG_REAL, gate)), load(own, (LAG_IMAG, gate))
    swing = load(own, (SWING_REAL, gate)), load(own, (SWING_IMAG, gate))
    real, imag, long_real, long_imag = real + swing[0], imag + swing[1], real - swing[0], imag - swing[1]
    per_power = ratio(1, h + load(own, (NOISE, gate)))
    is_spoilt = beyond > SPOILS * larger(load(near, (HH, gate)), 0)
    is_overlaid = is_spoilt & (beyond > BEARABLE * load(near, (HH, gate)))
    choose(first_lanes(LANES), own, out, gate)
    if anywhere(is_spoilt):
        choose(is_spoilt, near, out, gate)
        for each in range(gate, gate + LANES):
            flag(out, each, flags_of(own, each))
    moves = (load(out, (HH, gate)) > 0) & (h > 0) & ~is_overlaid & (magnitude(real, imag) >= least_coherence(pairs) * h)
    store(out, (LAG_REAL, gate), real)
    store(out, (LAG_IMAG, gate), imag)
    if anywhere(is_far):
        choose(is_far, far, out, gate)
    flags = where(moves, 0, NO_DOPPLER) + where(is_overlaid & ~is_far, SECOND_TRIP, 0)
    store(out, (FLAGS, gate), load(out, (FLAGS, gate)) + flags)
    real, imag = where(moves, real * per_power, 0), where(moves, imag * per_power, 0)
    put(rows, MOVES, gate, where(moves, 1, 0))
    put(rows, ROUGH_REAL, gate, (real * long_real + imag * long_imag) * per_power)
    put(rows, ROUGH_IMAG, gate, (real * long_imag - imag * long_real) * per_power)


@stage
def _unfolded(own: Floats, gate: int, steps: float, rows: Floats, row: int) -> tuple[Vec, Vec]:
    """The phase step as the guide in `row` and the next would have it, and as it was measured."""
    guide = steps * angle(along_range(rows, row, gate, REACH), along_range(rows, row + 1, gate, REACH))
    folded = angle(load(own, (LAG_REAL, gate)), load(own, (LAG_IMAG, gate)))
    return guide + wrapped(folded - guide), folded


@entry
def merge(
    whole: Floats, near: Floats, far: Floats, pairs: int, steps: float, trips: Trips, rows: Floats, out: Floats
) -> None:
    blocks = range(0, trips.seen.shape[1], LANES)
    for ray in range(len(whole)):
        own = whole[ray]
        for gate in blocks:
            put(rows, FAR, gate, where(load(own, (TOTAL, gate)) == 0, larger(load(far, (ray, HH, gate)), 0), 0))
        later_powers(rows[FAR, MARGIN:], trips.seen, 2, rows[BEYOND, MARGIN:])
        for gate in blocks:
            _join(own, near[ray], far[ray], gate, pairs, rows, out[ray])
        for gate in blocks:
            cos = sin = moves = get(rows, MOVES, gate)
            if anywhere(moves > 0):
                cos, sin = phasor(_unfolded(out[ray], gate, steps, rows, ROUGH_REAL)[0] * (1 / steps))
            put(rows, BETTER_REAL, gate, cos * moves)
            put(rows, BETTER_IMAG, gate, sin * moves)
        for gate in blocks:
            if anywhere(get(rows, MOVES, gate) > 0):
                phase, folded = _unfolded(out[ray], gate, steps, rows, BETTER_REAL)
                if steps == round(steps):
                    phase = steps * wrapped(phase * (1 / steps))
                store(out, (ray, FOLDS, gate), rounded((phase - folded) * (0.5 / math.pi)))
