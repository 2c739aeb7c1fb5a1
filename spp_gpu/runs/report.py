"""What became of each file of a run."""

from __future__ import annotations

import json
import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace

from .. import __version__
from ..errors import InputError, named
from ..support.atomic_files import replacing
from ..support.paths import public

VERSION = 1
NAME = "spp-gpu-report.json"
DEVICE, DISK = "device", "disk"  # faults that are not the file's


@dataclass
class FileResult:
    """`status` is `done`, `skipped` (done by an earlier run) or `failed`."""

    input: str
    output: str
    status: str = "done"
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    radar: str = ""
    backend: str = ""
    sweeps: int = 0
    rays: int = 0
    seconds: float = 0.0
    fault: str = ""  # DEVICE or DISK, if that is why it failed
    spp_version: str = ""  # that made the output; empty for 0.1.0
    start: str = ""  # the first ray's time
    shares: dict[str, float] = field(default_factory=dict)  # of the gates: with weather, and with each kind of removal
    noise_h_db: float | None = None  # the median over the rays, in dB of the samples' power
    noise_v_db: float | None = None
    cuts: list[str] = field(default_factory=list)  # the files of a volume, of which `input` is the first

    def fail(self, cause: str, fault: str = "") -> FileResult:
        self.status, self.error, self.fault = "failed", named(self.input, cause), fault
        self.sweeps = self.rays = 0
        return self


@dataclass(frozen=True)
class Report:
    files: list[FileResult]
    seconds: float
    passed_over: list[str] = field(default_factory=list)  # hidden files, and those that are plainly not I/Q
    notes: list[str] = field(default_factory=list)  # on the run as a whole

    @property
    def failed(self) -> list[FileResult]:
        return [file for file in self.files if file.status == "failed"]

    @property
    def outdated(self) -> int:
        """The number of outputs that an older spp-gpu made."""
        return sum(file.status == "skipped" and file.spp_version != __version__ for file in self.files)

    @property
    def _counts(self) -> dict[str, int]:
        found = Counter(file.status for file in self.files)
        return {status: found[status] for status in ("done", "skipped", "failed")}

    def __str__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self._counts.items())
        warned = sum(bool(file.warnings) for file in self.files if file.status != "failed")
        remarks = {
            "with warnings": warned,
            "passed over": len(self.passed_over),
            "made by an older version, which --redo makes again": self.outdated,
        }
        return (
            "; ".join([counts, *(f"{count:,} {what}" for what, count in remarks.items() if count)])
            + f" ({self.seconds:.1f} s)"
        )


def save(report: Report, path: str | os.PathLike[str]) -> None:
    content = {"version": VERSION, **report._counts, "outdated": report.outdated, **vars(report)}
    content["files"] = list(map(vars, report.files))
    with replacing(path) as partial:
        partial.write_text(json.dumps(content) + "\n", encoding="ascii")


def with_earlier(report: Report, path: str) -> Report:
    """With the files of the report at `path` that this run was not given, so that it stays that of the whole folder."""
    try:
        earlier = load(path)
    except (InputError, OSError):
        return report
    given, outputs = (
        {file.input for file in report.files} | set(report.passed_over),
        {file.output for file in report.files},
    )
    given |= {cut for file in report.files for cut in file.cuts} | {path.rpartition("::")[2] for path in given}

    def still_holds(file: FileResult) -> bool:
        holder = file.input.rpartition("::")[2]
        if file.status == "failed":
            return file.input not in given and holder not in given and ("://" in holder or os.path.lexists(holder))
        return file.input not in given and file.output not in outputs and os.path.exists(file.output)

    kept = [_as_skipped(file) for file in earlier.files if still_holds(file) and public(file.input) == file.input]
    return replace(report, files=sorted([*report.files, *kept], key=lambda file: file.input))


def _as_skipped(file: FileResult) -> FileResult:
    return file if file.status == "failed" else replace(file, status="skipped")


def is_report(path: str) -> bool:
    """Whether a file begins as `save` writes it."""
    with suppress(OSError), open(path, "rb") as file:
        return re.match(rb'\s*{\s*"version": *\d+,\s*"done"', file.read(64)) is not None
    return False


def load(path: str) -> Report:
    try:
        with open(path, "rb") as file:
            content = json.load(file)
        if content["version"] != VERSION:
            raise InputError(f"{path}: the report has version {content['version']}; upgrade spp-gpu to read it")
        files = [FileResult(**file) for file in content["files"]]
        return Report(files, content["seconds"], content.get("passed_over", []), content.get("notes", []))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path}: the report is damaged: {error}") from None
