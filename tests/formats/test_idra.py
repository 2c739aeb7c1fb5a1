"""IDRA's raw files: a beat signal whose side, sign and calibration only the file's own moments tell."""

import subprocess
import sys
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.evaluation import idra
from spp_gpu.model.beat import Beat
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene
from tests.sweeps import COMPILED_FILTERS, assert_alike

GATE = np.arange(96)
WET, INSIDE, DRY = (GATE >= 10) & (GATE < 50), slice(14, 46), slice(56, None)


def scene(snr=25, pulses=64, constant=-10.0):
    made = Scene(replace(RADARS["x"], pulses=pulses, radar_constant=constant), 4, len(GATE))
    made.add_rain(np.where(WET, snr, ABSENT), 4, 0.8, zdr=1.5)
    return made


@pytest.fixture
def path(tmp_path):
    idra.write(tmp_path / "raw.nc", scene())
    return tmp_path / "raw.nc"


def rewritten(path, change, **options):
    with xr.open_dataset(path, decode_cf=False) as dataset:
        change(dataset).to_netcdf(other := path.with_name("other.nc"), **options)
    return other


def assert_true(result, truth):
    error = {name: (result[name].values - truth[name])[:, INSIDE] for name in ("DBZH", "VRADH", "ZDR", "PHIDP")}
    assert abs(10 * np.log10(np.mean(10 ** (error["DBZH"] / 10)))) < 0.5 and abs(error["ZDR"].mean()) < 0.2
    assert abs(error["VRADH"].mean()) < 0.1 and abs(error["PHIDP"].mean()) < 3
    assert result["DBZH"][:, DRY].notnull().mean() < 0.02


@pytest.mark.parametrize(
    ("cross", "side", "sign", "constant"), [("hv", 1, 1, -10), ("vh", -1, 1, 7), ("hv", 1, -1, -33), ("vh", -1, -1, 0)]
)
def test_the_file_settles_its_side_sign_and_constant(tmp_path, cross, side, sign, constant):
    idra.write(tmp_path / "raw", made := scene(constant=constant), cross=cross, side=side, sign=sign)
    (sweep,) = spp.read(tmp_path / "raw")
    assert list(sweep.channels) == ["hh", "vv", cross] and sweep.shape == (4, 96, 64)
    assert (sweep.prt, sweep.vv_delay) == pytest.approx((819.2e-6, 409.6e-6))
    np.testing.assert_allclose(sweep.azimuth, [45, 135, 225, 315])
    assert abs(sweep.time[0] - np.datetime64("2019-01-02T12:00:00.026")) < np.timedelta64(1, "ms")
    result = spp.process(sweep, backend="cpu")
    assert_true(result, made.truth)
    assert abs(result["LDR"][:, INSIDE].median() + 26) < 2
    recorded = [result.attrs[f"spp_{name}"] for name in ("beat_side", "doppler_sign", "calibrated", "found_in_file")]
    assert recorded == [side, sign, 1, "beat_side doppler_sign radar_constant"]


def test_a_dry_file_takes_the_defaults_and_says_so_unless_settings_tell(tmp_path):
    idra.write(tmp_path / "raw", scene(ABSENT), side=-1)
    with pytest.warns(spp.DataWarning, match="raw.*too little echo.*doppler_sign = 1, radar_constant = 0"):
        (sweep,) = spp.read(tmp_path / "raw")
    assert (sweep.attrs["spp_calibrated"], sweep.attrs["spp_beat_side"]) == (0, -1)  # the noise shows the side
    (sweep,) = spp.read(tmp_path / "raw", doppler_sign=-1, radar_constant=-3)
    assert (sweep.attrs["spp_calibrated"], sweep.attrs["spp_doppler_sign"], sweep.radar_constant) == (1, -1, -3)


def test_settings_win_over_the_file(path):
    (found,), (told,) = spp.read(path), spp.read(path, doppler_sign=-1, radar_constant=5, pulses=64)
    np.testing.assert_array_equal(told.hh[0], found.hh[0, :, :32].conj())
    assert told.radar_constant == 5 and told.shape == (8, 96, 32) and told.azimuth[0] == pytest.approx(22.5)
    (empty,) = spp.read(path, beat_side=-1, doppler_sign=1, radar_constant=0)
    assert np.mean(abs(empty.hh) ** 2) < 1e-3 * np.mean(abs(found.hh) ** 2)
    with pytest.raises(spp.InputError, match="beat_side must be 1 or -1"):
        spp.read(path, beat_side=0)


