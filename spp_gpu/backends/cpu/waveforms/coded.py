"""Random and SZ phase coding. See `cpu_reference.waveforms.coded`."""

import math
from typing import NamedTuple

from cpu_reference.products import BURST, NO_SQI, NO_VELOCITY, NO_WIDTH, REMOVALS, SECOND_TRIP
from cpu_reference.waveforms.coded import (
    EXPECTED,
    LEAST_SHARE,
    LEAST_SNR,
    MOST_TRIPS,
    OWN_SIGMAS,
    REACH,
    SCATTER,
    SKIRTS,
    SLOW,
    SURE,
)
from cpu_reference.waveforms.trips import Trips

from ...tables import Code, Floats
from .. import decode
from ..jit import entry, inline, stage
from ..layout import CROSS_IMAG, CROSS_REAL, HH, VV, Block, aligned
from ..maths import ratio, unit
from ..products import FLAGS, KEPT, NOISE, choose, copy_gate, flag, flags_of, put_lag, scale_gate
from ..rows import MARGIN, along_range, get, new_rows, put
from ..simd import LANES, Vec, anywhere, larger, load, sqrt, store, where
from ..sums import LAG_IMAG, LAG_REAL, TOTAL
from ..workspace import Rays, Workspace
from . import separation
from .separation import LAGS, REST, REST_LAGS, STRONG, WHOLE
from .trips import clear, landing, least_coherence, power_of

# More rows of what is found. Each trip has two of the scores and of their pooled sums, and one of the proof.
LIT = separation.ROWS
SCORES, AROUND, PROOF, ROWS = (LIT + 1 + count * MOST_TRIPS for count in (0, 2, 4, 5))


class Scratch(NamedTuple):
    found: Floats  # rows
    series: Floats  # one block's
    spare: Floats


class Verdict(NamedTuple):
    """On one gate. A trip that is not there is -1."""

    strong: int
    weak: int
    is_overlaid: bool


def allocate(gates: int, pulses: int, channels: int) -> Scratch:
    return Scratch(new_rows(ROWS, gates), aligned(channels, 2 * pulses, LANES), aligned(4, 2 * pulses, LANES))


@stage
def _score(own: Floats, sigmas: Floats, found: Floats, gate: int) -> None:
    """Enter a block's evidence. The rows LAGS get each trip's correlation."""
    lit, kept, strong = load(own, (HH, gate)) > 0, load(own, (KEPT, gate)), get(found, STRONG, gate)
    put(found, LIT, gate, where(lit, 1, 0))
    put(found, LAGS, gate, get(found, LAGS, gate) + where(strong > 0, (1 - kept) * get(found, WHOLE, gate), 0))
    for trip in range(len(sigmas)):
        is_direct = (strong == trip) | (kept < (0 if trip else 1))
        per_sigma = ratio(sigmas[trip], where(is_direct, get(found, WHOLE, gate), get(found, REST, gate)))
        for row in range(2 * trip, 2 * trip + 2):
            lag = where(is_direct, get(found, LAGS + row, gate), get(found, REST_LAGS + row, gate))
            put(found, LAGS + row, gate, lag)
            put(found, SCORES + row, gate, where(lit, lag * per_sigma, 0))


@stage
def _pool(found: Floats, trip: int, gate: int) -> Vec:
    """Enter a block's pooled scores, and return their proof."""
    per_sigma, row = 1 / sqrt(larger(along_range(found, LIT, gate, REACH), 1)), SCORES + 2 * trip
    real, imag = along_range(found, row, gate, REACH) * per_sigma, along_range(found, row + 1, gate, REACH) * per_sigma
    put(found, AROUND + 2 * trip, gate, real)
    put(found, AROUND + 2 * trip + 1, gate, imag)
    (cos, sin), own_real, own_imag = unit(real, imag), get(found, row, gate), get(found, row + 1, gate)
    pooled = where(own_real * cos + own_imag * sin > OWN_SIGMAS, real * real + imag * imag, 0)
    return larger(own_real * own_real + own_imag * own_imag, pooled)


