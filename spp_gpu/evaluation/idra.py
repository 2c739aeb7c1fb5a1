"""Writes a simulated scene as IDRA would have recorded it, in what is known of its layout."""

from __future__ import annotations

import os

import numpy as np

from ..simulation.scene import Scene

START = "seconds since 2019-01-02 12:00:00"


def write(
    path: str | os.PathLike[str], scene: Scene, *, cross: str = "hv", side: int = 1, sign: int = 1, repeats: int = 1
) -> None:
    """The scene's truth stands for the operator's moments. Its rays are written `repeats` times, as one turn.

    Gate k of the scene lies at the beat frequency `side` (k + 1), and a `sign` of -1 makes receding phases rise.
    """
    import netCDF4

    (rays, gates), radar = scene.shape, scene.radar
    length, count = 2 * gates, rays * repeats
    channels = dict(zip(("hh", "vv", "vh", "hv"), scene.iq, strict=True))
    gain = 4000 / np.sqrt((abs(scene.iq[0]) ** 2).mean(axis=2).sum(axis=1).max())
    sizes = {"time_raw_data": count * radar.pulses, "sample_beat_signal": length, "time_processed_data": count}
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.title = "IDRA Raw Data"
        file.set_fill_off()
        for name, size in (sizes | {"range": gates}).items():
            file.createDimension(name, size)

        def add(name: str, dims: tuple[str, ...], values: np.ndarray, units: str) -> None:
            variable = file.createVariable(name, values.dtype, dims, fill_value=-999 if len(dims) == 2 else None)
            variable.units, variable[:] = units, np.nan_to_num(values, nan=-999)

        add("time_raw_data", ("time_raw_data",), radar.prt * np.arange(count * radar.pulses), START)
        add("azimuth_processed_data", ("time_processed_data",), 2 * np.pi * (np.arange(count) + 0.5) / count, "rad")
        add("range", ("range",), scene.range.astype(np.int32), "m")
        for name, own, units in (
            ("equivalent_reflectivity_factor", "DBZH", "dBZ"),
            ("radial_velocity", "VRADH", "m s-1"),
        ):
            add(name, ("time_processed_data", "range"), np.tile(scene.truth[own], (repeats, 1)).astype("f4"), units)
        streams = [(name, part) for name in ("hh", "vv", cross) for part in "iq"]
        variables = [file.createVariable(f"{part}_{name}", "i2", tuple(sizes)[:2]) for name, part in streams]
        for variable, (name, part) in zip(variables, streams, strict=True):
            samples = channels[name].swapaxes(1, 2).reshape(-1, gates)
            beat = gain * np.fft.ifft(
                np.pad(samples if sign > 0 else samples.conj(), ((0, 0), (1, 0))), length, norm="forward"
            )
            codes = np.rint(beat.real if part == "i" else side * beat.imag).astype(np.int16)
            for first in range(0, len(variable), len(codes)):
                variable[first : first + len(codes)] = codes
