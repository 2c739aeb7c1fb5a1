"""`spp-gpu process`."""

from __future__ import annotations

import glob
import os
import time
from argparse import Namespace

from ..errors import InputError, named
from ..runs import report
from ..runs.archive.inputs import find, in_order, is_passed_over
from ..runs.conversion import Task, convert
from ..runs.report import FileResult, Report
from ..runs.settings import Settings
from ..support.atomic_files import check_distinct
from ..writers.options import FILE_SUFFIXES
from . import inputs
from .console import progress_bar, warn


def run(options: Namespace) -> bool:
    first, several = options.inputs[0], len(options.inputs) > 1
    if "-" in options.inputs and several:
        raise InputError("standard input cannot be processed together with files")
    if options.volumes and (options.join or first == "-"):
        raise InputError("--volumes groups files; it does not go with --join or standard input")
    is_pattern = glob.has_magic(first.partition("?")[0] if "://" in first else first) and not os.path.exists(first)
    is_stream = options.join or options.volumes or not (several or is_pattern or os.path.isdir(first))
    to_file = is_stream and options.output.lower().endswith(FILE_SUFFIXES) and not os.path.isdir(options.output)
    if options.report:
        _check_report(options)
    outcome = _one_stream(options, to_file) if to_file or options.join or first == "-" else _archive(options)
    if options.report:
        report.save(outcome, options.report)
    return bool(outcome.failed)


def _check_report(options: Namespace) -> None:
    if os.path.realpath(options.report) == os.path.realpath(options.output):
        raise InputError(f"{options.report}: the report would overwrite the output")
    if os.path.isfile(options.report) and not report.is_report(options.report):
        found = find([source for source in options.inputs if source != "-"], "")
        check_distinct([options.report], [*options.inputs, options.settings, *(file.path for file in found)])


def _tell(result: FileResult) -> None:
    for warning in result.warnings if result.status != "skipped" else ():
        warn(warning)
    if result.error:
        warn(result.error, "error")


def _one_volume(options: Namespace, chosen: Settings) -> list[str]:
    from ..runs.archive.volumes import Grouping

    files = [file for file in find(options.inputs, "") if file.path != os.path.abspath(options.output)]
    if problem := next((file for file in files if file.problem), None):
        raise InputError(named(problem.path, problem.problem))
    volumes = Grouping(chosen).volumes([file for file in files if not is_passed_over(file)], {})
    addresses = {file.path: file.address for file in files}
    if len(volumes) > 1:
        raise InputError(f"{options.output}: the inputs hold {len(volumes)} volumes, so the output must be a folder")
    return [addresses[path] for volume in volumes for path in volume.paths]


def _one_stream(options: Namespace, to_file: bool) -> Report:
    if options.scheduler:
        raise InputError("--scheduler needs files as the input and a folder as the output, and no --join")
    chosen, start = inputs.settings(options), time.perf_counter()
    paths = in_order(options.inputs) if options.join and options.inputs != ["-"] else options.inputs
    if options.volumes:
        paths = _one_volume(options, chosen)
    if not paths:
        raise InputError("there is no input")
    task = Task(tuple(paths), options.output, options.join, each_sweep=not to_file)
    with progress_bar(sum(map(os.path.getsize, paths)) if all(map(os.path.isfile, paths)) else None, "B") as bar:
        is_endless = paths == ["-"] and not to_file
        result = convert(
            task, chosen, options.threads, lambda read: bar.update(read - bar.n), warn if is_endless else None
        )
    notes = [] if result.error else chosen.unmatched([(paths[0], result.radar)])
    for note in notes:
        warn(note)
    _tell(result)
    if not result.error:
        sweeps = f"{result.sweeps} sweep{'s' * (result.sweeps != 1)}"
        print(f"{options.output}: {result.rays:,} rays in {sweeps}, on the {result.backend} back end")
    return Report([result], round(time.perf_counter() - start, 3), notes=notes)


def _archive(options: Namespace) -> Report:
    from ..runs.archive.run import process_archive

    with progress_bar(None, " files") as bar:

        def show(result: FileResult, total: int) -> None:
            _tell(result)
            bar.total = total
            bar.update()

        names = "settings", "workers", "scheduler", "threads", "redo", "volumes"
        resources = {name: getattr(options, name) for name in names}
        outcome = process_archive(options.inputs, options.output, progress=show, **resources, **inputs.flags(options))
    print(f"{outcome}. The report is {os.path.join(options.output, report.NAME)}")
    return outcome
