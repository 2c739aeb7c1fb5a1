"""Each gate's moments go to the trip that dominates it. See `cpu_reference.waveforms.overlay`."""

from cpu_reference.products import NO_DOPPLER, REMOVALS, SECOND_TRIP
from cpu_reference.waveforms.overlay import SPOILS
from cpu_reference.waveforms.trips import Trips

from ...tables import Floats
from ..jit import entry, stage
from ..layout import HH
from ..products import FLAGS, FOLDS, NOISE, copy_gate, flag, flags_of, put_lag, scale_gate
from ..sums import LAG_IMAG, LAG_REAL, TOTAL
from .trips import clear, landing, power_of


@stage
def _assign_gate(short: Floats, gate: int, surveillance: Floats, trips: Trips, out: Floats) -> None:
    winner, strongest, total = 0, 0.0, 0.0
    for trip in range(len(trips.seen)):
        power = power_of(surveillance, trips.seen, trip, gate)
        total += power
        if power > strongest:
            winner, strongest = trip, power
    is_clear, is_pure = strongest >= trips.dominant * (total - strongest), total - strongest <= SPOILS * strongest
    h, real, imag = short[HH, gate], short[LAG_REAL, gate], short[LAG_IMAG, gate]
    for trip in range(len(trips.seen) if total > 0 else 1):
        at = landing(short, trips.lands, trip, gate)
        if at < 0:
            continue
        wins, power = winner == trip and is_clear, power_of(surveillance, trips.seen, trip, gate)
        if (wins and is_pure and trip == 0) or (wins and h > 0 and (is_pure or out[HH, at] <= 0)):
            copy_gate(short, gate, out, at)
            if strongest < total:
                scale_gate(out, at, strongest / total)
                put_lag(out, at, real, imag)
            if trip:
                out[TOTAL, at], out[FLAGS, at] = out[HH, at] + out[NOISE, at], flags_of(short, gate) & ~REMOVALS
            continue
        if trip == 0:
            if out[TOTAL, at] == 0:
                copy_gate(short, gate, out, at)
                scale_gate(out, at, 0.0)
            flag(out, at, flags_of(short, gate) & REMOVALS)
        if wins and h > 0:
            put_lag(out, at, real * (out[HH, at] / h), imag * (out[HH, at] / h))
            out[FOLDS, at] = short[FOLDS, gate]
            out[FLAGS, at] = flags_of(out, at) & ~NO_DOPPLER | flags_of(short, gate) & NO_DOPPLER
        elif power > 0 if trip else total > power and h > 0:
            flag(out, at, SECOND_TRIP)


@stage
def assign_ray(short: Floats, surveillance: Floats, trips: Trips, out: Floats) -> None:
    """`out` starts as the long pulses' products."""
    for gate in range(trips.lands.shape[1]):
        if short[TOTAL, gate] > 0:
            _assign_gate(short, gate, surveillance, trips, out)


@entry
def assign(short: Floats, surveillance: Floats, trips: Trips, out: Floats) -> None:
    for ray in range(len(short)):
        clear(out[ray])
        assign_ray(short[ray], surveillance[ray], trips, out[ray])
