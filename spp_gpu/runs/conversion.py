"""One input to one output, in pieces of bounded size. Reading, filtering and writing overlap."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path

import numpy as np

from .. import __version__, backends, engine
from ..errors import DeviceFault, InputError, describe_error, display_name
from ..filters import FILTERS, resolve
from ..model.moments import Moments
from ..readers.pulses.series import SweepEnd
from ..readers.reading import Part, Reading, name_of, parts
from ..readers.refusals import Refusals
from ..readers.results import open_result
from ..support import signals
from ..support.atomic_files import check_distinct, is_disk_full
from ..support.child_processes import usable_cores
from ..support.paths import public
from ..volumes import dual_prf, split_cuts
from ..writers.options import SUFFIXES
from ..writers.volume import UNDATED, Volume
from ..writers.writing import gathering
from .report import DEVICE, DISK, FileResult
from .settings import Choices, Settings
from .summary import Summary
from .threads import Consumer, Producer, Watch

Progress = Callable[[int], object]  # called with the bytes read so far
Filtered = Moments | SweepEnd
_ALONE = (
    "the cut at {:.2f}° looks like the Doppler half of a split cut, and comes without its surveillance half, so far "
    "echoes may be shown at a false range; give the files of the volume together, with --volumes"
)


@dataclass(frozen=True)
class Task:
    inputs: tuple[str, ...]
    output: str
    joined: bool = False  # the inputs are one stream; or else each holds cuts of one volume
    each_sweep: bool = False  # `output` is a folder that gets a file for each sweep, so the stream may be endless
    stored_at: tuple[str, ...] = ()  # a copy of each input

    def result(self) -> FileResult:
        return FileResult(
            name_of(self.inputs) if self.joined and self.inputs[1:] else public(self.inputs[0]), self.output
        )


def convert(
    task: Task,
    settings: Settings,
    threads: int | None = None,
    progress: Progress = lambda read: None,
    warn: Callable[[str], object] | None = None,
) -> FileResult:
    """Whatever goes wrong is returned as the result's `error`, so that one file cannot stop a run.

    Warnings go to `warn` as they come, or else into the result.
    """
    result, start = task.result(), time.perf_counter()
    try:
        check_distinct([task.output], [*task.inputs, settings.path])
        _Conversion(task, settings, result, warn or result.warnings.append).run(threads, progress)
    except Exception as error:
        result.fail(describe_error(error), DEVICE if isinstance(error, DeviceFault) else DISK * is_disk_full(error))
    result.seconds = round(time.perf_counter() - start, 3)
    return result


class _Conversion:
    def __init__(self, task: Task, settings: Settings, result: FileResult, warn: Callable[[str], object]) -> None:
        self.task, self.settings, self.result, self.warn, self.summary = task, settings, result, warn, Summary()
        self.has_site, self.pairing, self.last_cut = True, split_cuts.Pairing(), -2
        self.refusals = Refusals(lambda problem: warn(f"{result.input}: {problem}"))
        common, path = settings.choices(), task.inputs[0]
        backend = backends.choose(common.backend, FILTERS[common.filter]())
        self.reading = Reading(
            lambda radar: self.choices(self.reading.name, radar).reading,
            lambda warning: warn(str(warning)),
            backends.buffers_for(backend),
            dict(zip(task.inputs, task.stored_at, strict=False)),
        )
        self.watch = Watch(display_name(path), None if path == "-" else common.timeout, lambda: self.reading.bytes_read)

    def choices(self, name: str, radar: str) -> Choices:
        """For the input `name`. Files that are joined, or that make one volume, go by the first."""
        return self.settings.choices(self.task.inputs[0] if self.task.joined or self.task.inputs[1:] else name, radar)

    def run(self, threads: int | None, progress: Progress) -> None:
        write = self.write_each_sweep if self.task.each_sweep else self.write_one_file
        task, self.reading.threads = self.task, threads or usable_cores()
        pieces = self.cuts() if task.inputs[1:] and not task.joined else parts(task.inputs, self.reading, task.joined)
        running = deque[Callable[[], Moments]]()
        with self.interruptible(), Consumer(self.watch, write) as writer, Producer(self.watch, pieces) as reader:

            def hand_on(leaving: int = 0) -> None:
                while len(running) > leaving:
                    self.pairing.add(moments := running.popleft()())
                    writer.give(moments)

            try:
                while part := reader.take(meanwhile=hand_on):
                    if isinstance(part, SweepEnd):
                        hand_on()
                        if self.refusals.end_sweep():
                            self.pairing.end_sweep()
                            writer.give(part)
                    else:
                        running += self.start(part, threads)
                        part = None  # that frees its buffer
                        # A GPU works on one piece while the last is collected.
                        hand_on(leaving=backends.is_on_gpu(self.result.backend))
                    progress(self.reading.bytes_read)
                self.refusals.finish()
            finally:
                self.reading.stop.set()
                with suppress(Exception):
                    backends.wait_for_all(list(running))
            writer.finish()
        if not self.has_site:
            self.warn(f"{self.result.input}: the output has no site; set --latitude, --longitude and --altitude")
        self.result.spp_version = __version__
        self.summary.enter(self.result)

    def cuts(self) -> Generator[Part | SweepEnd]:
        """A file that cannot be read costs only itself."""
        errors = list[InputError]()
        for path in self.task.inputs:
            try:
                yield from parts([path], self.reading)
            except InputError as error:
                errors.append(error)
                yield SweepEnd()
        if len(errors) == len(self.task.inputs):
            raise errors[0]
        for cause in errors:
            self.warn(f"{cause}; the volume goes on without it")

    def start(self, part: Part, threads: int | None) -> list[Callable[[], Moments]]:
        """The call that waits for the part's moments; none if it cannot be processed."""
        result, sweep = self.result, part.sweep
        result.radar = sweep.attrs["instrument_name"]
        chosen = self.choices(sweep.attrs["source_file"], result.radar)
        try:
            method = resolve(chosen.filter, sweep, chosen.parameters)
            job = engine.new_job(sweep, method, chosen.mask, threads)
            job = replace(
                job,
                want_spectra=chosen.spectra,
                later_trips=chosen.later_trips,
                surveillance=self.pairing.surveillance(sweep),
            )
            result.backend = backends.choose(chosen.backend, method)
            running = engine.start(job, result.backend)
        except InputError as error:
            self.refusals.refuse(str(error), part.cut, sweep.fixed_angle)
            return []
        self.refusals.accept()
        self.has_site &= None not in (sweep.latitude, sweep.longitude, sweep.altitude)
        follows_on, self.last_cut = self.last_cut in (part.cut, part.cut - 1), part.cut
        if part.is_doppler_half and not job.surveillance and not follows_on:
            self.warn(f"{sweep.attrs['source_file']}: {_ALONE.format(sweep.fixed_angle)}")
        return [running]

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """A pipe cannot be read again, so the first Ctrl-C or SIGTERM only ends it."""
        if self.task.inputs != ("-",):
            yield
            return
        with signals.deferred(self.reading.stop.set) as caught:
            try:
                yield
            except Exception:
                if caught and not self.result.rays:
                    raise signals.Stopped(caught[0]) from None
                raise
        if caught:
            self.warn("standard input: interrupted; the rays so far were kept")

    def add_sweep(self, volume: Volume, first: Moments, rest: Iterator[Filtered]) -> None:
        ends: list[SweepEnd] = []

        def pieces() -> Iterator[Moments]:
            for piece in chain([first], rest):
                if isinstance(piece, SweepEnd):
                    return ends.append(piece)
                yield piece

        for moments in dual_prf.unfolded_in_turn(pieces()):
            volume.add(moments)
            self.summary.add(moments)
            self.result.rays += len(moments)
        volume.end_sweep(ends[0].mode)
        self.result.sweeps += 1

    def write_one_file(self, filtered: Iterator[Filtered]) -> None:
        with gathering(self.task.output, self.settings.choices().writing, self.warn, self.watch.tick) as volume:
            for first in filtered:
                assert isinstance(first, Moments)
                self.add_sweep(volume, first, filtered)

    def write_each_sweep(self, filtered: Iterator[Filtered]) -> None:
        """Each file is named by its time, and replaces none but what an earlier run made of the same sweep."""
        options, made = self.settings.choices().writing, set[Path]()
        for first in filtered:
            assert isinstance(first, Moments)
            stem = str(np.datetime64(first.rays["time"][0], "s")).replace("-", "").replace(":", "")
            names = (
                Path(self.task.output, f"{stem}{f'_{copy}' * (copy > 1)}{SUFFIXES[options.format]}")
                for copy in count(1)
            )
            free = (
                name for name in names if not os.path.lexists(name) or (name not in made and self.made_of(name, first))
            )
            made.add(path := next(free))
            with gathering(path, options, self.warn, self.watch.tick) as volume:
                self.add_sweep(volume, first, filtered)

    def made_of(self, path: Path, first: Moments) -> bool:
        """Whether a result holds the sweep that begins with these rays. A pipe's never counts, as it is not resumed."""
        with suppress(InputError, OSError, KeyError), open_result(os.fspath(path)) as saved:
            if saved is not None and len(saved) == 1 and self.task.inputs != ("-",):
                old, start = saved.sweep(0), first.rays["time"].min()
                radar = old.attrs["instrument_name"] in (first.attrs["instrument_name"], "unknown")
                is_dated = start > UNDATED or old.attrs.get("source_file") == first.attrs["source_file"]
                return bool(radar and is_dated and abs(old.rays["time"].min() - start) < np.timedelta64(2, "us"))
        return False
