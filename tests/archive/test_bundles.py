"""Tar and zip files, URLs, and what else lies in a folder."""

import builtins
import gzip
import io
import os
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spp_gpu as spp
from spp_gpu.cli import main
from spp_gpu.readers.sources.compression import zstd
from tests.archive.test_run import done, outputs, run
from tests.formats.builders import DWELL, iwrf, pulses, save

SCAN = b"".join(iwrf(pulses(rays=1)))


def tar(path, members):
    with tarfile.open(path, "w:gz") as packed:
        for name, content in members.items():
            (member := tarfile.TarInfo(name)).size = len(content)
            packed.addfile(member, io.BytesIO(content))
    return path


@pytest.mark.parametrize("kind", ["tar", "gztar", "zip"])
def test_members_are_inputs_like_any_other(archive, out, tmp_path, kind):
    bundle = shutil.make_archive(tmp_path / "day", kind, archive)
    assert len(done(run(bundle, out))) == len(outputs(out)) == len(list(spp.read(bundle))) == 6
    assert done(run(bundle, out)) == []


@pytest.mark.parametrize("url", ["zip://*::{}/day.zip", "simplecache::file://{}/in/day0/*.iwrf_ts"])
def test_chained_urls(archive, out, tmp_path, url):
    shutil.make_archive(tmp_path / "day", "zip", archive / "day0")
    assert done(run(url.format(tmp_path), out)) and outputs(out) == ["scan0.nc", "scan2.nc", "scan4.nc"]


def test_a_members_name_neither_escapes_nor_hides(tmp_path, out):
    names = ["../up.ts", "a/../../../far.ts", f"{tmp_path}/absolute.ts", "C:\\..\\back.ts", "twice.ts", "./twice.ts"]
    with zipfile.ZipFile(tmp_path / "names.zip", "w") as packed:
        for name in names:
            packed.writestr(name, SCAN)
    report = run([tar(tmp_path / "names.tar.gz", dict.fromkeys(names, SCAN)), tmp_path / "names.zip"], out)
    made = {os.path.realpath(file.output) for file in report.files if file.status == "done"}
    assert len(made) == 2 * len(names) and {str(path) for path in tmp_path.rglob("*.nc")} == made
    assert all(path.startswith(f"{out}/") and "/." not in path[len(str(out)) :] for path in made)


def test_a_compressed_tar_is_read_once(tmp_path, out, monkeypatch):
    bundle = tar(tmp_path / "day.tar.gz", {f"{n}.ts": b"".join(iwrf(pulses(gates=300, seed=n))) for n in range(8)})
    counts, real_open = [], builtins.open

    class Counting(io.FileIO):
        def readinto(self, buffer):
            counts.append(count := super().readinto(buffer))
            return count

    def counting_open(path, *more, **options):
        return io.BufferedReader(Counting(path)) if str(path) == str(bundle) else real_open(path, *more, **options)

    monkeypatch.setattr(builtins, "open", counting_open)
    assert len(done(run(bundle, out))) == 8
    assert 1 <= sum(counts) / bundle.stat().st_size < 1.5


def test_what_is_plainly_not_iq_is_passed_over_unless_it_was_named(archive, out):
    others = {"README": b"Data of 2024.\n", "site.png": b"\x89PNG\r\n\x1a\n" + bytes(99), ".DS_Store": bytes(99)}
    for name, content in others.items():
        save(archive / name, [content])
    report = run(archive, out)
    assert (len(report.passed_over), report.failed) == (3, []) and "3 passed over" in str(report)
    assert main(["process", str(archive / "README"), str(archive / "day0"), "-o", str(out), "--workers", "0"]) == 1


def damaged_headers(content, second):
    return {
        "a flipped bit": (content[:second] + b"?" + content[second + 1 :], 3),
        "a zeroed header": (content[:second] + bytes(512) + content[second + 512 :], 3),
        "the first header": (b"?" + content[1:], 3),
        "cut in a header": (content[: second + 100], 1),
        "cut between members": (content[:second], 1),
    }


@pytest.mark.parametrize("compress", [bytes, gzip.compress, zstd.compress])
@pytest.mark.parametrize("damage", damaged_headers(b"", 0))
def test_a_damaged_tar_gives_what_is_left_and_says_so(tmp_path, out, damage, compress):
    whole = gzip.decompress(tar(tmp_path / "whole", {f"{n}.ts": SCAN for n in range(4)}).read_bytes())
    content, left = damaged_headers(whole, 512 + len(SCAN) + -len(SCAN) % 512)[damage]
    report = run(path := save(tmp_path / "day.tar", [compress(content)]), out)
    assert len(done(report)) == left and "lost" in report.failed[0].error
    with pytest.warns(spp.DataWarning, match="day.tar: .* lost"):
        assert len(list(spp.read(path))) == left


def test_tars_that_were_joined_give_all_their_members(tmp_path):
    both = [tar(tmp_path / name, {f"{name}.ts": SCAN}).read_bytes() for name in "ab"]
    assert len(list(spp.read(save(tmp_path / "both.tgz", both)))) == 2


def test_a_zip_whose_directory_hides_a_member_says_so(archive, tmp_path):
    content = bytearray(Path(shutil.make_archive(tmp_path / "day", "zip", archive / "day0")).read_bytes())
    content[content.index(b"PK\x01\x02") + 33] = 0x10  # the length of the first member's comment
    with pytest.warns(spp.DataWarning, match="should hold 3 members"):
        list(spp.read(save(tmp_path / "day.zip", [content])))


@pytest.mark.parametrize("pattern", ["2019/*.ts", "day/2019/*", "day.tgz/2019/a.ts"])
def test_a_radars_table_applies_to_members(tmp_path, pattern):
    bundle = tar(
        tmp_path / "day.tgz",
        {"2019/a.ts": SCAN, "2020/b.ts": b"".join(iwrf(pulses(rays=1).but(time=9 + np.arange(DWELL) / 1e3)))},
    )
    (settings := tmp_path / "radars.toml").write_text(f'[radar.old]\nfiles = "{pattern}"\nazimuth_offset = 90')
    command = ["process", str(bundle), "--settings", str(settings), "--filter", "none", "--backend", "reference"]
    assert main([*command, "-o", str(tmp_path / "one.nc")]) == 0
    assert np.diff(xr.load_dataset(tmp_path / "one.nc")["azimuth"]) == pytest.approx(-90)


def test_results_among_the_inputs_are_passed_over(archive, out):
    for format, name in (("cfradial1", "a.nc"), ("odim", "a.h5")):
        spp.write(
            spp.process(next(spp.read(archive / "day0" / "scan0.iwrf_ts")), "none", "reference"), archive / name, format
        )
    report = run(archive, out)
    assert (len(report.passed_over), report.failed) == (2, [])
