"""What is written is read back with Py-ART and xradar."""

import json

import netCDF4
import numpy as np
import pyart
import pytest
import xarray as xr
import xradar

import spp_gpu as spp
from tests.sweeps import echoes

SITE = {"latitude": 52.0, "longitude": 4.9, "altitude": 213.0}
OPENERS = {"cfradial1": xradar.io.open_cfradial1_datatree, "cfradial2": xradar.io.open_cfradial2_datatree}
FIELDS = ("DBZH", "DBTH", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP", "SNRH", "CCORH", "REMOVED")


def result_of(seed, gates, pulses=32, mask=False, **changes):
    changes = {"azimuth": [358, 359, 0, 1], "time": 1.7e9 + 10 * seed + np.arange(4) / 4, **SITE, **changes}
    return spp.process(echoes(seed, 4, gates, pulses, **changes), backend="reference", mask=mask, spectra=mask)


@pytest.fixture(scope="module")
def volume():
    """A repeated tilt with other gates and PRF, and an RHI."""
    return [result_of(0, 40), result_of(1, 30, prt=2e-3), result_of(2, 40, azimuth=30, elevation=[1, 2, 3, 4])]


def test_pyart_reads_the_values_back(tmp_path, volume):
    spp.write(volume, tmp_path / "volume.nc")
    radar = pyart.io.read(str(tmp_path / "volume.nc"))
    assert (radar.latitude["data"][0], radar.altitude["data"][0]) == (52, 213)
    assert radar.fixed_angle["data"].tolist() == [0.5, 0.5, 30]
    assert [radar.get_nyquist_vel(number) for number in range(3)] == [25, 12.5, 25]
    assert pyart.util.datetime_from_radar(radar).isoformat() == "2023-11-14T22:13:20"
    for number, result in enumerate(volume):
        assert result["DBZH"].isnull().any() and result["DBZH"].notnull().any()
        np.testing.assert_array_equal(radar.get_azimuth(number), result["azimuth"])
        for name in FIELDS:
            found = np.ma.filled(radar.get_field(number, name).astype(float), np.nan)
            np.testing.assert_array_equal(found[:, : result.sizes["range"]], result[name])
    assert radar.get_field(1, "DBTH").mask[:, 30:].all()


@pytest.mark.parametrize("format", OPENERS)
def test_xradar_reads_the_values_back(tmp_path, volume, format):
    spp.write(volume, tmp_path / "volume.nc", format)
    with OPENERS[format](tmp_path / "volume.nc", first_dim="time") as tree:
        assert float(tree["latitude"]) == 52
        for number, result in enumerate(volume):
            found = tree[f"sweep_{number}"].to_dataset().isel(range=slice(result.sizes["range"]))
            assert found["sweep_mode"] == result["sweep_mode"]
            for name in (*FIELDS, "azimuth", "elevation", "range", "time"):
                np.testing.assert_array_equal(found[name], result[name], err_msg=name)


def test_the_tree_in_memory_is_xradars(volume):
    tree = spp.to_datatree(volume[:1])
    assert tree.xradar.georeference()["sweep_0"]["z"].min() > 213
    radar = tree.pyart.to_radar()
    np.testing.assert_allclose(np.ma.median(radar.fields["DBZH"]["data"]), volume[0]["DBZH"].median())


def test_gates_of_unequal_spacing_keep_their_ranges(tmp_path):
    results = [result_of(0, 20), result_of(1, 20, range=1000 + 250.0 * np.arange(20))]
    with pytest.warns(spp.DataWarning, match="differ in gate spacing.*cfradial2"):
        spp.write(results, tmp_path / "volume.nc")
    with OPENERS["cfradial1"](tmp_path / "volume.nc", first_dim="time") as tree:
        for number, result in enumerate(results):
            np.testing.assert_array_equal(
                tree[f"sweep_{number}"]["DBTH"].sel(range=result["range"].values), result["DBTH"]
            )


@pytest.mark.parametrize("format", OPENERS)
def test_masks_and_spectra(tmp_path, format):
    results = [result_of(0, 20, 32, mask=True), result_of(1, 20, 16, mask=True)]
    spp.write(results, path := tmp_path / "volume.nc", format)
    for number, result in enumerate(results):
        np.testing.assert_array_equal(result["spectrum"].notnull(), result["weather_mask"])
        if format == "cfradial2":
            found = OPENERS[format](path, first_dim="time")[f"sweep_{number}"]
        else:  # xradar passes over the third dimension of this format
            found = xr.load_dataset(path).isel(time=slice(4 * number, 4 * number + 4))
            assert "DBZH" in pyart.io.read(str(path)).fields
        for name in ("weather_mask", "spectrum"):
            np.testing.assert_array_equal(found[name][..., : result.sizes["doppler"]], result[name])


def test_provenance_is_recorded(tmp_path):
    sweep = echoes(0, 2, 20, 32, attrs={"source_file": 'a "scan" ü\udcff'})
    spp.write(spp.process(sweep, spp.SPP(radius=2), "reference"), tmp_path / "volume.nc")
    with netCDF4.Dataset(tmp_path / "volume.nc") as file:
        assert (file.spp_filter, file.spp_backend, file.spp_version) == ("paper", "reference", spp.__version__)
        assert (json.loads(file.spp_parameters)["radius"], file.spp_format_version) == (2, 1)
        assert file.source_file == 'a "scan" ü\\udcff'


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, volume):
    (target := tmp_path / "volume.nc").write_text("old")
    with pytest.raises(spp.InputError, match="expected a result"):
        spp.write([volume[0], "not a result"], target)
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"
