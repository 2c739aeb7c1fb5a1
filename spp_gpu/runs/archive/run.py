"""A whole archive: what is left to do, who does it, and the record of it."""

from __future__ import annotations

import errno
import os
import re
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, islice, starmap
from pathlib import Path
from typing import Any

from ... import __version__, backends
from ...errors import BackendError, DataWarning, InputError, describe_error, named
from ...filters import FILTERS
from ...readers.labelled.containers.hdf5 import keeping_children
from ...readers.sources import compression
from ...support.atomic_files import is_disk_full, remove_partials
from ...support.checks import check_flag, check_number
from ...support.paths import PathLike, all_given, given, public
from ...writers.options import SUFFIXES
from .. import report
from ..conversion import Task, convert
from ..report import DEVICE, DISK, FileResult, Report
from ..settings import Settings, load
from . import devices, inputs
from .identity import Identities, fingerprint, is_rounded
from .inputs import Input, stamp_of
from .journal import Entry, Journal, open_journal
from .names import Names
from .unpacking import Unpacker
from .volumes import STAMP, Grouping

_REMEMBERED = (
    "warnings",
    "radar",
    "backend",
    "sweeps",
    "rays",
    "spp_version",
    "start",
    "shares",
    "noise_h_db",
    "noise_v_db",
)


def process_archive(
    sources: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    settings: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: Callable[[FileResult, int], object] | None = None,
    redo: bool = False,
    volumes: bool = False,
    **flags: Any,
) -> Report:
    """Filter files, folders, patterns, tar and zip files and fsspec URLs into a mirrored tree of results.

    What an earlier run finished is skipped, unless its input, output or settings changed. A file
    that fails does not raise: it is in the report's `failed`, and the rest go on. A full disk stops the run.

    Args:
        output: The folder. The report is also saved there, as `spp-gpu-report.json`.
        settings: A TOML file.
        workers: Processes to start on this machine. None takes enough to keep each GPU busy, or else one per core;
            0 works in the calling process.
        scheduler: The address of an existing Dask cluster, in place of `workers`.
        threads: Of the `cpu` back end, in each worker.
        progress: Called with each file's result, and the number of files that are known so far.
        redo: Also make again the outputs of an older spp-gpu.
        volumes: Group files of one cut each by radar, time and cut number, and make one output of each volume.
        flags: Any key of a settings file, such as `filter` or `backend`. They win over the file.
    """
    start, chosen, folder = time.perf_counter(), load(settings, flags), _folder(given(output))
    _check_resources(chosen, workers, scheduler, threads)
    check_flag("redo", redo)
    check_flag("volumes", volumes)
    files = inputs.find(all_given(sources), folder)
    if not files or (len(files) == 1 and files[0].problem):
        raise InputError(named(files[0].path, files[0].problem) if files else "there is no input")
    report_path = os.path.join(folder, report.NAME)
    if report_path in (file.path for file in files) and not report.is_report(report_path):
        raise InputError(f"{report_path}: the report would overwrite this input")
    with open_journal(folder) as journal, closing(Unpacker(folder)) as unpacker, keeping_children():
        own = {os.path.join(folder, name) for name in (*journal.entries, report.NAME)} | {chosen.path}
        grouping = Grouping(chosen, Path(folder, inputs.STATE_FOLDER, "headings.jsonl")) if volumes else None
        run = _Run(folder, chosen, journal, unpacker, grouping, redo, progress)
        run.begin([file for file in files if file.path not in own])
        run.notes += journal.notes
        try:
            with closing(_execute(run, workers, scheduler, threads)) as outcomes:
                for result in outcomes:
                    run.record(result)
        finally:
            remove_partials(run.attempted)  # also of workers that died before another succeeded
        whole = run.report(round(time.perf_counter() - start, 3))
        report.save(report.with_earlier(whole, report_path), report_path)
    return whole


def _folder(output: str) -> str:
    if "://" in output:
        raise InputError(f"{public(output)}: outputs must be on a file system, not at a URL")
    if os.path.exists(output) and not os.path.isdir(output):
        raise InputError(f"{output}: the output of an archive must be a folder")
    return os.path.abspath(output)


def _check_resources(settings: Settings, workers: int | None, scheduler: str | None, threads: int | None) -> None:
    for name, value, least in (("workers", workers, 0), ("threads", threads, 1)):
        if value is not None:
            check_number(name, value, int, least, 4096)
    if scheduler is not None and workers is not None:
        raise InputError("give workers or a scheduler, not both")
    # A cluster may have a GPU that this machine lacks, and each GPU here is proved by its own workers.
    if scheduler is None and (workers == 0 or not _gpus(settings)):
        backends.choose(settings.choices().backend, FILTERS[settings.choices().filter]())


def _gpus(settings: Settings) -> list[str]:
    chosen = settings.choices()
    return (
        devices.visible() if chosen.backend in ("auto", "cuda") and "cuda" in FILTERS[chosen.filter]().backends else []
    )


