"""Radar moments from each gate's products."""

import numpy as np

from .arrays import Real
from .products import NO_POWER, NO_SQI, NO_VELOCITY, NO_WIDTH, REMOVALS, UNMEASURED, Products

_WITHHELD_BY = {"DBTH": 0, "VRADH": NO_VELOCITY, "WRADH": NO_WIDTH, "SQIH": NO_SQI}


def fields(own: Products, nyquist: float, to_dbz: Real, offsets: tuple[float, float, float]) -> dict[str, Real]:
    """(gate,) each. `nyquist` is in m/s, at the lag of `lag_one`. The `offsets` are of ZDR, LDR (dB) and PHIDP (°)."""
    h, v, vh, total = (np.where(each > 0, each, np.nan) for each in (own.h, own.v, own.vh, own.total - own.noise))
    missing, (zdr_offset, ldr_offset, phidp_offset) = 0 * h, offsets
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.log(h / np.abs(own.lag_one))
        snr = 10 * np.log10(h / own.noise)
    found = {
        "DBZH": 10 * np.log10(h) + to_dbz,
        "DBTH": 10 * np.log10(total) + to_dbz,
        "VRADH": -nyquist / np.pi * (np.angle(own.lag_one) + 2 * np.pi * own.folds) + missing,
        "WRADH": nyquist / np.pi * np.sqrt(2 * np.maximum(spread, 0)),
        "ZDR": 10 * np.log10(h / v) + zdr_offset,
        "RHOHV": np.abs(own.cross) / np.sqrt(h) / np.sqrt(v),
        "PHIDP": np.degrees(np.angle(own.cross * np.exp(1j * np.radians(phidp_offset)))) + missing,
        "SNRH": snr,
        "CCORH": 10 * np.log10(h / total),
        "LDR": 10 * np.log10(vh / h) + ldr_offset,
        "SQIH": np.minimum(np.abs(own.lag_one) / (h + own.noise), 1),
    }
    shown = {name: np.where(own.flags & _WITHHELD_BY.get(name, NO_POWER), np.nan, each) for name, each in found.items()}
    return shown | {"REMOVED": 1.0 * (own.flags & REMOVALS) + UNMEASURED * ~(own.total > 0)}
