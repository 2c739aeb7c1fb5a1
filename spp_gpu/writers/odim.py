"""ODIM_H5 2.3, the format of the European weather services."""

from __future__ import annotations

import re
from pathlib import Path

import h5py
import numpy as np

from ..errors import InputError
from ..model.moments import LIGHT, Attrs
from ..model.sweep import RHI_MODES
from .netcdf import storable
from .volume import SweepRecord, Volume, gate_spacing, widened

QUANTITIES = {"DBTH": "TH"}  # where its name is not ours
_POLARISATIONS = {"hv_sim": "simultaneous-dual", "hv_alt": "switched-dual"}
_NO_FLAGS = 65535  # flags need a number for "no data" too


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
    place = re.sub(r"[,:\s]+", " ", str(attrs["instrument_name"])).strip() or "unknown"  # those separate identifiers
    kind = "ELEV" if True in is_rhi else "PVOL" if len(volume.sweeps) > 1 else "SCAN"
    with h5py.File(path, "w", locking=False) as file:
        _describe(file, None, {"Conventions": "ODIM_H5/V2_3"})
        when = _date_and_time("", volume.coverage[0])
        _describe(file, "what", {"object": kind, "version": "H5rad 2.3", "source": f"PLC:{place}", **when})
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
    """A PPI's rays are stored clockwise from north, and an RHI's upwards."""
    spacing = gate_spacing(sweep.range) if len(sweep.range) > 1 else 1.0
    if not spacing or spacing < 0:
        raise InputError("odim needs evenly spaced gates; write the format cfradial2")
    azimuth, elevation = sweep.column("azimuth").astype(float) % 360, sweep.column("elevation").astype(float)
    is_rhi, times = sweep.mode in RHI_MODES, sweep.times
    order = np.argsort(elevation if is_rhi else azimuth, kind="stable")
    azimuth, elevation, seconds = (
        azimuth[order],
        elevation[order],
        (times[order] - np.datetime64(0, "s")) / np.timedelta64(1, "s"),
    )
    step, dwell = (float(np.median(np.diff(np.sort(each)))) if len(order) > 1 else 0.0 for each in (azimuth, seconds))
    ended = _date_and_time("end", times.max() + np.timedelta64(1, "s"))
    _describe(group, "what", {"product": "RHI" if is_rhi else "SCAN", **_date_and_time("start", times.min()), **ended})
    where = {
        "nbins": len(sweep.range),
        "nrays": len(order),
        "rstart": (sweep.range[0] - spacing / 2) / 1e3,
        "rscale": spacing,
    }
    where["a1gate"] = int(seconds.argmin())
    rhi = {"az_angle": sweep.fixed_angle, "angles": elevation, "range": sweep.range[-1] / 1e3}
    _describe(group, "where", where | (rhi if is_rhi else {"elangle": sweep.fixed_angle}))
    how = {"startazA": (azimuth - step / 2) % 360, "stopazA": (azimuth + step / 2) % 360, "elangles": elevation}
    how |= {"startazT": seconds - dwell / 2, "stopazT": seconds + dwell / 2}
    _describe(group, "how", how | _instrument(sweep))

    # Readers look for a quantity under the same number in every sweep.
    for number, name in enumerate(volume.fields, 1):
        form = volume.packing(name, unsigned=True)
        if form.fill is None:
            form = type(form)(np.dtype("u2"), _NO_FLAGS)
        values = np.concatenate(
            [
                widened(block, (rays.stop - rays.start, len(sweep.range)), form)
                for rays, block in volume.blocks(sweep, name)
            ]
        )
        data = group.create_dataset(
            f"data{number}/data",
            data=values[order],
            compression="gzip" if volume.options.compress else None,
            shuffle=volume.options.compress,
        )
        _describe(data, None, {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"})
        scaling = {
            "gain": form.step or 1.0,
            "offset": form.offset,
            "nodata": float(form.blank),
            "undetect": float(form.blank),
        }
        _describe(data.parent, "what", {"quantity": QUANTITIES.get(name, name), **scaling})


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