class _Run:
    def __init__(
        self,
        folder: str,
        settings: Settings,
        journal: Journal,
        unpacker: Unpacker,
        grouping: Grouping | None,
        redo: bool,
        progress: Callable[[FileResult, int], object] | None,
    ) -> None:
        self.folder, self.settings, self.journal, self.unpacker = folder, settings, journal, unpacker
        self.redo, self.progress, self.suffix = redo, progress, SUFFIXES[settings.choices().writing.format]
        self.results, self.passed_over, self.notes = list[FileResult](), list[str](), list[str]()
        self.claims: dict[str, tuple[Entry, Task]] = {}  # by input, until they are recorded
        self.grouping, self.cuts = grouping, dict[str, tuple[str, ...]]()  # each volume's files, by the first
        entries = [
            entry
            for entry in journal.entries.values()
            if entry.output.endswith(self.suffix) and entry.input_stamp.startswith(STAMP) == bool(grouping)
        ]
        self.identities, self.attempted = Identities(journal, entries, self.fingerprint_of), list[str]()
        self.by_path, self.files = self.identities.by_path, dict[str, Input]()
        self.fingerprints = dict[str, str]()

    def begin(self, files: list[Input]) -> None:
        folder, entries = self.folder, self.journal.entries
        inside = (file.path[len(folder) + 1 :] for file in files if file.path.startswith(folder + os.sep))
        self.names, self.total = Names([*entries, report.NAME, *inside], self.suffix), 0
        remove_partials(os.path.join(folder, entry.output) for entry in entries.values() if not entry.settings)
        self.files = {file.path: file for file in files}
        self.bundles = [file for file in files if file.is_bundle]
        self.to_do = self.sort_out(self.grouped([file for file in files if not file.is_bundle]))

    def fingerprint_of(self, file: Input) -> str:
        """Of all of a volume's files. Empty if one is out of reach."""
        for path in (paths := self.cuts.get(file.path, (file.path,))):
            if not self.fingerprints.get(path):
                address = self.files[path].address if path in self.files else self.unpacker.copy_of(path)
                self.fingerprints[path] = fingerprint(address) if address else ""
        found = [self.fingerprints[path] for path in paths]
        return f"{sum(int(each, 16) for each in found):x}" if all(found) else ""

    def grouped(self, files: list[Input]) -> list[Input]:
        """With one input for each volume, if that was asked for. A volume keeps its output when files join it."""
        if not self.grouping:
            return files
        cuts = {file: None for file in files if not file.problem and not inputs.is_passed_over(file)}
        volumes = self.grouping.volumes(list(cuts), self.unpacker.copies)
        for whole, paths in volumes:
            self.cuts[whole.path] = paths
            if earlier := next((path for path in paths if path in self.by_path), None):
                self.by_path[whole.path] = self.by_path.pop(earlier)
        return [*(volume.whole for volume in volumes), *(file for file in files if file not in cuts)]

    def finish(self, result: FileResult) -> None:
        result.cuts = list(self.cuts.get(result.input, ()))
        self.results.append(result)
        if self.progress:
            self.progress(result, self.total)

    def is_done(self, file: Input) -> bool:
        if not (entry := self.by_path.get(file.path)) or (self.redo and entry.result.get("spp_version") != __version__):
            return False
        chosen = self.settings.choices(file.path, entry.result.get("radar", ""))
        if entry.settings != chosen.digest or chosen.backend not in ("auto", entry.result["backend"]):
            return False
        try:
            stamp = stamp_of(os.stat(os.path.join(self.folder, entry.output)))
        except OSError:
            return False
        return is_rounded(stamp, entry.output_stamp) and self.identities.is_unchanged(entry, file)

    def sort_out(self, files: list[Input]) -> list[tuple[Input, str]]:
        """Finish the files that are unreadable, no I/Q or already done, and return the others with their outputs."""
        self.identities.recognise([file for file in files if not file.passed_over], self.files.keys())
        done = {file.path for file in files if not file.problem and self.is_done(file)}
        others = {file.path for file in files if file.path not in done and inputs.is_passed_over(file)}
        self.passed_over += others
        self.total += len(files := [file for file in files if file.path not in others])
        fresh = self.names.assign([file for file in files if not file.problem and file.path not in self.by_path])
        claims = []
        for file in files:
            entry = self.by_path.get(file.path)
            if file.problem:
                self.finish(FileResult(file.path, "").fail(file.problem))
            elif entry and file.path in done:
                self.finish(FileResult(file.path, os.path.join(self.folder, entry.output), "skipped", **entry.result))
            else:
                claims.append((file, entry.output if entry else fresh[file.path]))
        return claims

    def claim(self, file: Input, output: str) -> Task:
        self.journal.add(
            entry := Entry(
                output, file.path, file.place, file.stamp, seal=file.seal, fingerprint=self.fingerprint_of(file)
            )
        )
        paths, copies = self.cuts.get(file.path, (file.path,)), self.unpacker.copies
        addresses = tuple(self.files[path].address if path in self.files else path for path in paths)
        task = Task(
            addresses,
            os.path.join(self.folder, output),
            stored_at=tuple(copies[path] for path in paths if path in copies),
        )
        self.claims[file.path] = entry, task
        self.attempted.append(task.output)
        return task

    def tasks(self) -> Iterator[Task]:
        yield from starmap(self.claim, self.to_do)
        for bundle in self.bundles:
            known = self.unpacker.remembered(bundle)
            known = known and self.grouped(known)
            if known is not None and all(file.passed_over or self.is_done(file) for file in known):
                self.sort_out(known)
                continue
            try:
                yield from self.unpack_whole(bundle) if self.grouping else self.unpack(bundle)
            except (InputError, OSError) as error:
                self.fail_unless_disk_full(bundle.path, error)

    def unpack(self, bundle: Input) -> Iterator[Task]:
        for member in self.unpacker.members(bundle):
            try:
                if claims := self.sort_out([member]):
                    self.unpacker.copy_of(member.path)
            except (InputError, OSError) as error:
                self.fail_unless_disk_full(member.path, error)
                claims = []
            self.unpacker.discard([member.path] * (not claims))
            yield from starmap(self.claim, claims)

    def unpack_whole(self, bundle: Input) -> Iterator[Task]:
        """A volume's cuts may lie anywhere in the bundle."""
        members = list[Input]()
        try:
            for member in self.unpacker.members(bundle):
                if not member.passed_over:
                    self.unpacker.copy_of(member.path)
                members.append(member)
        except (InputError, OSError) as error:
            self.fail_unless_disk_full(bundle.path, error)
        claims = self.sort_out(self.grouped(members))
        self.unpacker.discard(
            {member.path for member in members} - {path for file, _ in claims for path in self.cuts[file.path]}
        )
        yield from starmap(self.claim, claims)

    def fail_unless_disk_full(self, path: str, error: Exception) -> None:
        if is_disk_full(error):
            raise error
        self.finish(FileResult(path, "").fail(describe_error(error)))

    def record(self, result: FileResult) -> None:
        if result.fault == DISK:
            raise OSError(
                errno.ENOSPC, "the disk is full; make room, and run the same command again to go on", self.folder
            )
        claim, task = self.claims.pop(result.input)
        self.unpacker.discard(self.cuts.get(result.input, (result.input,)))
        if result.status == "done":
            try:
                stamp = stamp_of(os.stat(result.output))
            except OSError:
                result.fail("its output is not visible here; the workers must share the output folder")
            else:
                digest, kept = self.settings.choices(result.input, result.radar).digest, vars(result)
                self.journal.add(
                    replace(claim, settings=digest, output_stamp=stamp, result={k: kept[k] for k in _REMEMBERED})
                )
        if result.status != "done":
            remove_partials([task.output])
        self.finish(result)

    def note(self, text: str) -> None:
        self.notes.append(text)
        warnings.warn(text, UserWarning, stacklevel=2)

    def report(self, seconds: float) -> Report:
        for problem in self.settings.unmatched((result.input, result.radar) for result in self.results):
            self.notes.append(problem)
            warnings.warn(problem, DataWarning, stacklevel=3)
        return Report(
            sorted(self.results, key=lambda result: result.input), seconds, sorted(self.passed_over), self.notes
        )