@stage
def _judge(own: Floats, found: Floats, surveillance: Floats, trips: Trips, gate: int) -> Verdict:
    at, total, is_surveyed = MARGIN + gate, 0.0, len(surveillance) > 0
    strong, weak, strong_proof, weak_proof = int(found[STRONG, at]), -1, 0.0, 0.0
    for trip in range(len(trips.seen) if is_surveyed else 0):
        total += power_of(surveillance, trips.seen, trip, gate)
    for trip in range(len(trips.seen)):
        proof = float(found[PROOF + trip, at])
        if is_surveyed:
            power = power_of(surveillance, trips.seen, trip, gate)
            proof *= power > 0 or (total == 0 and trip == 0)
            expected = found[WHOLE, at] * power / total if total > 0 else 0.0
            proof *= trip == strong or found[REST, at] - own[NOISE, gate] < SCATTER * expected
        if trip == 0 and strong > 0:
            is_slow = found[AROUND, at] >= SLOW * math.hypot(found[AROUND, at], found[AROUND + 1, at])
            proof *= not is_slow and not flags_of(own, gate) & BURST
        if trip == strong:
            strong_proof = proof
        elif proof > weak_proof:
            weak, weak_proof = trip, proof
    needed = EXPECTED if is_surveyed else SURE
    strong, weak = strong if strong_proof > needed else -1, weak if weak_proof > SKIRTS * needed else -1
    if strong < 0 and weak < 0 and is_surveyed:
        return Verdict(strong, weak, total > 2 * power_of(surveillance, trips.seen, 0, gate))
    return Verdict(strong, weak, strong > 0 or weak > 0)


@inline
def _add(found: Floats, row: int, gate: int, noise: tuple[float, float], factor: float, out: Floats, at: int) -> None:
    """Add the sums that start at `row`, less the `noise` of H and V, times `factor`."""
    out[HH, at] += factor * (found[row, MARGIN + gate] - noise[0])
    out[VV, at] += factor * (found[row + 1, MARGIN + gate] - noise[1])
    out[CROSS_REAL, at] += factor * found[row + 2, MARGIN + gate]
    out[CROSS_IMAG, at] += factor * found[row + 3, MARGIN + gate]


@stage
def _put_trip(
    own: Floats, found: Floats, gate: int, trip: int, verdict: Verdict, v_over_h: float, out: Floats, at: int
) -> None:
    """Of a gate that is overlaid."""
    kept, is_shared, here = float(own[KEPT, gate]), verdict.strong >= 0 and verdict.weak >= 0, MARGIN + gate
    noise = float(own[NOISE, gate]), own[NOISE, gate] * v_over_h
    noise_kept = noise[0] * kept, noise[1] * kept
    copy_gate(own, gate, out, at)
    if trip or trip != verdict.strong:
        scale_gate(out, at, 0.0)
    if trip == verdict.weak:
        _add(found, REST if is_shared else WHOLE, gate, noise if is_shared else noise_kept, 1.0, out, at)
        put_lag(out, at, found[AROUND + 2 * trip, here], found[AROUND + 2 * trip + 1, here])
        flag(out, at, NO_WIDTH | NO_SQI)
    elif trip == verdict.strong:
        if trip:
            _add(found, WHOLE, gate, noise_kept, 1 / kept, out, at)
            put_lag(out, at, found[LAGS + 2 * trip, here] / kept**2, found[LAGS + 2 * trip + 1, here] / kept**2)
        _add(found, REST, gate, noise, -is_shared / (kept if trip else 1.0), out, at)
        if out[HH, at] <= LEAST_SHARE * (found[REST, here] - noise[0]) * is_shared:
            scale_gate(out, at, 0.0)
    if trip:
        out[TOTAL, at] = (out[HH, at] + noise[0]) * (out[HH, at] > 0)
    out[FLAGS, at] = flags_of(out, at) & ~REMOVALS if trip else flags_of(out, at) | SECOND_TRIP


