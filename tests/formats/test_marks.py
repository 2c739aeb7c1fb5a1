"""What recorders say of their pulses is heeded, and checked against the echoes."""

import struct
from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.simulation.scene import ABSENT, Radar, Scene
from tests.formats.builders import BUILDERS, DWELL, iwrf, pulses, pulses_of, radarkit, save, vaisala
from tests.sweeps import sweep_of, white


@pytest.mark.parametrize(("long", "short", "prts"), [(3, 30, (1.555e-3, 0.987e-3)), (12, 59, (1.553e-3, 1.167e-3))])
@pytest.mark.parametrize("format", BUILDERS)
def test_a_batch_is_told_from_dual_prf_by_its_blocks(tmp_path, format, long, short, prts):
    after = np.repeat(prts, [long, short])
    path = save(tmp_path / "scan", BUILDERS[format](pulses(12, long + short).but(prt=np.roll(after, 1))))
    (sweep,) = spp.read(path, pulses=short)
    assert sweep.shape[0] >= 11
    np.testing.assert_allclose(sweep.prt[0], after, rtol=2e-3)


@pytest.mark.parametrize("flag", [2, 32], ids=["gap", "blanked"])
def test_vaisalas_unusual_pulses_are_in_no_ray(tmp_path, recwarn, flag):
    flags = 1 + flag * (np.arange(4 * DWELL) == DWELL + 5)
    (sweep,) = spp.read(save(tmp_path / "scan", vaisala(pulses(), each={"iFlags": flags})))
    assert sweep.shape[0] == 3 and not (abs(sweep.azimuth - (10 + (DWELL + 5) / DWELL)) < 0.45).any()


def test_pulses_without_v_and_test_signals_are_refused(tmp_path, recwarn):
    calibrating = iwrf(pulses())
    calibrating[1] = calibrating[1][:80] + struct.pack("<i", 7) + calibrating[1][84:]
    refused = {
        "single polarisation": iwrf(pulses(), state=4),
        "test signal": calibrating,
        "hopping": radarkit(pulses(), waveform=128),
    }
    for cause, records in refused.items():
        with pytest.raises(spp.InputError, match=cause):
            list(spp.read(save(tmp_path / "scan", records)))


@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.parametrize("cohered", [False, True])
@pytest.mark.parametrize("format", ["iwrf", "vaisala"])
def test_the_echoes_show_whether_samples_are_cohered_even_after_dry_rays(tmp_path, monkeypatch, format, cohered, flip):
    monkeypatch.setattr("spp_gpu.readers.pulses.windows.MOST_DWELLS", 8)
    monkeypatch.setattr("spp_gpu.readers.pulses.windows.FEWEST_PULSES", 1)
    scene = Scene(Radar(32, 1e-3, 0.1, 150.0, coding="random_phase"), 24, 40)
    scene.add_rain(np.where(np.arange(24)[:, None] >= 12, 25, ABSENT) + np.where(np.arange(40) < 25, 0, ABSENT), 8, 1.5)
    sent = scene.sweep().replace(azimuth=np.arange(24) + 0.5)
    recorded = pulses_of(sent.replace(hh=scene.iq[0], vv=scene.iq[1]) if cohered else sent)
    said = {"phase": 2, "cohered": int(not cohered)} if format == "iwrf" else {"iPhaseModSeq": 1}
    path = save(tmp_path / "scan", BUILDERS[format](recorded, sent=sent.tx_phase.ravel(), **said))
    (sweep,) = spp.read(path, pulses=32, flip_velocity=flip)
    assert (abs(spp.process(sweep)["VRADH"][12:, :25] - (-8 if flip else 8)) < 2.5).mean() > 0.95


def test_a_file_converted_from_ts_holds_the_steps_of_the_phase(tmp_path):
    scene = Scene(Radar(32, 1e-3, 0.1, 150.0, coding="random_phase"), 6, 40)
    scene.add_second_trip(np.where(np.arange(40) < 25, 25, ABSENT), 8, 1.5)
    cohered = scene.sweep().replace(hh=scene.iq[0], vv=scene.iq[1], azimuth=np.arange(6) + 0.5)
    records = iwrf(pulses_of(cohered), phase=2, cohered=1, dwell=32, sent=-np.degrees(np.diff(scene.phase)).ravel())
    records.insert(0, struct.pack("<2i", 0x77770070, 2048) + bytes(2040))
    result = spp.process(next(spp.read(save(tmp_path / "scan", records))), later_trips=True)
    assert result["DBZH"][:, :40].isnull().mean() > 0.98 and abs(result["VRADH"].median() - 8) < 0.5


def test_the_systems_phase_does_not_fold_alternating_velocities(tmp_path):
    scene = Scene(Radar(32, 2e-3, 0.1, 150.0, alternating=True), 4, 60)
    scene.add_rain(25, 9, 1.0, phidp=120)
    samples = list(1e-3 * scene.iq[:2].transpose(1, 3, 0, 2).reshape(-1, 1, 60))
    records = iwrf(replace(pulses(4, 64), samples=samples), mode=2, dwell=64, flag=[1, 0])
    records[2] = records[2][:224] + struct.pack("<f", 110) + records[2][228:]
    result = spp.process(next(spp.read(save(tmp_path / "scan", records))))
    assert (abs(result["VRADH"] - 9) < 2).all() and abs(result["PHIDP"].median() - 10) < 3


def test_arrays_that_turn_about_at_the_zenith_are_an_rhi(tmp_path):
    elevation = np.arange(1.0, 180, 4)
    angles = {"azimuth": np.where(elevation > 90, 210.0, 30.0), "elevation": 90 - abs(90 - elevation)}
    sweep = sweep_of(white(np.random.default_rng(0), 2, len(elevation), 4, 8), **angles)
    np.savez(tmp_path / "rhi.npz", hh=sweep.hh, vv=sweep.vv, prt=1e-3, wavelength=0.1, range=sweep.range, **angles)
    for each in (sweep, *spp.read(tmp_path / "rhi.npz")):
        result = spp.process(each, "none")
        assert (each.mode, each.fixed_angle) == ("rhi", 30) and (result["azimuth"] == 30).all()
        np.testing.assert_array_equal(result["elevation"], elevation)
