"""Moments from products. See `cpu_reference.moments`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpu_reference.products import NO_SQI, NO_VELOCITY, NO_WIDTH, REMOVALS, UNMEASURED

from ..tables import Floats
from . import clock
from .jit import entry, inline, stage
from .layout import CROSS_IMAG, CROSS_REAL, HH, VH, VV
from .maths import DECIBEL, MISSING, angle, log, magnitude
from .products import FLAGS, FOLDS, NOISE
from .simd import LANES, Vec, anywhere, larger, load, rounded, smaller, sqrt, store, where
from .sums import LAG_IMAG, LAG_REAL, TOTAL
from .workspace import copy

DBZH, DBTH, VRADH, WRADH, ZDR, RHOHV, PHIDP, SNRH, CCORH, LDR, SQIH, REMOVED = range(12)


class Calibration(NamedTuple):
    to_dbz: Floats  # (gate,) padded to whole blocks
    zdr_offset: float
    ldr_offset: float
    phidp_cos: float  # of its offset
    phidp_sin: float


@inline
def _below(flags: Vec, bit: int) -> Vec:
    """The lower bits."""
    return flags - bit * rounded(flags * (1 / bit) - (0.5 - 0.5 / bit))


@inline
def _unless(flags: Vec, bit: int, values: Vec) -> Vec:
    return where(_below(flags, 2 * bit) < bit, values, MISSING)


@stage
def _block(own: Floats, gate: int, gain: float, speed: float, radar: Calibration, out: Floats) -> None:
    """Write a block of `out` (field, gate). `gain` is the dB of the ray's scale, and `speed` the m/s of a radian."""
    h, noise, flags = load(own, (HH, gate)), load(own, (NOISE, gate)), load(own, (FLAGS, gate))
    h, total = where(h > 0, h, MISSING), DECIBEL * log(load(own, (TOTAL, gate)) - noise)
    to_dbz = load(radar.to_dbz, gate) - gain
    store(out, (REMOVED, gate), _below(flags, REMOVALS + 1) + where(load(own, (TOTAL, gate)) > 0, 0, UNMEASURED))
    if not anywhere(h > 0):
        for field in range(REMOVED):
            store(out, (field, gate), total + to_dbz if field == DBTH else h)
        return
    v, missing, level = load(own, (VV, gate)), h * 0, DECIBEL * log(h)
    real, imag = load(own, (LAG_REAL, gate)), load(own, (LAG_IMAG, gate))
    step, lag = angle(real, imag) + 2 * math.pi * load(own, (FOLDS, gate)), magnitude(real, imag)
    real, imag = load(own, (CROSS_REAL, gate)), load(own, (CROSS_IMAG, gate))
    turn = angle(real * radar.phidp_cos - imag * radar.phidp_sin, real * radar.phidp_sin + imag * radar.phidp_cos)
    store(out, (DBZH, gate), level + to_dbz)
    store(out, (DBTH, gate), total + to_dbz)
    store(out, (VRADH, gate), _unless(flags, NO_VELOCITY, missing - speed * step))
    store(out, (WRADH, gate), _unless(flags, NO_WIDTH, missing + speed * sqrt(2 * larger(log(h / lag), 0))))
    store(out, (ZDR, gate), level - DECIBEL * log(v) + radar.zdr_offset)
    store(out, (RHOHV, gate), where(v > 0, magnitude(real, imag) / (sqrt(h) * sqrt(v)), MISSING))
    store(out, (PHIDP, gate), missing + 180 / math.pi * turn)
    store(out, (SNRH, gate), level - where(noise > 0, DECIBEL * log(noise), -math.inf))
    store(out, (CCORH, gate), level - total)
    store(out, (LDR, gate), DECIBEL * log(load(own, (VH, gate))) - level + radar.ldr_offset)
    store(out, (SQIH, gate), _unless(flags, NO_SQI, missing + smaller(lag / (h + noise), 1)))


@entry
def run(
    products: Floats,
    scales: NDArray[np.float64],
    rows: NDArray[np.intp],
    nyquist: Floats,
    radar: Calibration,
    spare: Floats,
    fields: Floats,
    ticks: clock.Ticks,
) -> None:
    """Fill these `rows` of `fields` (field, row, gate). `nyquist` has a value for each row of that."""
    for ray, row in enumerate(rows):
        for gate in range(0, fields.shape[2], LANES):
            _block(products[ray], gate, 20 * math.log10(scales[ray]), nyquist[row] / math.pi, radar, spare)
        for field in range(len(spare)):
            copy(spare[field], fields[field, row])
    clock.lap(ticks, clock.MOMENTS)
