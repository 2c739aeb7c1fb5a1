"""What became of each file of a run."""

from __future__ import annotations

import json
import os
from collections import Counter
from dataclasses import dataclass, field

from ..errors import named
from ..io.atomic import replacing

VERSION = 1
NAME = "spp-gpu-report.json"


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

    def fail(self, cause: str) -> FileResult:
        self.status, self.error = "failed", named(self.input, cause)
        self.sweeps = self.rays = 0
        return self


@dataclass(frozen=True)
class Report:
    files: list[FileResult]
    seconds: float

    @property
    def failed(self) -> list[FileResult]:
        return [file for file in self.files if file.status == "failed"]

    @property
    def _counts(self) -> dict[str, int]:
        found = Counter(file.status for file in self.files)
        return {status: found[status] for status in ("done", "skipped", "failed")}

    def __str__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self._counts.items())
        warned = sum(bool(file.warnings) for file in self.files if file.status != "failed")
        return f"{counts}{f'; {warned:,} with warnings' * bool(warned)} ({self.seconds:.1f} s)"


def save(report: Report, path: str | os.PathLike[str]) -> None:
    content = {"version": VERSION, **report._counts, "seconds": report.seconds, "files": list(map(vars, report.files))}
    with replacing(path) as partial:
        partial.write_text(json.dumps(content) + "\n", encoding="ascii")
