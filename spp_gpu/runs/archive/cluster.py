"""Runs conversions on Dask, a bounded number at a time. It tells the faults of workers and GPUs from those of files."""

from __future__ import annotations

import logging
import queue
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import NamedTuple

import dask
from distributed import Client, Future, KilledWorker, LocalCluster

from ...errors import BackendError, describe_error
from ..conversion import Task
from ..report import DEVICE, FileResult
from ..settings import Settings
from . import devices
from .local import LocalWorkers
from .worker import LOOPBACK, attempt

TASKS_PER_THREAD = 2  # one that runs and one that waits
MOST_FAULTS = 2  # of sound GPUs on one file, after which the file is to blame


class Resources(NamedTuple):
    """Without a `scheduler`, `workers` are started on this machine and spread over the `gpus`."""

    scheduler: str | None
    workers: int
    gpus: list[str]
    cpu_workers: int  # that take over if no GPU is left
    threads: int


def run(
    tasks: Iterable[Task], settings: Settings, resources: Resources, note: Callable[[str], object]
) -> Generator[FileResult]:
    """Yield each task's result as it ends. `note` takes what concerns the whole run."""
    with ExitStack() as stack:
        scheduler, local = resources.scheduler, None
        if scheduler is None:
            stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 0}))
            cluster = LocalCluster(
                n_workers=0,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard": False},
            )
            scheduler = str(stack.enter_context(cluster).scheduler_address)
            stack.callback((local := LocalWorkers(scheduler, *resources[1:4], note)).close)
        try:
            client = stack.enter_context(Client(scheduler, set_as_default=False, timeout=20))
        except (OSError, ValueError) as error:
            raise BackendError(f"{scheduler}: no Dask scheduler answers there: {error}") from None
        if local is None and settings.choices().backend in ("auto", "cuda"):
            _check_gpus(client, note)
        yield from _Dispatcher(client, local, settings, resources.threads, note).results(tasks)


def _check_gpus(client: Client, note: Callable[[str], object]) -> None:
    found = client.run(devices.census, on_error="ignore")
    if idle := devices.idle(found.values()):
        advice = "start one worker for each GPU, as `dask cuda worker` does, with the extra cuda12 or cuda13 installed"
        note(f"the cluster's workers leave {idle} GPU{'s' * (idle > 1)} idle; {advice}")


class _Dispatcher:
    def __init__(
        self,
        client: Client,
        local: LocalWorkers | None,
        settings: Settings,
        threads: int,
        note: Callable[[str], object],
    ) -> None:
        self.client, self.local, self.arguments, self.note = client, local, (settings, threads), note
        self.running, self.ended = dict[Future, Task](), queue.SimpleQueue[Future]()
        self.again, self.suspects = deque[Task](), deque[Task]()
        self.sound, self.barred = set[str](), set[str]()  # workers, by name
        self.has_waited = False
        self.faults, self.remarks = Counter[Task](), dict[Task, str]()

    def results(self, tasks: Iterable[Task]) -> Iterator[FileResult]:
        waiting, alone = iter(tasks), None
        while True:
            room = 0 if alone in self.running.values() else self.capacity()
            while len(self.running) < room and (task := self.again.popleft() if self.again else next(waiting, None)):
                self.submit(task)
            if not self.running:
                if not self.suspects:
                    return
                self.submit(alone := self.suspects.popleft())  # a worker's death takes innocent tasks with it
            with suppress(queue.Empty):
                future = self.ended.get(timeout=0.25)
                task = self.running.pop(future)
                if result := self.outcome(future, task, was_alone=task is alone and not self.running):
                    result.warnings += [self.remarks.pop(task)] if task in self.remarks else []
                    yield result
            if self.local is not None:
                self.local.revive()
            elif not (self.has_waited or self.workers()):
                self.has_waited = True
                self.note("the cluster has no worker; the run waits until one joins it")

    def workers(self) -> dict[str, int]:
        """The threads of each worker of an outside cluster that may still be used, by its name."""
        try:
            if self.client.status != "running":
                raise OSError
            found = self.client.nthreads()
        except OSError:
            raise _lost_scheduler() from None
        usable = {name: threads for name, threads in found.items() if name not in self.barred}
        if found and not usable:
            raise BackendError("the GPU of every worker has failed; restart them, and run the same command again")
        return usable

    def capacity(self) -> int:
        return TASKS_PER_THREAD * (len(self.local) if self.local is not None else max(sum(self.workers().values()), 1))

    def submit(self, task: Task) -> None:
        allowed = list(self.workers()) if self.barred and self.local is None else None
        self.running[future := self.client.submit(attempt, task, *self.arguments, pure=False, workers=allowed)] = task
        future.add_done_callback(self.ended.put)

    def outcome(self, future: Future, task: Task, was_alone: bool) -> FileResult | None:
        """None if the task is to be tried again."""
        if future.cancelled():
            raise _lost_scheduler()
        if self.local is not None:
            self.local.explain_deaths()
        try:
            result, worker = future.result()
        except KilledWorker as death:
            if death.last_worker.name in self.barred:  # it was ended for its GPU
                self.again.append(task)
            elif was_alone:
                return task.result().fail(
                    "it killed its worker, also when it ran alone (a crash, a hang, or too little memory)"
                )
            else:
                self.suspects.append(task)
            return None
        except Exception as error:
            return task.result().fail(describe_error(error))
        finally:
            future.release()
        if result.fault == DEVICE:
            return self.after_fault(task, result, worker)
        if result.status == "done":
            self.sound.add(worker)
            if self.local is not None:
                self.local.succeeded(worker)
        return result  # type: ignore[no-any-return]

    def after_fault(self, task: Task, result: FileResult, worker: str) -> FileResult | None:
        cause = result.error.removeprefix(f"{result.input}: ")
        self.faults[task] += worker in self.sound and worker not in self.barred
        if self.local is not None:
            self.barred.update(self.local.faulted(worker, cause))
        elif worker not in self.barred:
            self.barred.add(worker)
            self.note(f"the worker {worker} gets no more files: {cause}")
        if self.faults[task] >= MOST_FAULTS:
            return result
        self.remarks[task] = f"{result.input}: it went to another worker after a fault of a device: {cause}"
        self.again.append(task)
        return None


def _lost_scheduler() -> BackendError:
    return BackendError("the Dask scheduler was lost; run the same command again to go on")
