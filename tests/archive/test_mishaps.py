"""Faults that are not a file's, and the report's history."""

import errno
import json
import os
import sys
import threading

import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.cli import main
from spp_gpu.readers.sources import streams
from tests.archive.test_run import done, outputs, run
from tests.formats.builders import iwrf, pulses, save
from tests.test_cli import assert_is_colourful


def failing(code):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(archive, out, monkeypatch, code):
    monkeypatch.setattr("fcntl.flock", failing(code))
    report = run(archive, out)
    assert len(done(report)) == 6 and "no locks" in report.notes[0] and done(run(archive, out)) == []


def test_a_full_disk_stops_the_run_which_then_resumes(archive, out, monkeypatch):
    def fill_up(result, total):
        monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))

    with pytest.raises(OSError, match="the disk is full"):
        run(archive, out, progress=fill_up)
    assert len(outputs(out)) == 1 and not list(out.rglob("*part"))
    monkeypatch.undo()
    assert len(done(run(archive, out))) == 5


def test_a_file_that_makes_no_progress_fails_alone(archive, out, monkeypatch):
    released, real_open = threading.Event(), streams.open_binary

    def hanging(path):
        if path.endswith("scan2.iwrf_ts"):
            released.wait(60)
        return real_open(path)

    monkeypatch.setattr("spp_gpu.readers.reading.open_binary", hanging)
    report = run(archive, out, timeout=3)
    released.set()
    assert len(done(report)) == 5 and "scan2.iwrf_ts: it made no progress for 3 s" in report.failed[0].error


def test_an_error_in_any_stage_ends_them_all(archive, out, monkeypatch):
    before = threading.active_count()
    for stage in ("readers.pulses.cutter.Cutter.cut", "engine.start", "writers.volume.Volume.add"):
        with monkeypatch.context() as patch:
            patch.setattr(f"spp_gpu.{stage}", lambda *arguments, **options: 1 / 0)
            assert len(run(archive, out).failed) == 6
    assert threading.active_count() <= before and not list(out.glob("day*/*"))


def test_a_table_that_matches_no_input_is_reported(archive, out, tmp_path):
    (settings := tmp_path / "radars.toml").write_text("[radar.TSET]\naltitude = 7")
    with pytest.warns(spp.DataWarning, match=r"\[radar.TSET\] matched no input; the inputs name TEST"):
        run(archive, out, settings=settings)


def test_the_report_has_each_files_weather_and_noise_and_is_drawn(tmp_path, out):
    for day in range(3):
        sent = pulses(rays=8, gates=60, seed=day)
        tone = [
            samples + 0.1 * 1j**i * (abs(30 - sent.azimuth[:60].argsort()) < 10)
            for i, samples in enumerate(sent.samples)
        ]
        save(tmp_path / "in" / f"{day}", iwrf(sent.but(samples=tone, time=sent.time + 86400 * day)))
    run(tmp_path / "in", out, filter="adaptive")
    run(tmp_path / "in", out, filter="adaptive")  # skipped files keep their figures
    for file in json.loads((out / "spp-gpu-report.json").read_text())["files"]:
        result = xr.load_dataset(file["output"])
        assert file["shares"]["weather"] == pytest.approx(result["DBZH"].notnull().mean().item(), abs=1e-3)
        assert file["shares"]["stripe"] == pytest.approx((result["REMOVED"].values & 2 > 0).mean(), abs=1e-3)
        assert [file["noise_h_db"], file["noise_v_db"]] == pytest.approx([-40, -40], abs=0.5)
    assert main(["plot", str(out / "spp-gpu-report.json"), "-o", str(tmp_path / "year.png")]) == 0
    assert_is_colourful(tmp_path / "year.png", least=1e-4)  # a few dots
