"""ODIM_H5 2.3, the format of the European weather services."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ..errors import InputError
from ..model.moments import LIGHT, Array, Attrs
from ..model.sweep import RHI_MODES
from . import odim_rows
from .netcdf import locked, storable
from .options import ODIM_SOURCE
from .volume import SweepRecord, Volume, gate_spacing, widened

QUANTITIES = {"DBTH": "TH"}  # where its name is not ours
_POLARISATIONS = {"hv_sim": "simultaneous-dual", "hv_alt": "switched-dual"}
_NO_FLAGS = 65535  # flags need a number for "no data" too
_UNDETECT = -8888.0


def _describe(parent: h5py.Group, name: str | None, attrs: Attrs) -> None:
    """The format has only null-terminated text of fixed length, 64-bit integers and doubles."""
    group = parent if name is None else parent.require_group(name)
    for key, value in storable(attrs).items():
        if isinstance(value, str):
            (kind := h5py.h5t.C_S1.copy()).set_size(len(value.encode()) + 1)
            group.attrs.create(key, np.bytes_(value.encode()), dtype=h5py.Datatype(kind))
        else:
            group.attrs[key] = np.asarray(value, "f8" if np.asarray(value).dtype.kind == "f" else "i8")


def _date_and_time(prefix: str, moment: np.datetime64) -> dict[str, str]:
    date, time = re.sub("[-:]", "", str(moment.astype("datetime64[s]"))).split("T")
    return {f"{prefix}date": date, f"{prefix}time": time}


def write(path: Path, volume: Volume) -> None:
    is_rhi = {sweep.mode in RHI_MODES for sweep in volume.sweeps}
    if len(is_rhi) > 1:
        raise InputError("odim cannot hold PPIs and RHIs in one file; write them apart, or in the format cfradial2")
    if any(record.axes > 2 for record in volume.fields.values()):
        raise InputError("odim has no place for masks and spectra; write the format cfradial2")
    attrs, scalars = volume.attrs, volume.scalars
    if not ODIM_SOURCE.fullmatch(source := str(attrs.get("spp_odim_source", attrs["instrument_name"]))):
        source = "PLC:" + (re.sub(r"[,:\s]+", " ", source).strip() or "unknown")  # those separate identifiers
    kind = "ELEV" if True in is_rhi else "PVOL" if len(volume.sweeps) > 1 else "SCAN"
    with locked(), h5py.File(path, "w", locking=False) as file:
        _describe(file, None, {"Conventions": "ODIM_H5/V2_3"})
        when = _date_and_time("", volume.coverage[0])
        _describe(file, "what", {"object": kind, "version": "H5rad 2.3", "source": source, **when})
        _describe(
            file, "where", {"lat": scalars["latitude"], "lon": scalars["longitude"], "height": scalars["altitude"]}
        )
        how = {
            "software": "spp-gpu",
            "sw_version": attrs.get("spp_version", ""),
            "wavelength": 100 * LIGHT / scalars["frequency"],
        }
        how |= {"beamwH": scalars["radar_beam_width_h"]} if "radar_beam_width_h" in scalars else {}
        _describe(
            file, "how", how | {key: value for key, value in attrs.items() if key.startswith(("spp_", "source_"))}
        )
        for number, sweep in enumerate(volume.sweeps, 1):
            _write_sweep(file.create_group(f"dataset{number}"), sweep, volume)


def _write_sweep(group: h5py.Group, sweep: SweepRecord, volume: Volume) -> None:
    """A PPI's rows go clockwise from north, and an RHI's upwards."""
    spacing = gate_spacing(sweep.range) if len(sweep.range) > 1 else 1.0
    if not spacing or spacing < 0:
        raise InputError("odim needs evenly spaced gates; write the format cfradial2")
    azimuth, elevation = sweep.column("azimuth").astype(float) % 360, sweep.column("elevation").astype(float)
    is_rhi, times = sweep.mode in RHI_MODES, sweep.times
    rows = odim_rows.in_order(elevation, azimuth) if is_rhi else odim_rows.around(azimuth)
    if rows.problem:
        volume.warn(f"odim cannot hold the sweep at {sweep.fixed_angle:.2f}° as it is: {rows.problem}; cfradial2 can")
    seconds, elevation = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s"), elevation[rows.rays]
    seconds, dwell = seconds[rows.rays], float(np.median(np.diff(np.sort(seconds)))) if len(seconds) > 1 else 0.0
    ended = _date_and_time("end", times.max() + np.timedelta64(1, "s"))
    _describe(group, "what", {"product": "RHI" if is_rhi else "SCAN", **_date_and_time("start", times.min()), **ended})
    where = {"nbins": len(sweep.range), "rstart": (sweep.range[0] - spacing / 2) / 1e3, "rscale": spacing}
    where |= {"nrays": len(rows.rays), "a1gate": int(np.where(rows.is_filled, seconds, np.inf).argmin())}
    rhi = {"az_angle": sweep.fixed_angle, "angles": elevation, "range": sweep.range[-1] / 1e3, "elangle": elevation[0]}
    _describe(group, "where", where | (rhi if is_rhi else {"elangle": sweep.fixed_angle}))
    how = {name: (rows.azimuth + half * rows.width) % 360 for name, half in (("startazA", -0.5), ("stopazA", 0.5))}
    how |= {"elangles": elevation, "startazT": seconds - dwell / 2, "stopazT": seconds + dwell / 2}
    _describe(group, "how", how | _instrument(sweep))
    clear = np.concatenate(
        [np.pad(own := each(), ((0, 0), (0, len(sweep.range) - own.shape[1]))) for each in sweep.is_clear]
    )
    # Readers look for a quantity under the same number in every sweep.
    for number, name in enumerate(volume.fields, 1):
        _write_field(group.create_group(f"data{number}"), name, sweep, volume, rows, clear & (name in sweep.fields))


def _write_field(
    group: h5py.Group, name: str, sweep: SweepRecord, volume: Volume, rows: odim_rows.Rows, clear: Array
) -> None:
    """What is missing is `undetect` where the gate is `clear`, and else `nodata`."""
    form = volume.packing(name, unsigned=True)
    if form.fill is None:  # flags
        form = replace(form, dtype=np.dtype("u2"), fill=_NO_FLAGS)
    undetect = _UNDETECT if form.dtype.kind == "f" else form.blank + (1 if form.step else -1)
    blocks = (
        widened(block, (own.stop - own.start, len(sweep.range)), form) for own, block in volume.blocks(sweep, name)
    )
    values = np.concatenate(list(blocks))
    values[clear & (values == form.blank)] = undetect
    values = values[rows.rays]
    values[~rows.is_filled] = form.blank
    deflated = {"compression": "gzip", "shuffle": True} if volume.options.compress or not rows.is_filled.all() else {}
    _describe(group.create_dataset("data", data=values, **deflated), None, {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"})
    scaling = {
        "gain": form.step or 1.0,
        "offset": form.offset,
        "nodata": float(form.blank),
        "undetect": float(undetect),
    }
    _describe(group, "what", {"quantity": QUANTITIES.get(name, name), **scaling})


def _instrument(sweep: SweepRecord) -> dict[str, object]:
    how: dict[str, object] = {
        "polmode": _POLARISATIONS.get(sweep.polarization, ""),
        "spp_sweep_mode": sweep.mode,
        "spp_prt_mode": sweep.prt_mode,
    }
    known = {name: sweep.column(name).astype(float) for name in sweep.columns}
    if "nyquist_velocity" in known:
        how["NI"] = known["nyquist_velocity"].max()
    if "prt" in known:
        other = known["prt"] / np.nan_to_num(known.get("prt_ratio", 1.0), nan=1.0)
        how |= {
            "highprf": 1 / np.minimum(known["prt"], other).min(),
            "lowprf": 1 / np.maximum(known["prt"], other).max(),
        }
    if "scan_rate" in known:
        how["antspeed"] = np.median(known["scan_rate"])
    names = {"r_calib_radar_constant_h": "radconstH", "r_calib_zdr_correction": "zdrcal"}
    return how | {theirs: sweep.scalars[ours] for ours, theirs in names.items() if ours in sweep.scalars}