def test_the_files_zdr_gives_the_offset(tmp_path):
    idra.write(tmp_path / "raw.nc", made := scene(pulses=512))
    zdr = (("time_processed_data", "range"), made.truth["ZDR"] + 0.8)
    (sweep,) = spp.read(rewritten(tmp_path / "raw.nc", lambda own: own.assign(differential_reflectivity=zdr)))
    assert sweep.zdr_offset == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("offset", [0.0, 0.25, 0.5])
def test_the_sidelobes_of_an_echo_80_db_over_the_noise_stay_under_it(offset):
    tone = 1e4 * np.exp(2j * np.pi * (100 + offset) * np.arange(1024) / 1024)[None, None]
    powers = abs(Beat(tone.real, tone.imag, range(512)).decode()[0, :, 0]) ** 2
    assert powers.sum() == pytest.approx(1e8, rel=1e-3) and powers.argmax() in (100, 101)
    assert np.delete(powers, range(96, 106)).max() < 1e-8 * powers.max()


@pytest.mark.parametrize("cross", ["hv", "vh"])
@pytest.mark.parametrize("method", COMPILED_FILTERS)
def test_back_ends_agree_on_a_beat_signal(tmp_path, backend, method, cross):
    made = scene(pulses=32)
    made.add_ground(np.where(GATE > 60, 45, ABSENT))
    made.add_jitter(1)
    idra.write(tmp_path / "raw", made, cross=cross, side=-1, sign=-1 if cross == "hv" else 1)
    sweep = next(spp.read(tmp_path / "raw"))[:2]
    for each in (sweep, sweep.replace(noise_h=0.9e3)):
        assert_alike(*(spp.process(each, method, name, mask=True) for name in (backend, "reference")))


def test_other_names_units_and_containers(path):
    def change(own):
        own = own.drop_vars(["time_raw_data", "range"]).rename(i_hh="I_HH", q_hh="Q_HH", i_vv="real", q_vv="imag")
        own["azimuth_processed_data"].attrs = {}
        scalars = {"sweep_time": ("scalar", [409.6], {"units": "us"}), "frequency_excursion": 4.99654, "frequency": 9.4}
        return own.assign(scalars)

    (sweep,) = spp.read(
        rewritten(path, change, format="NETCDF4"), variables={"vv": "real,imag"}, doppler_sign=1, radar_constant=0
    )
    assert (sweep.prt, sweep.wavelength, sweep.range[1]) == pytest.approx((819.2e-6, 0.0318928, 30), rel=1e-5)
    np.testing.assert_allclose(sweep.azimuth, [45, 135, 225, 315])
    np.testing.assert_array_equal(sweep.vv[:, 1:], next(spp.read(path)).vv[:, :-1])


@pytest.mark.parametrize(
    ("dropped", "setting"),
    [
        ("i_vv", "variables"),
        ("time_raw_data", "prt"),
        ("range", "gate_spacing"),
        ("azimuth_processed_data", "variables"),
    ],
)
def test_what_is_missing_is_named_beside_what_is_there(path, dropped, setting):
    with pytest.raises(spp.InputError, match=f"other.nc.*the file has .*q_hh.*setting {setting}"):
        list(spp.read(rewritten(path, lambda own: own.drop_vars(dropped))))


def test_a_pause_costs_only_its_ray(path):
    with netCDF4.Dataset(path, "a") as file:
        file["time_raw_data"][100:] += 0.5
    with pytest.warns(spp.DataWarning, match="missing or mistimed in 1 of its rays"):
        (sweep,) = spp.read(path)
    assert sweep.prt == pytest.approx(819.2e-6) and sweep.azimuth == pytest.approx([45, 225, 315])


def test_beat_samples_that_are_named_by_hand_are_not_taken_for_gates(path):
    names = {"hh": "i_hh,q_hh", "vv": "i_vv,q_vv"}
    assert next(spp.read(path, variables=names)).shape == (4, 96, 64)
    unknown = rewritten(path, lambda own: own.rename(sample_beat_signal="n").drop_attrs(deep=False))
    given = {"variables": names, "axes": "pulse,gate", "prt": 1e-3, "wavelength": 0.03, "azimuth": 0, "elevation": 1}
    with pytest.raises(spp.InputError, match="may not be range"):
        list(spp.read(unknown, **given))
    with pytest.warns(spp.DataWarning, match="does not lie along an axis"):
        list(spp.read(unknown, **given, gate_spacing=30))


def test_the_command_needs_no_flag(path):
    subprocess.run([sys.executable, "-m", "spp_gpu", "process", path, "-o", path.with_name("out.nc")], check=True)
    with xr.open_dataset(path.with_name("out.nc")) as result:
        assert_true(result, scene().truth)
        assert result.attrs["spp_doppler_sign"] == 1
