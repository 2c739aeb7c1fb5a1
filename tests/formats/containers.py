"""Labelled arrays, saved by each container's own library."""

import h5py
import numpy as np
import scipy.io
import xarray as xr

from tests.formats.builders import parts


def arrays_of(sweep):
    return {
        name: np.asarray(getattr(sweep, name))
        for name in ("hh", "vv", "prt", "wavelength", "range", "azimuth", "elevation")
    }


def npz(path, arrays, save=np.savez):
    with open(path, "wb") as file:
        save(file, **arrays)


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def netcdf(path, arrays, format="NETCDF4"):
    """I and Q lie on a last axis, as NetCDF has no complex type."""
    real = {name: parts(values) if values.dtype.kind == "c" else values for name, values in arrays.items()}
    variables = {name: ([f"{name}{axis}" for axis in range(values.ndim)], values) for name, values in real.items()}
    xr.Dataset(variables).to_netcdf(path, format=format, engine="netcdf4")


def matlab(path, arrays, compressed=False):
    others = {"notes": {"a": 1}, "mode": "azimuth_surveillance"}
    scipy.io.savemat(path, others | arrays, appendmat=False, do_compression=compressed)


def matlab_73(path, arrays):
    """HDF5 behind a text header, with the axes reversed and complex numbers as a compound type."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.ascontiguousarray(np.atleast_2d(values).T)
            file[name] = values.view([("real", "f4"), ("imag", "f4")]) if values.dtype.kind == "c" else values
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


CONTAINERS = {
    "npz": npz,
    "compressed npz": lambda path, arrays: npz(path, arrays, np.savez_compressed),
    "HDF5": hdf5,
    "NetCDF-4": netcdf,
    "NetCDF-3": lambda path, arrays: netcdf(path, arrays, "NETCDF3_64BIT"),
    "MATLAB": matlab,
    "compressed MATLAB": lambda path, arrays: matlab(path, arrays, compressed=True),
    "MATLAB 7.3": matlab_73,
}
