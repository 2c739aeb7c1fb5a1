"""Inputs on a web server of the test's own: secrets, servers that can do little, and files that change."""

import gzip
import http.server
import json
import re
import shutil
import threading
import traceback
import warnings
from functools import partial

import fsspec
import pytest

import spp_gpu as spp
from spp_gpu.cli import main
from spp_gpu.runs.archive import inputs
from spp_gpu.support.paths import public
from tests.archive.test_run import done, outputs, run
from tests.formats.builders import iwrf, pulses, save

SECRETS = "p%40ssword", "p@ssword", "s3cret", "t0ken"


class Plain(http.server.SimpleHTTPRequestHandler):
    """It takes no range requests."""

    def log_message(self, *words):
        pass


class Ranged(Plain):
    def do_GET(self):
        if not (span := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))):
            return super().do_GET()
        with open(self.translate_path(self.path), "rb") as file:
            body = file.read()[int(span[1]) : int(span[2]) + 1]
        self.send_response(206), self.send_header("Content-Length", len(body)), self.end_headers()
        self.wfile.write(body)


@pytest.fixture(params=[Plain, Ranged])
def site(request, archive):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(request.param, directory=archive))
    server.handle_error = lambda *details: None
    threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
    yield f"http://me:p%40ssword@127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


def assert_discreet(out, *texts):
    texts += tuple(str(path) + path.read_text("latin1") for path in out.rglob("*") if path.is_file())
    assert not [secret for secret in SECRETS for text in texts if secret in text]


@pytest.mark.parametrize("kind", ["", "gztar", "zip"])
def test_signed_urls_work_resume_and_leave_no_trace(site, archive, out, capsys, kind):
    name = (
        shutil.make_archive(archive / "day", kind, archive / "day0").rpartition("/")[2]
        if kind
        else "day0/scan0.iwrf_ts"
    )
    report = run(f"{site}/{name}?X-Amz-Signature=s3cret&t=1", out)
    assert len(done(report)) == len(outputs(out)) == (3 if kind else 1)
    assert done(run(f"{site}/{name}?X-Amz-Signature=t0ken&t=1", out)) == []
    assert main(["info", f"{site}/{name}?token=t0ken"]) == 0
    assert_discreet(out, repr(report), *capsys.readouterr())


def test_failures_keep_the_secrets_too(site, archive, out, capsys):
    save(archive / "junk", [gzip.compress(bytes(range(256)) * 9)[:-9]])
    urls = [f"{site}/{name}?token=t0ken" for name in ("junk", "absent", "absent.zip")]
    assert main(["process", *urls, "-o", str(out), "--workers", "0"]) == 1
    assert main(["plot", urls[0], "-o", str(out / "junk.png")]) == 1
    told = []
    for url in urls:
        with pytest.raises(spp.InputError) as raised, warnings.catch_warnings(record=True, action="always") as warned:
            list(spp.read(url))
        told += [*traceback.format_exception(raised.value), *(str(each.message) for each in warned)]
    assert_discreet(out, *told, *capsys.readouterr())


def test_a_change_on_the_server_is_noticed_and_the_local_file_is_known(site, archive, out):
    url, path = f"{site}/day0/scan0.iwrf_ts", archive / "day0" / "scan0.iwrf_ts"
    run(url, out)
    save(path, iwrf(pulses(seed=9), encoding=2))  # of the same size, and within the same second
    assert done(run(url, out)) == ["scan0.iwrf_ts"] and done(run(path, out)) == [] and len(outputs(out)) == 1


def test_an_older_journal_loses_its_secrets(archive, out):
    entry = {"output": "a.nc", "input": "https://me:s3cret@example.org/a?sig=t0ken", "place": "a?sig=t0ken"}
    save(
        out / ".spp-gpu" / "journal.jsonl",
        [b'{"version": 1}\n', json.dumps(entry | {"input_stamp": "1 "}).encode(), b"\n"],
    )
    run(archive, out)
    assert_discreet(out)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("https://t0ken@example.org/a#t0ken", "https://example.org/a"),
        ("http://me:p@ssword@example.org/a", "http://example.org/a"),
        ("http://me:pass/word@example.org/a", "http://example.org/a"),
        ("http://example.org:80/a@b", "http://example.org:80/a@b"),
        ("sftp://me:s3cret@example.org/a?.ts", "sftp://me@example.org/a?.ts"),
        ("403, url='https://example.org/a?sv=1&sig=t0ken'.", "403, url='https://example.org/a'."),
    ],
)
def test_what_is_shown_of_a_url(text, shown):
    assert public(text) == shown


def test_queries_that_name_files_stay_apart():
    one, other = (public(f"https://example.org/get?file={name}&key=s3cret") for name in "ab")
    assert one != other and public(one) == one


def test_the_markers_of_folders_are_no_inputs():
    memory = fsspec.filesystem("memory")
    for key, content in {"/b/2023_$folder$": b"", "/b/2023/a.ts": b"1", "/b/2023/empty.ts": b""}.items():
        memory.pipe(key, content)
    assert [file.place for file in inputs.find(["memory://b"], "")] == ["2023/a.ts", "2023/empty.ts"]
    memory.rm("/b", recursive=True)
