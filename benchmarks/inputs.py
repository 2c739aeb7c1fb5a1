"""Files of about 15 million cells each, of every kind of input."""

from dataclasses import replace

import numpy as np

import spp_gpu as spp
from spp_gpu.evaluation import file_speed, speed
from spp_gpu.evaluation.storm import storm
from spp_gpu.simulation import WAVEFORMS
from spp_gpu.simulation.scene import RADARS
from spp_gpu.writers import npz
from tests.formats import builders

RAYS, GATES = 240, 1000


def formats(folder):
    """The same 16-bit samples of 64 pulses, in each format."""
    sweep = speed.scene("s", RAYS)
    samples = 1e-4 * np.array([sweep.hh, sweep.vv]).transpose(1, 3, 0, 2).reshape(-1, 2, GATES)
    index = np.arange(len(samples))
    sent = builders.Pulses(samples, index * 360 / len(index), 0.5 + 0 * index, 1e-3 + 0 * index, 1e-3 * index)
    records = {
        "IWRF": [file_speed.iwrf_bytes(sweep)],
        "Level I": builders.vaisala(sent, iSampleSize=64, iRangeMask=" ".join(["21845"] * 126)),
        "RadarKit": builders.radarkit(sent, raw=True),
        "CINRAD": builders.cinrad(sent, dwell=64),
    }
    return {name: builders.save(folder / name, each) for name, each in records.items()}


def waveforms(folder):
    """As 16-bit IWRF."""
    alternating = storm(replace(RADARS["s"], alternating=True), RAYS // 2, GATES, 0).sweep()
    files = {"alternating": builders.save(folder / "alternating", [file_speed.iwrf_bytes(alternating)])}
    for name in WAVEFORMS[1:-1]:
        sweep = spp.simulate("s", rays=RAYS, gates=GATES, waveform=name)[0]
        coding = {} if sweep.tx_phase is None else {"phase": 2, "sent": sweep.tx_phase.ravel()}
        spacing = sweep.range[1] - sweep.range[0]
        records = builders.iwrf(builders.pulses_of(sweep), encoding=2, dwell=sweep.shape[2], spacing=spacing, **coding)
        files[name] = builders.save(folder / name, records)
    return files


def labelled(folder):
    """Of complex64 samples."""
    sweep = speed.scene("s", RAYS)
    npz.save(sweep, folder / "npz")
    sweep.to_xarray().to_netcdf(folder / "NetCDF-4", auto_complex=True)
    return {name: folder / name for name in ("npz", "NetCDF-4")}


def every_kind(folder):
    return formats(folder) | waveforms(folder) | labelled(folder)
