"""Settings that correct a recording, and a clock that cannot be corrected."""

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.evaluation import file_speed
from spp_gpu.writers import npz
from tests.formats.builders import DWELL, iwrf, pulses, save, vaisala
from tests.sweeps import echoes

SENT = pulses(rays=12)


@pytest.mark.parametrize("name", ["adaptive", "paper"])
def test_gases_add_to_reflectivity_with_range(any_backend, name):
    plain, corrected = (
        spp.process(echoes(0, 2, 40, 32, gas_attenuation=each), name, any_backend, spectra=True) for each in (0, 0.5)
    )
    for field, gain in (("DBZH", 0.5), ("DBTH", 0.5), ("spectrum", 0.5), ("ZDR", 0), ("SNRH", 0)):
        assert abs(corrected[field] - plain[field] - gain * plain["range"] / 1000).max() < 1e-3
    assert corrected.spp_gas_attenuation == 0.5


def test_a_saved_sweep_keeps_its_gases(tmp_path):
    npz.save(sweep := echoes(0, 2, 9, 8, gas_attenuation=0.016), tmp_path / "a.npz")
    assert next(spp.read(tmp_path / "a.npz")).gas_attenuation == 0.016 and sweep.to_xarray().spp_sweep_version == 4
    assert sweep.replace(gas_attenuation=0).to_xarray().spp_sweep_version == 1


def test_the_azimuth_offset_turns_rays_rhis_and_the_grid(tmp_path):
    (plain,), (turned,) = (spp.read(save(tmp_path / "scan", iwrf(SENT)), azimuth_offset=each) for each in (0, -30.3))
    np.testing.assert_allclose(turned.azimuth, (plain.azimuth - 30.3) % 360)
    assert turned.attrs["spp_azimuth_offset"] == -30.3 and turned.fixed_angle == plain.fixed_angle
    (gridded,) = spp.read(tmp_path / "scan", azimuth_offset=-30.3, azimuth_step=1)
    np.testing.assert_allclose(gridded.azimuth, np.rint(gridded.azimuth), atol=1e-6)
    npz.save(plain.replace(azimuth=10, elevation=np.arange(12), mode="rhi"), tmp_path / "rhi.npz")
    assert next(spp.read(tmp_path / "rhi.npz", azimuth_offset=-30)).fixed_angle == 340


@pytest.mark.parametrize("band", ["c", "x"])
def test_swapped_channels_turn_zdr_and_phidp(tmp_path, band):
    path = save(tmp_path / "scan", [file_speed.iwrf_bytes(spp.simulate(band, rays=8, gates=60, pulses=64)[0])])
    plain, swapped = (spp.process(next(spp.read(path, swap_channels=each)), "none", "cpu") for each in (False, True))
    strong = (plain["SNRH"] > 20) & (plain["RHOHV"] > 0.9)
    assert strong.any() and swapped.spp_channels_swapped == 1
    assert abs(swapped["ZDR"] + plain["ZDR"]).where(strong).max() < 0.01
    assert abs(swapped["PHIDP"] + plain["PHIDP"]).where(strong).median() < 2


def test_vaisalas_own_zdr_offset_is_used(tmp_path):
    assert next(spp.read(save(tmp_path / "scan", vaisala(SENT, fGdrOffset=-0.7)))).zdr_offset == -0.7


def test_the_fixed_angle_follows_the_held_angle():
    ppi = echoes(0, 3, 4, 8, fixed_angle=0.6)
    assert [each.fixed_angle for each in (ppi[1:], ppi.replace(azimuth=7), ppi.replace(elevation=3))] == [0.6, 0.6, 3]
    rhi = ppi.replace(mode="rhi")
    assert [each.fixed_angle for each in (rhi, rhi.replace(elevation=3), rhi.replace(azimuth=7))] == [1, 1, 7]


@pytest.mark.parametrize("build", [iwrf, vaisala])
@pytest.mark.parametrize("seconds", [-6e8, -100, 3600])
def test_a_jump_of_the_clock_is_told(tmp_path, build, seconds):
    jumped = SENT.but(time=SENT.time + seconds * (np.arange(len(SENT)) > 5.5 * DWELL))
    with pytest.warns(spp.DataWarning, match="the clock jumps"):
        assert len(list(spp.read(save(tmp_path / "scan", build(jumped))))) == 2


def test_one_stray_stamp_changes_no_ray(tmp_path):
    (sweep,) = spp.read(
        save(tmp_path / "scan", iwrf(SENT.but(time=SENT.time + 1e6 * (np.arange(len(SENT)) == 5.5 * DWELL))))
    )
    assert sweep.shape[0] == 12 and np.ptp(sweep.time) < np.timedelta64(1, "s")
