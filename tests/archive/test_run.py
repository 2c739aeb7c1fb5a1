"""Names, resuming and reports, in the calling process."""

import gzip
import hashlib
import json
import os
import shutil
import zipfile

import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.runs.archive.journal import open_journal
from tests.formats.builders import iwrf, pulses, save


def run(sources, out, **more):
    return spp.process_archive(sources, out, **{"workers": 0, "backend": "reference", "filter": "none", **more})


def outputs(out):
    return sorted(path.relative_to(out).as_posix() for path in out.rglob("*.nc"))


def done(report):
    return [os.path.basename(file.input) for file in report.files if file.status == "done"]


def test_the_tree_is_mirrored_and_bad_files_stop_nothing(archive, out):
    (archive / "day0" / "notes.txt").write_bytes(bytes(range(256)))
    (archive / "day1" / "cut.iwrf_ts").write_bytes((archive / "day1" / "scan1.iwrf_ts").read_bytes()[:-100])
    report = run(archive, out)
    assert outputs(out) == sorted(["day1/cut.nc", *(f"day{n % 2}/scan{n}.nc" for n in range(6))])
    assert str(report).startswith("7 done, 0 skipped, 1 failed; 1 with warnings")
    saved = json.loads((out / "spp-gpu-report.json").read_text())
    assert (saved["version"], saved["done"], saved["failed"]) == (1, 7, 1)
    assert "notes.txt: the format is not recognised" in saved["files"][0]["error"]


def test_patterns_files_and_urls(archive, tmp_path):
    run([f"{archive}/*/scan[12].*", archive / "day1" / "scan3.iwrf_ts"], tmp_path / "a")
    assert outputs(tmp_path / "a") == ["day0/scan2.nc", "day1/scan1.nc", "day1/scan3.nc"]
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as packed:
        packed.write(archive / "day0" / "scan2.iwrf_ts", "2024/scan2.iwrf_ts")
    for number, url in enumerate([f"zip://2024/*::{tmp_path}/all.zip", f"file://{archive}/day0"]):
        assert not run(url, tmp_path / str(number)).failed
        found, expected = (xr.load_dataset(tmp_path / name) for name in (f"{number}/scan2.nc", "a/day0/scan2.nc"))
        xr.testing.assert_equal(found, expected)


def test_two_inputs_never_share_an_output(tmp_path, out):
    names = ["a", "a.ts", "a.ts.gz", "A.rkc", "a.nc", "b.001", "b.002", "c.nc/d", "c", "-x ü\udcff'$(y)", "z" * 255]
    for seed, name in enumerate(names):
        content = b"".join(iwrf(pulses(rays=1, seed=seed)))
        save(tmp_path / "in" / name, [gzip.compress(content) if name.endswith("gz") else content])
    first = {file.input: file.output for file in run(tmp_path / "in", out).files if file.status == "done"}
    assert len({output.casefold() for output in first.values()}) == len(names)
    save(tmp_path / "in" / "b.001.ts", iwrf(pulses(rays=1)))
    later = {file.input: file.output for file in run(tmp_path / "in", out).files}
    assert first.items() < later.items() and len(set(later.values())) == len(names) + 1


def test_only_what_changed_is_done_again(archive, out):
    run(archive, out)
    assert done(run(archive, out)) == []
    save(archive / "day0" / "scan0.iwrf_ts", iwrf(pulses(rays=2)))
    (out / "day0" / "scan2.nc").unlink()
    (out / "day0" / "scan4.nc").write_text("overwritten")
    assert done(run(archive, out)) == ["scan0.iwrf_ts", "scan2.iwrf_ts", "scan4.iwrf_ts"]
    assert len(done(run(archive, out, latitude=50))) == 6
    assert done(run(archive, out, latitude=50.0)) == []


def test_a_change_for_one_radar_redoes_only_its_files(archive, out, tmp_path):
    save(archive / "other.ts", iwrf(pulses(), name="OTHER"))
    run(archive, out)
    (settings := tmp_path / "radars.toml").write_text("[radar.OTHER]\naltitude = 7")
    assert done(run(archive, out, settings=settings)) == ["other.ts"]
    assert [float(xr.load_dataset(out / name)["altitude"]) for name in ("other.nc", "day0/scan0.nc")] == [7, 1600]


def test_a_moved_archive_and_a_torn_journal_resume(archive, out, tmp_path):
    run(archive, out)
    journal = out / ".spp-gpu" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    assert done(run(shutil.move(archive, tmp_path / "moved"), out)) == ["scan5.iwrf_ts"]
    assert len(outputs(out)) == 6


def test_outputs_among_the_inputs_are_not_inputs(archive):
    for out in (archive / "moments", archive / "day0"):
        run(archive if out.name == "moments" else out, out)
        report = run(archive if out.name == "moments" else out, out)
        assert {file.status for file in report.files} == {"skipped"}


def test_a_journal_of_version_1_is_understood(archive, out):
    """Written out in full: if the format or the digest of the settings drifts, users' runs start again."""
    source, output = archive / "day0" / "scan0.iwrf_ts", save(out / "old name.nc", [b"made earlier"])
    settings = '{"filter": "none", "format": "cfradial1", "latitude": 50.0, "parameters": {}}'
    entry = {
        "output": output.name,
        "input": str(source),
        "place": source.name,
        "input_stamp": f"{source.stat().st_size} {source.stat().st_mtime_ns}",
        "settings": hashlib.sha256(settings.encode()).hexdigest()[:16],
        "output_stamp": f"{output.stat().st_size} {output.stat().st_mtime_ns}",
        "result": {"warnings": [], "radar": "TEST", "backend": "reference", "sweeps": 1, "rays": 4},
    }
    journal = save(out / ".spp-gpu" / "journal.jsonl", [b'{"version": 1}\n', json.dumps(entry).encode(), b"\n"])
    assert [(file.status, file.output) for file in run(source, out, latitude=50).files] == [("skipped", str(output))]
    journal.write_text('{"version": 2}\n')
    with pytest.raises(spp.InputError, match="upgrade"):
        run(source, out)


def test_a_second_run_into_the_same_folder_is_refused(archive, out):
    with open_journal(str(out)), pytest.raises(spp.InputError, match="another run"):
        run(archive, out)
