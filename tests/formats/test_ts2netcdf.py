"""The NetCDF of LROSE's Ts2NetCDF takes the way of the pulse formats."""

import numpy as np
import pytest

import spp_gpu as spp
from tests.formats.builders import DWELL, START, pulses, ts2netcdf
from tests.formats.test_programmes import SEEDS, assert_as_drawn, described, draw

SENT = pulses(rays=5)


def test_simultaneous_samples_and_headers(tmp_path):
    (sweep,) = spp.read(ts2netcdf(tmp_path / "scan", SENT, proc_integration_cycle_pulses=DWELL))
    np.testing.assert_array_equal([sweep.hh, sweep.vv], [SENT.series(0), SENT.series(1)])
    np.testing.assert_allclose(sweep.azimuth, 10.5 + np.arange(5))
    assert list(sweep.channels) == ["hh", "vv"] and sweep.range[1] == 1150 and sweep.attrs["instrument_name"] == "TEST"
    assert (sweep.prt, sweep.wavelength, sweep.radar_constant, sweep.zdr_offset, sweep.latitude) == pytest.approx(
        (1e-3, 0.1, 10, 0.25, 40)
    )
    assert sweep.time[0] == np.datetime64(1000 * START + 8, "ms")


@pytest.mark.parametrize("first", ["h", "v"])
def test_alternating_series_are_put_in_turn_again(tmp_path, first):
    path, skip = ts2netcdf(tmp_path / "scan", SENT, alternating=True, first=first), int(first == "v")
    (sweep,) = spp.read(path, pulses=DWELL)
    samples = np.array(SENT.samples)[skip : skip + DWELL].T
    expected = {
        "hh": samples[:, 0, ::2],
        "vv": samples[:, 0, 1::2],
        "vh": samples[:, 1, ::2],
        "hv": samples[:, 1, 1::2],
    }
    for name, series in expected.items():
        np.testing.assert_array_equal(getattr(sweep, name)[0], series)
    assert (sweep.prt, sweep.vv_delay) == pytest.approx((2e-3, 1e-3))


def test_a_constant_without_a_gain_is_used_with_a_warning(tmp_path):
    path = ts2netcdf(tmp_path / "scan", SENT, cal_base_dbz_1km_hc=-9999.0, cal_radar_constant_h=-68.0)
    with pytest.warns(spp.DataWarning, match="no receiver gain"):
        assert next(spp.read(path, pulses=DWELL)).radar_constant == 68


def test_lost_pulses_cost_only_their_rays(tmp_path):
    with pytest.warns(spp.DataWarning, match="4 pulses are missing"):
        (sweep,) = spp.read(ts2netcdf(tmp_path / "scan", SENT, kept=np.r_[:30, 34:80]), pulses=DWELL)
    np.testing.assert_array_equal(sweep.hh, SENT.series(0)[[0, 3, 4]])


def test_single_polarisation_is_refused(tmp_path):
    single = SENT.but(samples=[np.array([each[0], 0 * each[0] - 9999]) for each in SENT.samples])
    with pytest.raises(spp.InputError, match=r"scan.*single polarisation.*in Hc"):
        list(spp.read(ts2netcdf(tmp_path / "scan", single)))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_programme_comes_back(tmp_path, seed):
    sent, kept, drawn = draw(seed)
    assert_as_drawn(described(spp.read(ts2netcdf(tmp_path / "scan", sent, kept=kept), pulses=DWELL)), drawn)
