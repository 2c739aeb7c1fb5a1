"""Files that NCAR's LROSE wrote or decoded. Gates 0-19 hold ground clutter, 30-99 rain, and the rest noise."""

import numpy as np
import pyart
import pytest
import xradar

import spp_gpu as spp
from spp_gpu.cli import main

FILES = ["rain_simultaneous.iwrf_ts", "rain_alternating.iwrf_ts", "rain_level1.ts"]
RAIN = {"VRADH": (9, 0.2), "WRADH": (2, 0.25), "ZDR": (1, 0.1), "RHOHV": (0.985, 0.005), "PHIDP": (40, 1)}


@pytest.mark.parametrize("name", FILES)
def test_samples_are_those_that_lrose_decoded(data, name):
    expected, sweeps = np.load((data / name).with_suffix(".expected.npz")), list(spp.read(data / name))
    assert sum(sweep.shape[0] for sweep in sweeps) == expected["rays"]
    for channel in {"hh", "vv", "vh", "hv"} & set(expected):
        ours = [getattr(sweeps[0], channel)[0], getattr(sweeps[-1], channel)[-1]]
        np.testing.assert_allclose(ours, expected[channel], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("name", FILES)
def test_the_command_gives_the_known_moments(tmp_path, data, name, method):
    output = str(tmp_path / "out.nc")
    assert main(["process", str(data / name), "-o", output, "--backend", "cpu", "--filter", method]) == 0
    radar = pyart.io.read(output)
    with xradar.io.open_cfradial1_datatree(output, first_dim="time") as tree:
        sweep = tree["sweep_0"].to_dataset().load()
    np.testing.assert_array_equal(radar.get_field(0, "DBZH").filled(np.nan), sweep["DBZH"])
    rain = sweep.isel(range=slice(30, 100))
    assert rain["DBZH"].notnull().all()
    assert (10 ** (rain["DBZH"] / 10) / (rain["range"] / 1e3) ** 2).mean() == pytest.approx(1, abs=0.1)
    for field, (value, error) in (RAIN | ({"LDR": (-25, 1)} if "alternating" in name else {})).items():
        assert rain[field].median() == pytest.approx(value, abs=error), field
    assert method == "paper" or sweep["DBZH"].drop_isel(range=range(30, 100)).notnull().mean() < 0.02


def test_the_command_takes_the_recorded_lake(tmp_path, data):
    assert main(["process", str(data / "ipix_lake.npz"), "-o", str(tmp_path / "out.nc"), "--backend", "cpu"]) == 0
    expected = spp.process(next(spp.read(data / "ipix_lake.npz")), backend="cpu")["DBTH"]
    np.testing.assert_array_equal(
        pyart.io.read(str(tmp_path / "out.nc")).fields["DBTH"]["data"].filled(np.nan), expected
    )
