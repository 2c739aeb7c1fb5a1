"""Files from outside the project that each show one habit of a recorder or a tool, through the command."""

import numpy as np
import pyart
import pytest
import xradar

from spp_gpu.cli import main


@pytest.fixture
def process(data, tmp_path, capsys):
    """Returns what Py-ART reads, once xradar agrees with it. `printed` holds the command's messages."""

    def run(name, *flags):
        output = str(tmp_path / "out.nc")
        status = main(["process", str(data / name), "-o", output, "--backend", "cpu", *flags])
        run.printed = capsys.readouterr().err
        if status:
            return None
        radar = pyart.io.read(output)
        with xradar.io.open_cfradial1_datatree(output, first_dim="time") as tree:
            for number in range(radar.nsweeps):
                for field in ("DBTH", "VRADH"):
                    theirs = tree[f"sweep_{number}"][field]
                    np.testing.assert_array_equal(radar.get_field(number, field).filled(np.nan), theirs)
        return radar

    return run


def modes(radar):
    return [b"".join(mode.compressed()).decode().strip() for mode in np.ma.array(radar.sweep_mode["data"])]


PPI = "azimuth_surveillance"
SCANS = {  # rays and fixed angles
    "el_zero_ppi.iwrf": (PPI, [8], [0]),
    "el_negative_fixed.iwrf": (PPI, [8], [-0.2]),
    "vaisala_volume.ts.xz": (PPI, [362] * 3, [0.5, 1.5, 4]),
    "vaisala_sector.ts.xz": ("sector", [40] * 4, [0.5] * 4),
    "vaisala_slow_rhi.ts.xz": ("rhi", [150], [30]),
    "vaisala_rhi.ts": ("rhi", [10], [30]),
    "vaisala_prf_sectors.ts": (PPI, [36], [0.5]),
    "iwrf_pol_mode_sim.iwrf": (PPI, [4], [0.5]),
    "iwrf_early_event.iwrf": (PPI, [8, 8], [0.5, 1.5]),
    "iwrf_prt_jitter.iwrf": (PPI, [8], [0.5]),
}


@pytest.mark.parametrize("name", SCANS)
def test_scans(process, name):
    (mode, rays, angles), radar = SCANS[name], process(f"quirks/{name}")
    assert radar.rays_per_sweep["data"].tolist() == rays and set(modes(radar)) == {mode}
    np.testing.assert_allclose(radar.fixed_angle["data"], angles, atol=0.04)
    held = radar.azimuth if mode == "rhi" else radar.elevation
    np.testing.assert_allclose(held["data"], np.repeat(angles, rays), atol=360 / 4096)  # an encoder's count


def test_the_timing_is_that_of_the_pulses(process):
    np.testing.assert_allclose(process("quirks/iwrf_prt_jitter.iwrf").instrument_parameters["prt"]["data"], 5e-4, 1e-3)
    prt, nyquist = (
        process("quirks/vaisala_prf_sectors.ts").instrument_parameters[name]["data"]
        for name in ("prt", "nyquist_velocity")
    )
    assert len(np.unique(prt)) == 3
    np.testing.assert_allclose(prt * nyquist, prt[0] * nyquist[0], 1e-5)
    assert np.ma.median(process("quirks/rk_stagger.rkc").fields["VRADH"]["data"]) == pytest.approx(8, abs=0.5)


def test_a_cut_that_begins_while_the_antenna_settles(process):
    radar = process("quirks/vaisala_one_cut.ts.xz")
    assert radar.nsweeps == 1 and radar.nrays >= 350 and "--join" not in process.printed


def test_hopping_chirps(process):
    assert process("quirks/rk_hop_chirp.rkr") is None and "frequency hopping" in process.printed


def test_a_gap_that_the_counter_hides(process):
    assert abs(process("quirks/gap.rkc").azimuth["data"] - 15.4).min() > 1 and "missing" in process.printed


def test_late_metadata(process):
    assert process("quirks/iwrf_late_metadata.iwrf").nrays >= 11
    power = process("quirks/iwrf_late_calibration.iwrf", "--filter", "none").fields["DBTH"]["data"]
    assert np.ptp(np.ma.median(power, axis=1)) < 5


def test_a_real_cinrad_header(process):
    radar = process("quirks/cinrad_z9002.IQ.xz")
    assert radar.nsweeps == 1 and (radar.metadata["spp_calibrated"] == 0 or radar.fields["DBTH"]["data"].max() < 60)


@pytest.mark.parametrize(
    ("name", "cause"), [("vaisala_hybrid.ts", "hybrid pulse"), ("rk_hop.rkc", "frequency hopping")]
)
def test_refusals(process, name, cause):
    assert process(f"quirks/{name}") is None and cause in process.printed


@pytest.mark.parametrize("name", ["plain", "time_with_offset", "units_spelled_out", "site_per_ray"])
def test_labelled_arrays_in_any_units(process, name):
    radar = process(f"labelled/{name}.nc")
    assert pyart.util.datetime_from_radar(radar).isoformat().startswith("2020-05-04T10:54:16")
    np.testing.assert_allclose(radar.range["data"], 1000 + 250 * np.arange(12))
    np.testing.assert_allclose(radar.azimuth["data"], 10 + np.arange(6))
    assert (radar.altitude["data"][0], radar.instrument_parameters["prt"]["data"][0]) == pytest.approx((304.8, 1e-3))


def test_labelled_arrays_of_other_shapes(process):
    power = process("labelled/range_from_zero.nc", "--filter", "none").fields
    assert power["DBZH"]["data"][:, :2].mask.all() and power["DBTH"]["data"][:, :2].mask.all()
    assert process("labelled/two_tilts.nc").fixed_angle["data"].tolist() == [0.5, 1.5]
    halves = process("labelled/plain.nc", "--pulses", "8")
    np.testing.assert_allclose(np.diff(halves.azimuth["data"]), [0.5] * 11)
    assert (np.diff(halves.time["data"]) > 0).all()


WAVEFORMS = {"staggered_2_3": 19, "dual_prf_3_4": -21, "batch": 14, "random_phase": 7, "sz_8_64": -15}


@pytest.mark.parametrize("name", WAVEFORMS)
def test_waveforms(process, name):
    radar = process(f"waveforms/{name}.iwrf", "--radar-constant", "83")
    found = {field: values["data"].filled(np.nan) for field, values in radar.fields.items() if field != "REMOVED"}
    snr = 10 ** (found["DBZH"] / 10) / (radar.range["data"] / 1e3) ** 2
    assert (abs(found["VRADH"][:, 25:65] - WAVEFORMS[name]) < 2.5).mean() > 0.9
    for gates, error in ((slice(25, 45), 2), (slice(45, 65), 1)):
        assert 10 * np.log10(np.nanmean(snr[:, gates])) == pytest.approx(25, abs=error)
    assert np.nanmean(found["PHIDP"][:, 25:65]) == pytest.approx(40, abs=4)
    assert np.isfinite(np.delete(snr[:, :100], range(25, 65), axis=1)).mean() <= 0.1
    if name in ("random_phase", "sz_8_64"):
        second = snr[:, round(radar.instrument_parameters["unambiguous_range"]["data"][0] / 1e3) :]
        for gates, level in ((slice(50, 60), 10), (slice(74, 92), 20)):
            assert np.isfinite(second[:, gates]).mean() > 0.8
            assert 10 * np.log10(np.nanmean(second[:, gates])) == pytest.approx(level, abs=2)
