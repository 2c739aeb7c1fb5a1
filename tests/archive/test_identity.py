"""A resumed run knows an input however it is reached, and notices when it has changed."""

import json
import os
import shutil

import pytest

from tests.archive.test_bundles import tar
from tests.archive.test_run import done, outputs, run
from tests.formats.builders import iwrf, pulses, save


def by_a_link(archive):
    (archive.parent / "link").symlink_to(archive)
    return archive.parent / "link"


def copied_without_times(archive):
    shutil.copytree(archive, archive.parent / "copy", copy_function=shutil.copyfile)
    shutil.rmtree(archive)
    return archive.parent / "copy"


def renamed(archive):
    for path in archive.rglob("*.iwrf_ts"):
        path.rename(path.with_suffix(".ts"))
    return archive


def packed(archive):
    bundle = shutil.make_archive(archive.parent / "all", "gztar", archive)
    shutil.rmtree(archive)
    return bundle


WAYS = [by_a_link, copied_without_times, renamed, packed, lambda path: f"file://{path}", lambda path: path / "day1"]


@pytest.mark.parametrize("volumes", [False, True])
@pytest.mark.parametrize("way", WAYS)
def test_an_input_is_known_again(archive, out, way, volumes):
    first = len(done(run(archive, out, volumes=volumes)))
    assert done(run(way(archive), out, volumes=volumes)) == [] and len(outputs(out)) == first


def test_a_copy_beside_its_original_is_an_input_of_its_own(archive, out):
    run(archive / "day0", out)
    assert len(done(run(shutil.copytree(archive / "day0", archive / "copy"), out))) == 3 and len(outputs(out)) == 6


def test_a_change_that_keeps_the_size_and_the_time_is_noticed(archive, out):
    run(archive, out)
    before = (path := archive / "day0" / "scan0.iwrf_ts").stat()
    save(path, iwrf(pulses(seed=9), encoding=2))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    (archive / "day0" / "scan2.iwrf_ts").chmod(0o444)
    assert done(run(archive, out)) == ["scan0.iwrf_ts"]


def test_so_is_one_in_a_member(tmp_path, out):
    for seed, expected in ((1, 2), (2, 1)):
        members = {f"{name}.ts": b"".join(iwrf(pulses(seed=own))) for name, own in (("a", 0), ("b", seed))}
        assert len(done(run(tar(tmp_path / "day.tgz", members), out))) == expected


def test_a_run_on_some_files_keeps_the_report_of_the_rest(archive, out):
    run(archive, out)
    assert len(run(archive / "day0" / "scan0.iwrf_ts", out, latitude=3).files) == 1
    saved = json.loads((out / "spp-gpu-report.json").read_text())
    assert (saved["done"], saved["skipped"], [file["rays"] for file in saved["files"]]) == (1, 5, [4] * 6)
