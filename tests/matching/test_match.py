"""The settings that `match` finds make a faulty recording agree with the storm's truth."""

import gzip
import os
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pyart
import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.cli import main
from spp_gpu.readers.products import open_product
from spp_gpu.writers import npz
from tests.formats.builders import save
from tests.matching.products import SITE, START, Faults, cfradial, drawn, odim, recording, storm
from tests.sweeps import white
from tests.test_cli import assert_is_colourful

MIXTURES = range(int(os.environ.get("SPP_GPU_TEST_MIXTURES", 6)))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mixture(seed, spacing):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(-1, 1, 6) * [180 if seed % 2 else 3, 5 * spacing, 20, 0, 3, 180]
    sizes[3] = rng.uniform(0, 4 / (spacing / 4))  # up to 4 dB at the last gate
    return Faults(*(sizes * (rng.random(6) < 0.75)), *(rng.random(2) < 0.5))


def assert_agrees_with_the_truth(found, band):
    sweep, truth = storm(band)
    result, spacing = xr.load_dataset(found), sweep.range[1] - sweep.range[0]
    assert abs((result["azimuth"].values - sweep.azimuth + 180) % 360 - 180).max() < 2 / 4
    assert abs(result["range"].values - sweep.range).max() < spacing / 2
    clean = (result["SNRH"].values > 10) & (result["REMOVED"].values == 0) & truth["DBZH"].notnull().values
    error = {name: result[name].values - truth[name].values for name in ("DBZH", "ZDR", "VRADH", "PHIDP")}
    for half in (sweep.range < sweep.range.mean(), sweep.range >= sweep.range.mean()):
        assert abs(10 * np.log10(np.mean(10 ** (error["DBZH"][clean & half] / 10)))) < 0.5
    assert abs(np.median(error["ZDR"][clean])) < 0.1 and np.median(abs(error["VRADH"][clean])) < 1
    assert abs(np.median((error["PHIDP"][clean] + 180) % 360 - 180)) < 3
    assert {name: result[name].item() for name in SITE} == SITE


