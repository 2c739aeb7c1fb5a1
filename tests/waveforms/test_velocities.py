"""Each waveform's velocities over its whole interval, against the drawn truth."""

from dataclasses import replace

import numpy as np
import pyart
import pytest

import spp_gpu as spp
from spp_gpu.simulation.scene import ABSENT, Radar, Scene
from tests.formats.builders import BUILDERS, pulses_of, save
from tests.sweeps import assert_alike

C_BAND, GATE = Radar(64, 1e-3, 0.0535, 150.0), np.arange(48)
WET, SECOND_TRIP = (GATE >= 4) & (GATE < 36), 128
RADARS = {
    **{f"staggered {n}/{n + 1}": replace(C_BAND, waveform="staggered", stretch=(n + 1) / n) for n in (2, 3, 4)},
    "staggered 3/2": replace(C_BAND, waveform="staggered", prt=1.5e-3, stretch=2 / 3),
    **{f"dual PRF {n}:{n + 1}": replace(C_BAND, waveform="dual_prf", stretch=(n + 1) / n) for n in (2, 3, 4)},
    "batch": replace(C_BAND, waveform="batch", stretch=3, pulses=56),
    "random phase": replace(C_BAND, coding="random_phase"),
    "SZ": replace(C_BAND, coding="sz"),
    "alternating": replace(C_BAND, alternating=True, prt=2e-3),
}


def rain(radar, rays, clutter=False, seed=0):
    """The velocity rises through the whole interval from ray to ray."""
    scene = Scene(radar, rays, len(GATE), seed)
    scene.add_rain(np.where(WET, 25, ABSENT), np.linspace(-1, 1, rays)[:, None] * radar.widest_nyquist, 1.2, phidp=40)
    scene.add_ground(np.where(clutter, 50, ABSENT), 0.15)
    return scene


def errors(result, scene):
    limit = scene.radar.widest_nyquist
    return abs((result["VRADH"].values - scene.truth["VRADH"] + limit) % (2 * limit) - limit)[:, WET]


@pytest.mark.parametrize("clutter", [False, True], ids=["clean", "under clutter"])
@pytest.mark.parametrize("name", RADARS)
def test_velocities_over_the_whole_interval(name, clutter):
    scene = rain(RADARS[name], 120, clutter)
    result = spp.process(scene.sweep(), backend="cpu")
    assert result["nyquist_velocity"].values == pytest.approx(scene.radar.widest_nyquist, rel=1e-3)
    assert (errors(result, scene) < 2.5).mean() > (0.9 if clutter else 0.98)
    power = 10 ** ((result["DBZH"].values - scene.truth["DBZH"])[:, WET] / 10)
    assert abs(10 * np.log10(np.nanmean(power))) < (2 if clutter else 1)
    assert (abs(result["PHIDP"].values[:, WET] - 40) < 20).mean() > (0.9 if clutter else 0.98)
    assert result["DBZH"][:, 39:].notnull().mean() < 0.1


@pytest.mark.parametrize("name", ["random phase", "SZ"])
def test_a_second_trip_is_flagged_and_not_reported(name):
    scene = rain(RADARS[name], 12)
    scene.add_second_trip(np.where(GATE >= 39, 20, ABSENT), 5, 1.5)
    far = spp.process(scene.sweep(), backend="cpu").isel(range=slice(39, None))
    assert far["DBZH"].notnull().mean() < 0.05 and (far["REMOVED"] & SECOND_TRIP > 0).mean() > 0.9


def test_a_batch_sees_far_and_flags_what_is_overlaid():
    scene, gate = Scene(replace(RADARS["batch"], gate_spacing=1500.0), 8, 250), np.arange(250)  # a trip is 100 gates
    near, far, alone = (gate >= 20) & (gate < 40), (gate >= 120) & (gate < 140), (gate >= 160) & (gate < 180)
    scene.add_rain(np.where(near, 15, ABSENT), -6, 1.5)
    scene.add_rain(np.where(far | alone, 35, ABSENT), 8, 1.5)
    result = spp.process(scene.sweep(), backend="cpu")
    for gates in (near, far, alone):
        power = 10 ** ((result["DBZH"].values - scene.truth["DBZH"])[:, gates] / 10)
        assert np.isfinite(power).mean() > 0.95 and abs(10 * np.log10(np.nanmean(power))) < 1.5
    assert result["VRADH"][:, near].isnull().all() and (result["REMOVED"][:, near] & SECOND_TRIP).all()
    assert (abs(result["VRADH"][:, far | alone] - 8) < 2.5).mean() > 0.95
    assert result["DBZH"][:, 60:80].notnull().mean() < 0.02  # where the short pulses see the far rain


