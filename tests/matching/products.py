"""A simulated storm, recorded with faults, and a product that is drawn from its truth without spp-gpu's writers."""

from functools import cache
from typing import NamedTuple

import h5py
import numpy as np
import pyart
import xarray as xr

import spp_gpu as spp
from spp_gpu.writers import npz

START, SITE = 1_717_243_200, {"latitude": 52.1, "longitude": 5.2, "altitude": 50.0}
ERRORS = {"DBZH": 1.0, "VRADH": 0.5, "ZDR": 0.25, "RHOHV": 0.005, "PHIDP": 3.0}
PYART = {"DBZH": "reflectivity", "VRADH": "velocity", "ZDR": "differential_reflectivity"}
PYART |= {"RHOHV": "cross_correlation_ratio", "PHIDP": "differential_phase"}


class Faults(NamedTuple):
    azimuth: float = 0.0  # degrees that the recording's angles lack
    metres: float = 0.0
    constant: float = 0.0  # dB
    gases: float = 0.0  # dB/km that the echoes have lost
    zdr: float = 0.0
    phidp: float = 0.0
    flipped: bool = False
    swapped: bool = False


@cache
def storm(band="c", seed=0):
    sweep, truth = spp.simulate(band, rays=180, gates=250, pulses=64 if band == "x" else None, seed=seed)
    return sweep.replace(time=START + np.arange(180) / 10, attrs={"instrument_name": "TEST"}), truth


def recording(path, faults=Faults(), band="c"):  # noqa: B008
    sweep = storm(band)[0]
    loss = (10 ** (-faults.gases * sweep.range / 2e4)).astype("f4")[:, None]
    noise = np.random.default_rng(1).normal(size=(len(sweep.channels), *sweep.shape, 2)).astype("f4").view("c8")[..., 0]
    channels = {
        name: loss * own + np.sqrt((1 - loss**2) / 2) * more
        for (name, own), more in zip(sweep.channels.items(), noise, strict=True)
    }
    gain = np.complex64(10 ** (faults.zdr / 20) * np.exp(-1j * np.radians(faults.phidp)))
    channels = {name: own * gain if name[0] == "v" else own for name, own in channels.items()}
    channels = {
        name.translate(str.maketrans("hv", "vh")) if faults.swapped else name: own.conj() if faults.flipped else own
        for name, own in channels.items()
    }
    wrong = {"azimuth": (sweep.azimuth - faults.azimuth) % 360, "range": sweep.range - faults.metres}
    wrong |= {
        "radar_constant": sweep.radar_constant - faults.constant,
        "vv_delay": sweep.vv_delay * (-1) ** faults.swapped,
    }
    npz.save(sweep.replace(**channels, **wrong), path)
    return path


def drawn(band="c", seed=0, rays=150, stretch=1.3, without=()):
    """On a grid of its own, with its own errors and threshold, a PHIDP from 0 to 360, and some clutter left."""
    (sweep, truth), rng = storm(band, seed), np.random.default_rng(seed)
    spacing = stretch * (sweep.range[1] - sweep.range[0])
    azimuth, metres = (
        (np.arange(rays) + 0.5) * 360 / rays,
        spacing * (np.arange(int(0.95 * sweep.shape[1] / stretch)) + 1.5),
    )
    ring = truth[list(ERRORS)].pad(azimuth=1, mode="wrap")
    ring["azimuth"] = np.concatenate([sweep.azimuth[-1:] - 360, sweep.azimuth, sweep.azimuth[:1] + 360])
    seen = ring.interp(azimuth=azimuth, range=metres)
    seen["VRADH"] = ring["VRADH"].interp(azimuth=azimuth, range=metres, method="nearest")
    is_kept = seen["DBZH"] - 20 * np.log10(seen["range"] / 1000) - sweep.radar_constant > 5
    seen = seen.where(is_kept) + xr.Dataset(
        {name: (seen[name].dims, rng.normal(0, size, seen[name].shape)) for name, size in ERRORS.items()}
    )
    seen["PHIDP"] %= 360
    seen["DBZH"] = seen["DBZH"].where((metres > metres[15]) | (rng.random(seen["DBZH"].shape) > 0.2), 25)
    return seen.drop_vars(without).assign_attrs(start=START, tilt=0.48)


def cfradial(path, *sweeps):
    rays, metres = sweeps[0].sizes["azimuth"], sweeps[0]["range"].values
    radar = pyart.testing.make_empty_ppi_radar(len(metres), rays, len(sweeps))
    radar.range["data"], radar.azimuth["data"] = metres, np.concatenate([each["azimuth"] for each in sweeps])
    radar.fixed_angle["data"] = np.array([each.tilt for each in sweeps])
    radar.elevation["data"] = np.repeat(radar.fixed_angle["data"], rays)
    radar.time["units"] = f"seconds since {np.datetime64(START, 's')}Z"
    radar.time["data"] = np.concatenate([each.start - START + np.arange(rays) * 18 / rays for each in sweeps])
    for name, value in SITE.items():
        getattr(radar, name)["data"][:] = value
    for name in sweeps[0].data_vars:
        radar.add_field(
            PYART[name],
            {"data": np.ma.masked_invalid(np.concatenate([each[name] for each in sweeps])), "_FillValue": -9999.0},
        )
    pyart.io.write_cfradial(str(path), radar)
    return path


def odim(path, *sweeps):
    """In 16 bits, with 0 for no echo."""

    def describe(group, **attrs):
        file.require_group(group).attrs.update(
            {key: np.bytes_(each) if isinstance(each, str) else each for key, each in attrs.items()}
        )

    def when(prefix, seconds):
        date, time = str(np.datetime64(int(seconds), "s")).replace("-", "").replace(":", "").split("T")
        return {f"{prefix}date": date, f"{prefix}time": time}

    with h5py.File(path, "w") as file:
        describe("/", Conventions="ODIM_H5/V2_2")
        describe("what", object="PVOL", version="H5rad 2.2", source="NOD:xxtst", **when("", START))
        describe("where", lat=SITE["latitude"], lon=SITE["longitude"], height=SITE["altitude"])
        for number, sweep in enumerate(sweeps, 1):
            (rays, gates), (first, second) = sweep["DBZH"].shape, sweep["range"].values[:2]
            describe(
                f"dataset{number}/what", product="SCAN", **when("start", sweep.start), **when("end", sweep.start + 18)
            )
            grid = {"nrays": rays, "nbins": gates, "rscale": second - first, "rstart": (3 * first - second) / 2e3}
            describe(f"dataset{number}/where", elangle=sweep.tilt, a1gate=0, **grid)
            for place, (name, values) in enumerate(sweep.items(), 1):
                gain, offset = (1e-4, -1.0) if name == "RHOHV" else (0.01, -150.0)
                file[f"dataset{number}/data{place}/data"] = np.rint((values - offset) / gain).fillna(0).astype("u2")
                describe(
                    f"dataset{number}/data{place}/what",
                    quantity=name,
                    gain=gain,
                    offset=offset,
                    nodata=65535.0,
                    undetect=0.0,
                )
    return path