def _execute(run: _Run, workers: int | None, scheduler: str | None, threads: int | None) -> Generator[FileResult]:
    tasks, settings = run.tasks(), run.settings
    first = list(islice(tasks, 2))
    tasks = chain(first, tasks)
    if not first or workers == 0 or (workers is None and scheduler is None and run.total == 1):
        yield from _in_this_process(tasks, settings, threads)
        return
    from dask.system import CPU_COUNT

    from . import cluster

    gpus, most = _gpus(settings) if scheduler is None else [], 4096 if run.bundles else len(run.to_do)
    count = workers or (devices.workers_for(len(gpus), CPU_COUNT, _any_compressed(run, first)) if gpus else CPU_COUNT)
    spare = min(workers or CPU_COUNT, most) * (settings.choices().backend == "auto")
    yield from cluster.run(
        tasks, settings, cluster.Resources(scheduler, min(count, most), gpus, spare, threads or 1), run.note
    )


def _any_compressed(run: _Run, first: list[Task]) -> bool:
    """By the names of all inputs, and by the content of the first few."""
    for path in (path for task in first for path in task.stored_at or task.inputs):
        with suppress(OSError), open(path, "rb") as file:
            if compression.is_compressed(file.read(compression.MAGIC_BYTES)):
                return True
    return any(re.search(compression.SUFFIX, file.place) for file, _ in run.to_do)


def _in_this_process(tasks: Iterable[Task], settings: Settings, threads: int | None) -> Iterator[FileResult]:
    """With no other worker to turn to, a device's fault ends the run, as every later file would share it."""
    for task in tasks:
        if (result := convert(task, settings, threads)).fault == DEVICE:
            raise BackendError(f"{result.error}; run the same command again to go on, or use --backend cpu")
        yield result
