"""Arrays in .npz, HDF5, NetCDF and MATLAB files, and in xarray."""

import gzip

import numpy as np
import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.writers import npz
from tests.formats.builders import DWELL, parts, pulses, radarkit, save
from tests.formats.containers import CONTAINERS, arrays_of
from tests.sweeps import echoes

SWEEP = echoes(0, 3, 10, 16)
ARRAYS = arrays_of(SWEEP)


def assert_is_the_sweep(sweep):
    for name, values in ARRAYS.items():
        np.testing.assert_array_equal(getattr(sweep, name), values, err_msg=name)


@pytest.mark.parametrize("container", CONTAINERS)
def test_arguments_of_sweep_plain_and_compressed(tmp_path, read, container):
    CONTAINERS[container](path := tmp_path / "scan", ARRAYS)
    assert_is_the_sweep(*spp.read(path))
    assert_is_the_sweep(*read([gzip.compress(path.read_bytes())]))


@pytest.mark.parametrize("container", CONTAINERS)
def test_the_users_names_and_axes(tmp_path, container):
    turned = {"I_H": SWEEP.hh.real, "Q_H": SWEEP.hh.imag, "V": SWEEP.vv}
    theirs = {name: values.transpose(2, 0, 1).copy() for name, values in turned.items()}
    CONTAINERS[container](path := tmp_path / "scan", theirs | {"r": SWEEP.range, "az": SWEEP.azimuth})
    with pytest.raises(spp.InputError, match=r"no variable hh, only .*I_H"):
        next(spp.read(path))
    variables = {"hh": "I_H,Q_H", "vv": "V", "range": "r", "azimuth": "az"}
    assert_is_the_sweep(
        *spp.read(path, variables=variables, axes="pulse,ray,gate", prt=1e-3, wavelength=0.1, elevation=0.5)
    )


def test_dimension_names_units_and_fill_values(tmp_path):
    samples = {name: (("pulse", "range", "ray", "iq"), parts(getattr(SWEEP, name).T)) for name in ("hh", "vv")}
    dataset = xr.Dataset(samples, {"range": ("range", SWEEP.range / 1e3, {"units": "km"})})
    dataset["hh"][0, 1, 2] = np.nan
    dataset.assign_attrs(prt=1e-3, wavelength=0.1, azimuth=3.0, elevation=0.5).to_netcdf(
        path := tmp_path / "scan.nc", encoding={"hh": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -9999}}
    )
    (sweep,) = spp.read(path)
    np.testing.assert_allclose(sweep.range, SWEEP.range)
    np.testing.assert_allclose(sweep.hh[:2], SWEEP.hh[:2], atol=0.01)
    assert np.argwhere(np.isnan(sweep.hh)).tolist() == [[2, 1, 0]]


def test_long_dwells_can_be_divided(tmp_path):
    CONTAINERS["npz"](path := tmp_path / "scan", ARRAYS)
    (sweep,) = spp.read(path, pulses=8)
    np.testing.assert_array_equal(sweep.hh[3], SWEEP.hh[1, :, 8:])
    assert sweep.azimuth.tolist() == [359.75, 0.25, 0.75, 1.25, 1.75, 2.25]


def test_a_file_that_frxx_made(tmp_path):
    from frxx.io.decoders.rk.readIQ import readIQ

    sent = pulses()
    path = str(save(tmp_path / "scan.rkc", radarkit(sent)))
    readIQ(path, correctedLat=40, correctedLon=-105).ds.to_netcdf(tmp_path / "frxx.nc")
    (sweep,) = spp.read(tmp_path / "frxx.nc", pulses=DWELL)
    np.testing.assert_array_equal([sweep.hh, sweep.vv], np.conj([sent.series(0), sent.series(1)]))
    assert (sweep.prt, sweep.wavelength, sweep.azimuth[0]) == pytest.approx((1e-3, 0.1, 10.5))
    assert abs(sweep.time[1] - np.datetime64("2024-06-01T12:00:00.024")) < np.timedelta64(1, "ms")


def test_a_sweep_survives_xarray_and_npz(tmp_path):
    sweep = echoes(0, 3, 10, 16, 4, noise_h=[1, 2, 3], time=1.7e9, latitude=52, mode="sector", attrs={"source": "test"})
    npz.save(sweep, tmp_path / "scan.npz")
    expected = sweep.to_xarray()
    xr.testing.assert_identical(spp.Sweep.from_xarray(expected.transpose("pulse", ...)).to_xarray(), expected)
    xr.testing.assert_equal(next(spp.read(tmp_path / "scan.npz")).to_xarray(), expected)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("an input was unpickled",)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"prt": np.array(Trap())}, "pickled"),
        ({"vv": SWEEP.vv[:2]}, "differ in shape"),
        ({"hh": SWEEP.hh.real}, "complex"),
        ({"prt": [1e-3, 2e-3]}, "prt needs"),
        ({"azimuth": [1, 2]}, "azimuth needs 3 values"),
        ({"vv": None}, "single polarisation"),
        ({"spp_sweep_version": 99}, "upgrade"),
    ],
)
def test_wrong_arrays_are_refused(tmp_path, changes, cause):
    CONTAINERS["npz"](path := tmp_path / "scan", {k: v for k, v in (ARRAYS | changes).items() if v is not None})
    with pytest.raises(spp.InputError, match=f"scan: .*{cause}"):
        list(spp.read(path))


def with_units(**variables):
    dataset = SWEEP.to_xarray().drop_vars(list(variables), errors="ignore")
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if name not in variables}
    return dataset.assign({name: (dims, values, {"units": units}) for name, (dims, values, units) in variables.items()})


@pytest.mark.parametrize(
    ("name", "value", "units", "expected"),
    [
        ("prt", 1000, "µs", 1e-3),
        ("prt", 1, "Milliseconds", 1e-3),
        ("wavelength", 5.3, "centimetres", 0.053),
        ("altitude", 1, "nautical_mile", 1852),
        ("latitude", np.pi / 4, "radians", 45),
        ("latitude", 45, "degrees_north", 45),
    ],
)
def test_units_are_applied(name, value, units, expected):
    assert getattr(spp.Sweep.from_xarray(with_units(**{name: ((), value, units)})), name) == pytest.approx(expected)


@pytest.mark.parametrize("units", ["furlongs per moon", "kg", "s"])
def test_a_unit_that_is_not_understood_is_never_ignored(units):
    with pytest.raises(spp.InputError, match=f"(?=.*wavelength).*'{units}'"):
        spp.Sweep.from_xarray(with_units(wavelength=((), 0.1, units)))


@pytest.mark.parametrize(("zone", "hour"), [(" 0:00", 10), ("Z", 10), (" -6:00", 16), ("+0200", 8)])
def test_time_zones(zone, hour):
    dataset = with_units(time=(SWEEP.to_xarray()["hh"].dims[:1], [0, 1, 2], f"seconds since 2020-05-04 10:54:16{zone}"))
    assert spp.Sweep.from_xarray(dataset).time[0] == np.datetime64(f"2020-05-04T{hour:02}:54:16")


def test_a_radar_that_moves_gets_a_warning():
    with pytest.warns(spp.DataWarning, match="move"):
        spp.Sweep.from_xarray(with_units(latitude=(SWEEP.to_xarray()["hh"].dims[:1], [50, 50.01, 50.02], "degrees")))
