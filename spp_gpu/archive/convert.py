"""One I/Q file to one CfRadial file, in pieces of bounded size. This is what a worker runs."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import DataWarning, InputError, describe_error, naming
from .report import FileResult
from .settings import Settings

if TYPE_CHECKING:
    import xarray as xr

Progress = Callable[[int], Any]  # called with the bytes read so far


def filtered_parts(
    result: FileResult, settings: Settings, threads: int | None, progress: Progress
) -> Iterator[tuple[bool, xr.Dataset]]:
    """The moments of `result.input`, each part with whether it begins a sweep. `result` keeps count."""
    from ..engine import process
    from ..filters import resolve
    from ..io.reading import parts

    def note(warning: DataWarning) -> None:
        result.warnings.append(str(warning))

    path = result.input
    try:
        for part in parts(path, lambda radar: settings.choices(path, radar).reading, note):
            result.radar = part.sweep.attrs["instrument_name"]
            chosen = settings.choices(path, result.radar)
            with naming(path):
                method = resolve(chosen.filter, part.sweep, chosen.parameters)
            moments = process(
                part.sweep, method, chosen.backend, threads=threads, mask=chosen.mask, spectra=chosen.spectra
            )
            result.backend = moments.attrs["spp_backend"]
            result.sweeps, result.rays = result.sweeps + part.begins_sweep, result.rays + part.sweep.shape[0]
            progress(part.bytes_read)
            yield part.begins_sweep, moments
    except KeyboardInterrupt:
        if path != "-" or not result.rays:
            raise
        result.warnings.append("standard input: interrupted; the rays so far were kept")  # a pipe cannot be read again


def convert(
    path: str, output: str, settings: Settings, threads: int | None = None, progress: Progress = lambda read: None
) -> FileResult:
    """Whatever goes wrong is returned as the result's `error`, so that one file cannot stop a run."""
    from ..io.writing import write_parts

    result, start = FileResult(path, output), time.perf_counter()
    try:
        with suppress(OSError):
            if os.path.samefile(path, output):
                raise InputError(f"{path}: the output would overwrite this input")
        write_parts(filtered_parts(result, settings, threads, progress), output, settings.choices().format)
    except Exception as error:
        result.fail(describe_error(error))
    result.seconds = round(time.perf_counter() - start, 3)
    return result


def convert_stream(
    folder: str, settings: Settings, threads: int | None, progress: Progress, warn: Callable[[str], Any]
) -> FileResult:
    """Standard input to a file for each sweep, named by its time, so that an endless stream can be used.

    Warnings go to `warn` after each sweep, and not into the result.
    """
    from ..io.writing import write_parts

    result = FileResult("-", folder)
    for _, sweep in groupby(filtered_parts(result, settings, threads, progress), lambda part: result.sweeps):
        first = next(sweep)
        stem = str(first[1]["time"].values[0].astype("datetime64[s]")).replace("-", "").replace(":", "")
        names = (Path(folder, f"{stem}{f'_{copy}' * (copy > 1)}.nc") for copy in range(1, 1 << 30))
        target = next(name for name in names if not name.exists())
        write_parts(chain([first], sweep), target, settings.choices().format)  # noqa: B031
        while result.warnings:
            warn(result.warnings.pop(0))
    return result