@stage
def _recover_ray(
    own: Floats, found: Floats, surveillance: Floats, trips: Trips, pairs: int, v_over_h: float, out: Floats
) -> None:
    clear(out)
    for gate in range(0, trips.lands.shape[1], LANES):
        choose(load(own, (TOTAL, gate)) > 0, own, out, gate)
    least = least_coherence(pairs) ** 2
    for gate in range(trips.lands.shape[1]):
        verdict = _judge(own, found, surveillance, trips, gate) if own[HH, gate] > 0 else Verdict(-1, -1, False)
        if verdict.is_overlaid:
            _put_trip(own, found, gate, 0, verdict, v_over_h, out, gate)
        elif float(own[LAG_REAL, gate]) ** 2 + float(own[LAG_IMAG, gate]) ** 2 < least * float(own[HH, gate]) ** 2:
            flag(out, gate, NO_VELOCITY * (own[HH, gate] > 0))
        for trip in range(1, len(trips.lands) if verdict.is_overlaid or len(surveillance) else 0):
            at = landing(own, trips.lands, trip, gate)
            if own[TOTAL, gate] > 0 and at >= 0:
                if trip == verdict.strong or trip == verdict.weak:
                    _put_trip(own, found, gate, trip, verdict, v_over_h, out, at)
                if len(surveillance) and out[HH, at] <= 0 and power_of(surveillance, trips.seen, trip, gate) > 0:
                    flag(out, at, SECOND_TRIP)


@entry
def recover(
    rays: Rays, code: Code, surveillance: Floats, trips: Trips, work: Workspace, scratch: Scratch, out: Floats
) -> None:
    """`surveillance` (ray, gate) has no gates if there is none."""
    gates, found = trips.lands.shape[1], scratch.found
    for ray in range(len(rays.scales)):
        own, series = rays.products[ray], scratch.series
        for gate in range(0, gates, LANES):
            if anywhere(load(own, (HH, gate)) > 0):
                if len(rays.cleaned):
                    series = rays.cleaned[ray, gate // LANES]
                else:
                    decode.fetch(rays.sources, Block(ray, gate, gates, rays.scales[ray]), work.flat, series, work.spare)
                separation.separate(series, code, ray, scratch.spare, found, gate)
            _score(own, code.sigmas[ray], found, gate)
        for gate in range(0, gates, LANES):
            for trip in range(len(trips.seen) if anywhere(get(found, LIT, gate) > 0) else 0):
                put(found, PROOF + trip, gate, _pool(found, trip, gate))
        v_over_h = rays.noise[ray, 1] / rays.noise[ray, 0] if rays.noise[ray, 0] > 0 else 0.0
        _recover_ray(own, found, surveillance[ray], trips, code.phasors.shape[2], v_over_h, out[ray])


@entry
def drop_white(products: Floats, gates: int, pulses: int, found: Floats) -> None:
    for ray in range(len(products)):
        own = products[ray]
        for gate in range(0, gates, LANES):
            h = load(own, (HH, gate))
            is_judged = h > LEAST_SNR * load(own, (NOISE, gate))
            real, imag = load(own, (LAG_REAL, gate)) / h + 1 - load(own, (KEPT, gate)), load(own, (LAG_IMAG, gate)) / h
            put(found, LIT, gate, where(is_judged, 1, 0))
            put(found, SCORES, gate, where(is_judged, real * math.sqrt(pulses), 0))
            put(found, SCORES + 1, gate, where(is_judged, imag * math.sqrt(pulses), 0))
        for gate in range(0, gates, LANES):
            is_white = (get(found, LIT, gate) > 0) & (_pool(found, 0, gate) < SURE)
            for row in range(TOTAL if anywhere(is_white) else 0):
                store(own, (row, gate), where(is_white, 0, load(own, (row, gate))))
            store(own, (FLAGS, gate), load(own, (FLAGS, gate)) + where(is_white, SECOND_TRIP, 0))