@pytest.mark.parametrize("seed", MIXTURES)
def test_mixtures_of_faults_are_undone(seed):
    band, (rays, stretch) = "ccxs"[seed % 4], [(150, 1.3), (360, 0.8), (180, 1.0)][seed % 3]
    recording("scan.npz", mixture(seed, np.diff(storm(band)[0].range)[0]), band)
    (cfradial, odim)[seed // 2 % 2]("product", drawn(band, rays=rays, stretch=stretch))
    spp.match("scan.npz", "product").save("radar.toml")
    assert main(["process", "scan.npz", "-o", "scan.nc", "--settings", "radar.toml"]) == 0
    assert_agrees_with_the_truth("scan.nc", band)


@pytest.mark.parametrize("degrees", [70, -130, 180])
def test_alternating_pulses_get_the_phase_that_unfolds_their_velocities(degrees):
    recording("scan.npz", Faults(phidp=degrees), "x")
    found = spp.match("scan.npz", odim("product", drawn("x")), **SITE).settings
    assert found.keys() == {"phidp_offset"} and abs((found["phidp_offset"] - degrees + 180) % 360 - 180) < 3
    assert not spp.match("scan.npz", odim("product", drawn("x", without=["VRADH"])), **SITE).settings


@pytest.mark.parametrize("write", [cfradial, odim])
def test_with_no_fault_nothing_is_changed(write):
    assert spp.match(recording("scan.npz"), write("product", drawn()), **SITE).settings == {}


def test_the_command_keeps_what_it_began_with_and_sets_one_radar(capsys):
    recording("scan.npz", Faults(constant=3, zdr=1, flipped=True))
    other_tilt, later = (
        drawn(seed=1).assign_attrs(tilt=1.5, start=START + 20),
        drawn(seed=1).assign_attrs(start=START + 200),
    )
    save(Path("product.gz"), [gzip.compress(Path(odim("volume", drawn(), other_tilt, later)).read_bytes())])
    Path("old.toml").write_text(
        "# ours\n[radar.test]\nzdr_offset = 0.4\nbeam_width = 0.9\n[radar.OTHER]\naltitude = 7\n"
    )
    assert main(["match", "scan.npz", "product.gz", "--settings", "old.toml", "-p", "false_alarm=1e-7"]) == 0
    text, printed = Path("radar.toml").read_text(), capsys.readouterr().out
    radars = tomllib.loads(text)["radar"]
    assert (
        "# ours" in text
        and radars["OTHER"] == {"altitude": 7}
        and radars["test"].pop("parameters") == {"false_alarm": 1e-7}
    )
    expected = {"zdr_offset": 1, "beam_width": 0.9, "flip_velocity": True, "radar_constant": -25, **SITE}
    assert radars["test"] == pytest.approx(expected, abs=0.2)
    assert all("#" in line for line in text.splitlines() if line.startswith(("flip", "radar_c", "zdr", "lat")))
    assert "| flip_velocity   | true" in printed and "| DBZH" in printed and len(printed) < 3000
    assert_is_colourful("radar.png")


@pytest.mark.parametrize(
    ("without", "changed", "untold"),
    [
        (["VRADH"], {"flip_velocity", "swap_channels"}, set()),
        (["ZDR"], {"flip_velocity", "swap_channels"}, {"zdr_offset"}),
        (["VRADH", "ZDR", "PHIDP"], set(), {"flip_velocity", "swap_channels", "zdr_offset", "phidp_offset"}),
    ],
)
def test_what_a_product_lacks_is_inferred_or_left(without, changed, untold):
    found = spp.match(
        recording("scan.npz", Faults(flipped=True, swapped=True)), odim("product", drawn(without=without)), **SITE
    )
    assert found.settings.keys() - {"radar_constant", "gas_attenuation"} == changed
    assert {name for name, each in found.findings.items() if each.verdict == "could not be told"} >= untold


def test_unfolded_velocities_show_the_sign():
    product, limit = drawn(), storm()[0].nyquist
    product["VRADH"] += 2 * limit * np.sign(product["VRADH"])
    assert spp.match(recording("scan.npz", Faults(flipped=True)), cfradial("product", product), **SITE).settings == {
        "flip_velocity": True
    }


def test_an_rhi_is_matched_along_its_elevation():
    sweep = storm()[0].replace(azimuth=100, elevation=np.arange(180) / 4, mode="rhi", **SITE)
    spp.write(spp.process(sweep, "gmap"), "product.nc", "cfradial2")
    npz.save(sweep.replace(azimuth=97, range=sweep.range + 300), "scan.npz")
    assert spp.match("scan.npz", "product.nc").settings == pytest.approx(
        {"azimuth_offset": 3, "first_gate": 150}, rel=0.25
    )


@pytest.mark.parametrize(
    ("product", "cause"),
    [
        (lambda: drawn(seed=1), "not show the same scene: at best"),
        (
            lambda: drawn().isel(azimuth=slice(None, None, -1)).assign_coords(azimuth=drawn()["azimuth"]),
            "not show the same scene",
        ),
        (lambda: drawn().assign_attrs(tilt=3.0), "a PPI at 0.5°, and the product has reflectivity at 3.0"),
        (lambda: drawn().assign_attrs(start=START + 1200), "recorded 20 minutes apart"),
        (lambda: drawn().where(False), "too little weather: the product"),
    ],
    ids=["another storm", "mirrored", "another tilt", "another time", "a dry product"],
)
def test_another_scene_is_refused(product, cause, capsys):
    assert main(["match", recording("scan.npz"), odim("product", product())]) == 1
    assert cause in capsys.readouterr().err and sorted(os.listdir()) == ["product", "scan.npz"]


def test_a_dry_sweep_is_refused():
    hh, vv = white(np.random.default_rng(0), 2, *storm()[0].shape)
    npz.save(storm()[0].replace(hh=hh, vv=vv), "dry.npz")
    with pytest.raises(spp.InputError, match="too little weather: the I/Q"):
        spp.match("dry.npz", odim("product", drawn()))


@pytest.mark.parametrize(
    "name",
    [
        "NEXRAD_ARCHIVE_MSG31_FILE",
        "NEXRAD_ARCHIVE_MSG1_FILE",
        "NEXRAD_ARCHIVE_MSG31_COMPRESSED_FILE",
        "CFRADIAL_PPI_FILE",
        "CFRADIAL_RHI_FILE",
    ],
)
def test_pyarts_files_open_as_it_reads_them(name):
    radar = pyart.io.read(path := getattr(pyart.testing, name))
    with open_product(path) as product:
        first, ours = product.sweeps[0], product.read(product.sweeps[0]).fields["DBZH"]
    theirs = radar.get_field(0, next(field for field in radar.fields if field.startswith("reflectivity")))
    assert first.is_rhi == (radar.scan_type == "rhi") and first.angle == pytest.approx(
        radar.fixed_angle["data"][0], abs=0.3
    )
    assert np.nanmedian(ours) == pytest.approx(np.ma.median(theirs), abs=1)


def test_bad_products_get_a_clear_error():
    with h5py.File("linked", "w") as file:
        file["dataset1"] = h5py.ExternalLink("elsewhere.h5", "/")
    cut = save(Path("cut"), [Path(cfradial("whole", drawn())).read_bytes()[:9999]])
    causes = {pyart.testing.SIGMET_PPI_FILE: "Sigmet RAW that is cut short", "linked": "data in other files"}
    causes |= {
        recording("scan.npz"): "no product that xradar opens",
        cut: "cut short",
        save(Path("empty"), []): "empty",
    }
    for path, cause in causes.items():
        with pytest.raises(spp.InputError, match=f"{path}: .*{cause}"):
            spp.match("scan.npz", path)
