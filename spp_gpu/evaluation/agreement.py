"""How far a back end's result is from the reference's."""

from __future__ import annotations

import numpy as np
import xarray as xr

LEAST_MASK_SHARE = 0.999
TOLERANCES = {"VRADH": 0.01, "WRADH": 0.01, "RHOHV": 0.001, "SQIH": 0.001, "PHIDP": 0.1}
TOLERANCES |= dict.fromkeys(("DBZH", "DBTH", "ZDR", "SNRH", "CCORH", "LDR"), 0.01)


def mask_share(result: xr.Dataset, reference: xr.Dataset) -> float:
    """The share of cells in which the masks agree."""
    return float(np.mean(result["weather_mask"].values == reference["weather_mask"].values))


def moment_shares(result: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """For each field, the share of gates that agree within its tolerance, of those whose masks agree."""
    alike = (result["weather_mask"].values == reference["weather_mask"].values).all(axis=-1)
    periods, shares = {"PHIDP": 360.0, "VRADH": 2 * float(reference["nyquist_velocity"][0])}, {}
    for name in TOLERANCES.keys() & reference.data_vars.keys():
        ours, theirs = result[name].values[alike], reference[name].values[alike]
        close = np.isclose(ours, theirs, rtol=0, atol=TOLERANCES[name], equal_nan=True)
        if name in periods:
            close |= np.abs(ours - theirs) > periods[name] - TOLERANCES[name]
        shares[name] = float(close.mean()) if close.size else 0.0
    return shares
