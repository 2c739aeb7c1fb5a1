"""`spp-gpu process`."""

from __future__ import annotations

import glob
import os
import time
from argparse import Namespace

from ..archive import report
from ..archive.convert import convert, convert_stream
from ..archive.report import FileResult, Report
from ..errors import InputError
from . import inputs
from .console import progress_bar, warn


def run(options: Namespace) -> bool:
    first, several = options.inputs[0], len(options.inputs) > 1
    if "-" in options.inputs and several:
        raise InputError("standard input cannot be processed together with files")
    is_pattern = glob.has_magic(first.partition("?")[0] if "://" in first else first) and not os.path.exists(first)
    is_file = not (several or is_pattern or os.path.isdir(first))
    to_file = is_file and options.output.endswith(".nc") and not os.path.isdir(options.output)
    outcome = _one_file(options, to_file) if to_file or first == "-" else _archive(options)
    if options.report:
        report.save(outcome, options.report)
    return bool(outcome.failed)


def _tell(result: FileResult) -> None:
    for warning in result.warnings if result.status != "skipped" else ():
        warn(warning)
    if result.error:
        warn(result.error, "error")


def _one_file(options: Namespace, to_file: bool) -> Report:
    if options.scheduler:
        raise InputError("--scheduler needs files as the input and a folder as the output")
    path, chosen, start = options.inputs[0], inputs.settings(options), time.perf_counter()
    with progress_bar(os.path.getsize(path) if os.path.isfile(path) else None, "B") as bar:

        def show(read: int) -> None:
            bar.update(read - bar.n)

        if to_file:
            result = convert(path, options.output, chosen, options.threads, show)
        else:
            result = convert_stream(options.output, chosen, options.threads, show, warn)
    _tell(result)
    if not result.error:
        sweeps = f"{result.sweeps} sweep{'s' * (result.sweeps != 1)}"
        print(f"{options.output}: {result.rays:,} rays in {sweeps}, on the {result.backend} back end")
    return Report([result], round(time.perf_counter() - start, 3))


def _archive(options: Namespace) -> Report:
    from ..archive.run import process_archive

    with progress_bar(None, " files") as bar:

        def show(result: FileResult, total: int) -> None:
            _tell(result)
            bar.total = total
            bar.update()

        resources = {name: getattr(options, name) for name in ("settings", "workers", "scheduler", "threads")}
        outcome = process_archive(options.inputs, options.output, progress=show, **resources, **inputs.flags(options))
    print(f"{outcome}. The report is {os.path.join(options.output, report.NAME)}")
    return outcome
