"""The moments that a radar's own processor made, in any format that xradar opens.

Its parsers and the libraries under them can crash or spin on a damaged file, so they run in a child process. That lists
the sweeps as a line of JSON, and then saves each one that it is asked for as .npz.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, naming
from ...model.moments import POSITIONS, Moments
from ...support import child_processes
from ...support.paths import without_query
from ..sources import compression
from ..sources.streams import Peekable, open_binary

MOST_BYTES = 1 << 32  # once it is decompressed


class Listed(NamedTuple):
    """What is known of a sweep before it is read."""

    number: int
    is_rhi: bool
    angle: float  # degrees, of the one that is held
    time: float  # Unix seconds at its middle; NaN if unknown
    fields: list[str]  # by our names


class Product:
    def __init__(self, path: str, child: Any, folder: Path) -> None:
        self.path, self._child, self._folder = path, child, folder

    def _answer(self) -> Any:
        with naming(self.path):
            answer = json.loads(
                self._child.stdout.readline() or '{"error": "the library that reads it crashed or hung"}'
            )
            if "error" in answer:
                raise InputError(answer["error"])
        return answer

    @cached_property
    def _listing(self) -> Any:
        return self._answer()

    @property
    def sweeps(self) -> list[Listed]:
        return [Listed(*each) for each in self._listing["sweeps"]]

    @property
    def site(self) -> dict[str, float]:
        """Empty if it has none."""
        return dict(self._listing["site"])

    def read(self, sweep: Listed) -> Moments:
        """Gates without an echo are NaN."""
        with suppress(BrokenPipeError):
            self._child.stdin.write(f"{self.sweeps.index(sweep)}\n".encode())
            self._child.stdin.flush()
        self._answer()
        with np.load(self._folder / "sweep.npz") as saved:
            fields, rays = (
                {name: saved[name] for name in names if name in saved}
                for names in (sweep.fields, (*POSITIONS, "nyquist_velocity"))
            )
            mode = "rhi" if sweep.is_rhi else "azimuth_surveillance"
            return Moments(fields, rays, saved["range"], {"sweep_fixed_angle": sweep.angle}, mode, "fixed", {})


def _copy(path: str, folder: Path) -> Path:
    """Decompressed, under a plain name. One reader goes by the extension, so that stays."""

    def refuse(problem: str) -> None:
        raise InputError(problem)

    extension = re.search(r"\.[a-z]{1,5}$|$", re.sub(compression.SUFFIX, "", without_query(path)))
    with (
        open_binary(path) as file,
        open(copy := folder / f"product{extension[0] if extension else ''}", "wb") as target,
    ):
        stream = compression.decompressed(Peekable(file), refuse)
        while block := stream.read(1 << 22):
            if target.tell() + target.write(block) > MOST_BYTES:
                raise InputError(f"it is past the limit of {MOST_BYTES:,} bytes")
        if not target.tell():
            raise InputError("the file is empty")
    return copy


@contextmanager
def open_product(path: str) -> Iterator[Product]:
    """It is parsed while the caller goes on."""
    with tempfile.TemporaryDirectory(prefix="spp-gpu-") as folder:
        with naming(path):
            copy = _copy(path, Path(folder))
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        child = child_processes.start(f"{__name__}.child", os.fspath(copy), os.environ, **streams)
        try:
            yield Product(path, child, Path(folder))
        finally:
            child.kill()
            with suppress(OSError):
                child.communicate()
