"""A whole archive: what is left to do, who does it, and the record of it."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from .. import backends
from ..checks import check_number
from ..errors import InputError, named
from ..filters import FILTERS
from ..io.atomic import remove_partials
from . import inputs, names, report
from .convert import convert
from .inputs import Input, stamp_of
from .journal import Entry, Journal, open_journal
from .report import FileResult, Report
from .settings import Settings, load

PathLike = str | os.PathLike[str]
_REMEMBERED = ("warnings", "radar", "backend", "sweeps", "rays")


def process_archive(
    sources: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    settings: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: Callable[[FileResult, int], Any] | None = None,
    **flags: Any,
) -> Report:
    """Filter files, folders, patterns and fsspec URLs into a mirrored tree of CfRadial files.

    What an earlier run finished is skipped, unless its input, output or settings changed. A file
    that fails does not raise: it is in the report's `failed`, and the rest go on.

    Args:
        output: The folder. The report is also saved there, as `spp-gpu-report.json`.
        settings: A TOML file.
        workers: Processes to start on this machine. None takes one per GPU, or else one per core;
            0 works in the calling process.
        scheduler: The address of an existing Dask cluster, in place of `workers`.
        threads: Of the `cpu` back end, in each worker.
        progress: Called with each file's result, and the number of files.
        flags: Any key of a settings file, such as `filter` or `backend`. They win over the file.
    """
    start, chosen, folder = time.perf_counter(), load(settings, flags), _folder(output)
    _check_resources(chosen, workers, scheduler, threads)
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    files = inputs.find([os.fspath(source) for source in listed], folder)
    if not files or (len(files) == 1 and files[0].problem):
        raise InputError(named(files[0].path, files[0].problem) if files else "there is no input")
    with open_journal(folder) as journal:
        own = {os.path.join(folder, name) for name in (*journal.entries, report.NAME)}
        files = [file for file in files if file.path not in own and file.path != os.path.abspath(settings or "")]
        results: list[FileResult] = []

        def finish(result: FileResult) -> None:
            results.append(result)
            if progress:
                progress(result, len(files))

        to_do = _sort_out(files, journal, folder, chosen, finish)

        def claimed() -> Generator[tuple[str, str]]:
            for path, entry in to_do.items():
                journal.add(entry)
                yield path, os.path.join(folder, entry.output)

        remove_partials(os.path.join(folder, entry.output) for entry in journal.entries.values() if not entry.settings)
        workers = 0 if workers is None and scheduler is None and len(files) == 1 else workers
        try:
            with closing(_execute(claimed(), len(to_do), chosen, workers, scheduler, threads)) as outcomes:
                for result in outcomes:
                    _record(result, to_do[result.input], chosen, journal)
                    finish(result)
        finally:
            remove_partials(os.path.join(folder, entry.output) for entry in to_do.values())
        whole = Report(sorted(results, key=lambda result: result.input), round(time.perf_counter() - start, 3))
        report.save(whole, os.path.join(folder, report.NAME))
    return whole


def _folder(output: PathLike) -> str:
    if "://" in os.fspath(output):
        raise InputError(f"{output}: outputs must be on a file system, not at a URL")
    if os.path.exists(output) and not os.path.isdir(output):
        raise InputError(f"{output}: the output of an archive must be a folder")
    return os.path.abspath(output)


def _check_resources(settings: Settings, workers: int | None, scheduler: str | None, threads: int | None) -> None:
    for name, value, least in (("workers", workers, 0), ("threads", threads, 1)):
        if value is not None:
            check_number(name, value, int, least, 4096)
    if scheduler is None:  # a cluster may have a GPU that this machine lacks
        backends.choose(settings.choices().backend, FILTERS[settings.choices().filter]())
    elif workers is not None:
        raise InputError("give workers or a scheduler, not both")


def _sort_out(
    files: list[Input], journal: Journal, folder: str, settings: Settings, finish: Callable[[FileResult], None]
) -> dict[str, Entry]:
    """Finish the files that are unreadable or already done, and return a claim for each of the others."""
    for file in files:
        if file.problem:
            finish(FileResult(file.path, "").fail(file.problem))
    files = [file for file in files if not file.problem]
    known = _known(files, journal)
    taken = [*journal.entries, *(file.path[len(folder) + 1 :] for file in files if file.path.startswith(folder))]
    fresh, to_do = names.assign([file for file in files if file.path not in known], taken), {}
    for file in files:
        entry = known.get(file.path)
        if entry and _is_done(entry, file, os.path.join(folder, entry.output), settings):
            finish(FileResult(file.path, os.path.join(folder, entry.output), "skipped", **entry.result))
        else:
            to_do[file.path] = Entry(entry.output if entry else fresh[file.path], file.path, file.place, file.stamp)
    return to_do


def _known(files: list[Input], journal: Journal) -> dict[str, Entry]:
    """Each file's entry. An archive that was moved or mounted elsewhere keeps its outputs."""
    by_path = {entry.input: entry for entry in journal.entries.values()}
    by_look = {(entry.place, entry.input_stamp): entry for entry in journal.entries.values()}
    for file in files:
        if file.path not in by_path and (old := by_look.pop((file.place, file.stamp), None)):  # noqa: SIM102
            if "://" not in old.input and not os.path.lexists(old.input):
                by_path[file.path] = replace(old, input=file.path)
                journal.add(by_path[file.path])
    return by_path


def _is_done(entry: Entry, file: Input, output: str, settings: Settings) -> bool:
    chosen = settings.choices(file.path, entry.result.get("radar", ""))
    same = (entry.input_stamp, entry.settings) == (file.stamp, chosen.digest)
    with suppress(OSError):
        intact = same and stamp_of(os.stat(output)) == entry.output_stamp
        return intact and chosen.backend in ("auto", entry.result["backend"])
    return False


def _record(result: FileResult, claim: Entry, settings: Settings, journal: Journal) -> None:
    if result.status == "done":
        try:
            stamp = stamp_of(os.stat(result.output))
        except OSError:
            result.fail("its output is not visible here; the workers must share the output folder")
            return
        digest, remembered = settings.choices(result.input, result.radar).digest, vars(result)
        journal.add(replace(claim, settings=digest, output_stamp=stamp, result={k: remembered[k] for k in _REMEMBERED}))


def _execute(
    tasks: Iterable[tuple[str, str]],
    count: int,
    settings: Settings,
    workers: int | None,
    scheduler: str | None,
    threads: int | None,
) -> Generator[FileResult]:
    if workers == 0 or not count:
        yield from (convert(*task, settings, threads) for task in tasks)
        return
    from dask.system import CPU_COUNT

    from ..backends.cuda import device
    from . import cluster

    chosen = settings.choices()
    on_gpus = scheduler is None and backends.choose(chosen.backend, FILTERS[chosen.filter]()) == "cuda"
    gpus = device.count() if on_gpus else 0
    yield from cluster.run(tasks, settings, threads or 1, scheduler, min(workers or gpus or CPU_COUNT, count), gpus)