def test_alternating_phidp_is_followed_along_range():
    scene = Scene(RADARS["alternating"], 4, 200)
    scene.add_rain(25, 10, 1.2, phidp=(phidp := 140 + 1.2 * np.arange(200)))
    result = spp.process(scene.sweep().replace(phidp_offset=-140), backend="cpu")
    assert (abs(result["VRADH"] - 10) < 2).all()
    assert (abs((result["PHIDP"] - phidp + 140 + 180) % 360 - 180) < 20).all()


MODES = {"staggered 2/3": "staggered", "staggered 3/2": "staggered", "dual PRF 2:3": "dual", "batch": "hybrid"}


@pytest.mark.parametrize("name", MODES)
@pytest.mark.parametrize("format", BUILDERS)
def test_pulse_times_show_the_waveform_in_every_format(tmp_path, format, name):
    radar = replace(RADARS[name], wavelength=0.1)
    scene = Scene(radar, 12, len(GATE))
    scene.add_rain(np.where(WET, 25, ABSENT), 0.7 * radar.widest_nyquist, 1.5)
    path = save(
        tmp_path / "scan", BUILDERS[format](pulses_of(scene.sweep().replace(azimuth=np.arange(scene.shape[0]) + 0.5)))
    )
    (sweep,) = spp.read(path, pulses=radar.pulses, flip_velocity=format == "radarkit")
    spp.write(spp.process(sweep, backend="cpu"), tmp_path / "out.nc")
    found = pyart.io.read(str(tmp_path / "out.nc"))
    assert found.nrays == 12 and (abs(found.fields["VRADH"]["data"] - scene.truth["VRADH"])[:, WET] < 2.5).mean() > 0.95
    told = {key: value["data"] for key, value in found.instrument_parameters.items()}
    assert b"".join(np.ma.array(told["prt_mode"][0]).compressed()).decode().strip() == MODES[name]
    assert told["nyquist_velocity"][0] == pytest.approx(radar.widest_nyquist, rel=0.01)
    assert told["unambiguous_range"].min() == pytest.approx(1.5e5, rel=0.01)
    assert told["prt_ratio"].min() == pytest.approx(min(radar.stretch, 1 / radar.stretch), rel=0.01)


@pytest.mark.parametrize("format", ["iwrf", "vaisala"])
def test_recorded_phases_cohere_the_first_trip(tmp_path, format):
    scene = Scene(replace(RADARS["random phase"], wavelength=0.1), 4, len(GATE))
    scene.add_rain(np.where(WET, 25, ABSENT), 9, 1.5)
    coding = {"phase": 2} if format == "iwrf" else {"iPhaseModSeq": 1}
    records = BUILDERS[format](
        pulses_of(scene.sweep().replace(azimuth=np.arange(scene.shape[0]) + 0.5)),
        sent=np.degrees(scene.phase[:, 1:].ravel()),
        **coding,
    )
    (sweep,) = spp.read(save(tmp_path / "scan", records), pulses=64)
    assert (errors(spp.process(sweep, backend="cpu"), scene) < 2.5).all()


def test_masks_follow_each_rays_own_prt():
    sweep = rain(RADARS["dual PRF 2:3"], 4).sweep()
    whole, one = (spp.process(each, backend="cpu", mask=True) for each in (sweep, sweep[1]))
    assert_alike(whole.isel(azimuth=[1]).drop_vars("VRADH"), one.drop_vars("VRADH"))


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({}, {"mask": True}, "masks and spectra are not supported"),
        ({"vv_delay": 5e-4}, {}, "staggered PRT with alternating"),
        ({"prt": np.resize([1e-3, 2e-3, 3e-3], (1, 64))}, {}, "two intervals"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(changes, options, cause):
    with pytest.raises(spp.InputError, match=cause):
        spp.process(rain(RADARS["staggered 2/3"], 2).sweep().replace(**changes), backend="reference", **options)
