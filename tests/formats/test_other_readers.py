"""What Radx, vol2bird, bioRad and BALTRAD take our files to mean."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import spp_gpu as spp
from tests.formats.builders import iwrf, pulses, save, vaisala
from tests.sweeps import echoes, sweep_of, white


def scan(azimuth, **changes):
    """Each ray's DBZH is its number."""
    rays, changes = len(azimuth), {"time": 1.7e9 + np.arange(len(azimuth)) / 10, **changes}
    result = spp.process(
        sweep_of(white(np.random.default_rng(0), 2, rays, 3, 8), azimuth=azimuth, **changes), "none", "cpu"
    )
    return result.assign(DBZH=result["DBZH"].copy(data=np.arange(rays, dtype="f4")[:, None] * np.ones(3, "f4")))


def odim(tmp_path, result, **options):
    spp.write(result, tmp_path / "out.h5", "odim", **options)
    return h5py.File(tmp_path / "out.h5")


def assert_rows_lie_where_they_are_taken_to(file, azimuth, step):
    numbers = file["dataset1/data1/data"][:, 0]
    rows = np.flatnonzero(numbers != file["dataset1/data1/what"].attrs["nodata"])
    assert len(numbers) == file["dataset1/where"].attrs["nrays"] == pytest.approx(360 / step, rel=0.02)
    assert (
        abs((azimuth[numbers[rows].astype(int)] - (rows + 0.5) * 360 / len(numbers) + 180) % 360 - 180).max()
        < 1.25 * step
    )
    return set(numbers[rows])


@pytest.mark.parametrize(
    ("azimuth", "step"),
    [
        (123 - np.arange(120) * 3.0, 3),
        (350 + np.arange(40) * 0.93, 0.93),
        (np.delete(np.arange(180) * 2.0, np.s_[50:70]), 2),
        (np.arange(90) * 2 + np.random.default_rng(0).uniform(-0.2, 0.2, 90), 2),
    ],
    ids=["anticlockwise", "a sector over north", "a gap", "jitter"],
)
def test_odim_rows(tmp_path, azimuth, step):
    with odim(tmp_path, scan(azimuth)) as file:
        assert assert_rows_lie_where_they_are_taken_to(file, azimuth, step) == set(range(len(azimuth)))


def test_what_odim_cannot_hold_is_told(tmp_path):
    with pytest.warns(spp.DataWarning, match="10 of its rays share their azimuth"):
        assert_rows_lie_where_they_are_taken_to(odim(tmp_path, scan(azimuth := np.arange(100) * 4.0)), azimuth, 4)
    with pytest.warns(spp.DataWarning, match="do not advance in azimuth"):
        odim(tmp_path, scan(np.full(5, 30.0))).close()


@pytest.mark.parametrize("compress", [False, True])
def test_odim_tells_clear_air_from_what_was_not_measured(tmp_path, any_backend, compress):
    hh = (sweep := echoes(0, 4, 40, 32, azimuth=[45, 135, 225, 315])).hh.copy()
    hh[1, 17:19, 3] = np.nan
    result = spp.process(sweep.replace(hh=hh), backend=any_backend)
    np.testing.assert_array_equal(result["measured"], np.isfinite(hh).all(axis=-1))
    with odim(tmp_path, result.where(result["SQIH"] > 0.5)[["DBZH", "VRADH"]], compress=compress) as file:
        for field in (file["dataset1/data1"], file["dataset1/data2"]):
            what, numbers = field["what"].attrs, field["data"][:]
            np.testing.assert_array_equal(numbers == what["nodata"], ~result["measured"])
            np.testing.assert_array_equal(numbers == what["undetect"], ~(result["SQIH"] > 0.5) & result["measured"])


def test_odim_names_the_radar_and_gives_an_rhi_an_elevation(tmp_path):
    (sweep,) = spp.read(save(tmp_path / "scan", iwrf(pulses())), odim_source="NOD:bejab,WMO:06410")
    with odim(
        tmp_path, spp.process(sweep.replace(azimuth=9, elevation=[1, 2, 3, 4], mode="rhi"), "none", "cpu")
    ) as file:
        assert file["what"].attrs["source"] == b"NOD:bejab,WMO:06410" and file["dataset1/where"].attrs["elangle"] == 1
    with pytest.raises(spp.InputError, match="pairs such as"):
        spp.read(tmp_path / "scan", odim_source="bejab")


@pytest.mark.parametrize(("delay", "sent"), [(0, 1e-3), (5e-4, 5e-4), (-5e-4, 5e-4), (2.5e-4, 2.5e-4)])
def test_the_prt_is_the_transmitters(tmp_path, delay, sent):
    spp.write(result := scan(np.arange(3), vv_delay=delay), tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc")["prt"].values == pytest.approx(sent)
    with odim(tmp_path, result) as file:
        assert [file["dataset1/how"].attrs[name] for name in ("highprf", "lowprf")] == pytest.approx([1 / sent] * 2)


@pytest.mark.parametrize(
    ("azimuth", "elevation", "sign"), [([359, 0, 1], 1, 1), ([1, 0, 359], 1, -1), ([5] * 3, [9, 8, 7], -1)]
)
def test_the_scan_rate_has_a_sign(tmp_path, azimuth, elevation, sign):
    spp.write(scan(azimuth, elevation=elevation, antenna_rate=10), tmp_path / "out.nc")
    assert (xr.load_dataset(tmp_path / "out.nc")["scan_rate"] == 10 * sign).all()


def test_a_constant_that_holds_an_unknown_gain_is_written_as_the_noises_reflectivity(tmp_path):
    (sweep,) = spp.read(
        save(tmp_path / "scan", vaisala(pulses(), fDBzCalib=-35, fNoiseDBm="-74 -74")), noise_h=10**-7.4
    )
    spp.write(spp.process(sweep, "none", "cpu"), tmp_path / "out.nc")
    found = xr.load_dataset(tmp_path / "out.nc")
    assert "r_calib_radar_constant_h" not in found and found["r_calib_base_dbz_1km_hc"].item() == pytest.approx(-35)


def test_cfradial2_has_what_radx_needs(tmp_path):
    spp.write(scan(np.arange(3), beam_width=0.9, radar_constant=68), tmp_path / "out.nc", "cfradial2")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert {each.dimensions for each in file["radar_calibration"].variables.values()} == {("r_calib",)}
        known = {name: each[...] for name, each in file["radar_parameters"].variables.items()}
    assert (
        len(known) == 5
        and known.pop("radar_beam_width_h") == np.float32(0.9)
        and all(map(np.ma.is_masked, known.values()))
    )


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2"])
def test_packed_results_can_be_joined_and_saved(tmp_path, format):
    parts = []
    for seed, constant in enumerate((-40, 110)):
        spp.write(
            spp.process(echoes(seed, 4, 99, 8, radar_constant=constant), "none", "cpu"),
            tmp_path / "a.nc",
            format,
            compress=True,
        )
        parts.append(
            xr.load_dataset(tmp_path / "a.nc", group="sweep_0" * (format == "cfradial2") or None)[["DBZH", "RHOHV"]]
        )
    (both := xr.concat(parts, "time")).to_netcdf(tmp_path / "both.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "both.nc"), both)


def test_a_name_like_odims_without_a_format_gets_a_warning(tmp_path):
    with pytest.warns(spp.DataWarning, match="it is CfRadial"):
        spp.write(result := scan(np.arange(3)), tmp_path / "out.H5")
    spp.write(result, tmp_path / "out.H5", "cfradial1")
