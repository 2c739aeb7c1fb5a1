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
COMPASS = [45, 135, 225, 315]  # rays that need no other rows in ODIM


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


READERS = OPENERS | {"odim": xradar.io.open_odim_datatree}


def sweeps_of(path, format):
    with READERS[format](path, first_dim="time") as tree:
        return [
            tree[name].to_dataset().load().map(without_undetect) for name in tree.children if name.startswith("sweep")
        ]


def without_undetect(field):
    """xradar masks only ODIM's nodata."""
    if "_Undetect" not in field.attrs:
        return field
    code = field.attrs["_Undetect"] * field.encoding.get("scale_factor", 1) + field.encoding.get("add_offset", 0)
    return field.where(abs(field - code) > 1e-5)


@pytest.mark.parametrize("format", READERS)
@pytest.mark.parametrize(
    "times", [[None] * 3, [1.7e9 + start + np.arange(4) for start in (20, 0, 10)]], ids=["none", "mixed"]
)
def test_sweeps_keep_their_rays_whatever_their_times(tmp_path, format, times):
    results = [result_of(n, 20, elevation=n + 1.0, time=time, azimuth=COMPASS) for n, time in enumerate(times)]
    spp.write(results, tmp_path / "volume", format)
    for found, result in zip(sweeps_of(tmp_path / "volume", format), results, strict=True):
        np.testing.assert_array_equal(found["elevation"], result["elevation"])
        np.testing.assert_array_equal(found["DBZH"], result["DBZH"])


@pytest.mark.parametrize(
    ("change", "cause"), [({"latitude": 48.0}, "one site"), ({"wavelength": 0.05}, "one wavelength")]
)
def test_two_radars_in_one_volume_get_a_warning(tmp_path, change, cause):
    with pytest.warns(spp.DataWarning, match=f"more than {cause}.*a file of its own"):
        spp.write([result_of(0, 20), result_of(1, 20, **change)], tmp_path / "volume.nc")


@pytest.mark.parametrize("compress", [False, True])
def test_odim_is_read_back(tmp_path, compress):
    results = [result_of(n, 40, elevation=n + 0.5, azimuth=COMPASS) for n in range(2)]
    spp.write(results, path := tmp_path / "volume.h5", "odim", compress=compress)
    radar = pyart.aux_io.read_odim_h5(str(path), file_field_names=True)
    assert radar.fixed_angle["data"].tolist() == [0.5, 1.5] and radar.latitude["data"][0] == 52
    np.testing.assert_allclose(radar.range["data"], results[0]["range"])
    for number, (found, result) in enumerate(zip(sweeps_of(path, "odim"), results, strict=True)):
        for name in ("azimuth", "range", "DBZH", "VRADH", "ZDR", "RHOHV", "PHIDP", "SQIH"):
            np.testing.assert_allclose(found[name], result[name], atol=0.01, err_msg=name)
        np.testing.assert_allclose(radar.get_field(number, "DBZH").filled(np.nan), result["DBZH"], atol=0.01)


@pytest.mark.parametrize("format", READERS)
def test_compression_halves_the_size_and_clips_nothing(tmp_path, format):
    result = spp.process(spp.simulate(rays=90, gates=600, pulses=16)[0], "none", "reference")
    result["DBZH"][0, :2] = [-400, 500]
    for compress in (False, True):
        spp.write(result, tmp_path / str(compress), format, compress=compress)
    assert (tmp_path / "True").stat().st_size < (tmp_path / "False").stat().st_size / 2
    (found,) = sweeps_of(tmp_path / "True", format)
    for name in ("DBZH", "VRADH", "ZDR", "RHOHV", "PHIDP"):
        np.testing.assert_allclose(found[name], result[name], rtol=0, atol=0.01, err_msg=name)


@pytest.mark.parametrize("format", READERS)
def test_a_masked_result_and_some_fields(tmp_path, format):
    result = result_of(0, 40, azimuth=COMPASS)
    masked = result.where(result["SQIH"] > 0.9)
    for given, fields in ((masked, "DBZH,REMOVED"), (masked[["DBZH", "REMOVED"]], None)):
        spp.write(given, tmp_path / "out", format, fields=fields)
        (found,) = sweeps_of(tmp_path / "out", format)
        assert "ZDR" not in found and float(found["sweep_fixed_angle"]) == 0.5
        np.testing.assert_array_equal(found["DBZH"], masked["DBZH"])
        np.testing.assert_array_equal(found["REMOVED"], masked["REMOVED"].fillna(0))  # flags stay whole numbers


def test_what_is_known_of_the_radar_has_the_standards_names(tmp_path):
    known = {"beam_width": 0.9, "radar_constant": 68.0, "zdr_offset": 0.3, "antenna_rate": 12.0, "noise_h": 10.0}
    spp.write(result_of(0, 20, **known), tmp_path / "out.nc")
    radar = pyart.io.read(str(tmp_path / "out.nc"))
    told = radar.instrument_parameters | radar.radar_calibration | {"scan_rate": radar.scan_rate}
    expected = {"radar_beam_width_h": 0.9, "r_calib_radar_constant_h": 68, "r_calib_zdr_correction": 0.3}
    expected |= {"r_calib_noise_hc": 10, "unambiguous_range": 149_896, "scan_rate": 12}
    assert {name: told[name]["data"][0] for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("gates", [(30, 20), (20, 30)], ids=["they fit the first", "they do not"])
def test_fields_go_to_the_disk_as_they_come(tmp_path, gates):
    made, held = [result_of(seed, gates=count) for seed, count in enumerate(gates)], []

    def results():
        for result in made:
            yield result
            held.append(len(list(tmp_path.iterdir())))

    spp.write(results(), tmp_path / "out.nc")
    assert held == [1, 1] and [path.name for path in tmp_path.iterdir()] == ["out.nc"]
    found = xr.load_dataset(tmp_path / "out.nc")["DBZH"].values.reshape(2, 4, 30)
    for own, result, count in zip(found, made, gates, strict=True):
        np.testing.assert_array_equal(own[:, :count], result["DBZH"])
        assert np.isnan(own[:, count:]).all()
