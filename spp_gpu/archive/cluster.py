"""Runs conversions on Dask, a bounded number at a time, and finds the files that kill workers."""

from __future__ import annotations

import logging
import os
import queue
import subprocess
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster

from .. import children
from ..errors import BackendError, describe_error
from .convert import convert
from .report import FileResult
from .settings import Settings
from .worker import LOOPBACK

Task = tuple[str, str]  # input and output
TASKS_PER_THREAD = 2  # one that runs and one that waits
MOST_FALSE_STARTS = 5  # for each worker


class LocalWorkers:
    """Worker processes, one for each GPU in turn.

    They are started as programs of their own. Dask's nannies would import the caller's script again,
    and could not give each worker its own GPU.
    """

    def __init__(self, scheduler: str, count: int, gpus: int) -> None:
        listed = os.environ.get("CUDA_VISIBLE_DEVICES")
        self._gpus = (listed.split(",") if listed else [str(number) for number in range(gpus)])[:gpus]
        self._scheduler, self.unexplained_deaths = scheduler, 0
        self._processes = [self._start(number) for number in range(count)]

    def _start(self, number: int) -> subprocess.Popen[bytes]:
        environment = {"OMP_NUM_THREADS": "1", **os.environ}
        if self._gpus:
            environment["CUDA_VISIBLE_DEVICES"] = self._gpus[number % len(self._gpus)]
        return children.start(f"{__package__}.worker", self._scheduler, environment)

    def revive(self) -> None:
        for number, process in enumerate(self._processes):
            if process.poll() is not None:
                process.communicate()
                self.unexplained_deaths += 1
                if self.unexplained_deaths > MOST_FALSE_STARTS * len(self._processes):
                    raise BackendError(f"the workers keep ending with status {process.returncode}; try --workers 0")
                self._processes[number] = self._start(number)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.communicate()


@contextmanager
def _connected(scheduler: str | None, workers: int, gpus: int) -> Iterator[tuple[Client, LocalWorkers | None]]:
    with ExitStack() as stack:
        local = None
        if scheduler is None:
            stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 0}))
            quiet: dict[str, Any] = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
            cluster = LocalCluster(n_workers=0, host=LOOPBACK, dashboard_address=f"{LOOPBACK}:0", **quiet)
            scheduler = stack.enter_context(cluster).scheduler_address
            stack.callback((local := LocalWorkers(str(scheduler), workers, gpus)).close)
        try:
            client = stack.enter_context(Client(scheduler, set_as_default=False, timeout=20))
        except (OSError, ValueError) as error:
            raise BackendError(f"{scheduler}: no Dask scheduler answers there: {error}") from None
        yield client, local


def run(
    tasks: Iterable[Task], settings: Settings, threads: int, scheduler: str | None, workers: int, gpus: int
) -> Iterator[FileResult]:
    """Yield each task's result as it ends. Without a `scheduler`, `workers` are started on this machine."""
    with _connected(scheduler, workers, gpus) as (client, local):

        def results(some: Iterable[Task], limit: Callable[[], int]) -> Iterator[FileResult | Task]:
            """A task comes back as it is if its worker died."""
            waiting, ended, running = iter(some), queue.SimpleQueue[Any](), dict[Any, Task]()
            while True:
                room = limit()
                while len(running) < room and (task := next(waiting, None)):
                    running[submitted := client.submit(convert, *task, settings, threads, pure=False)] = task
                    submitted.add_done_callback(ended.put)
                if not running:
                    return
                try:
                    future = ended.get(timeout=0.25)
                except queue.Empty:
                    future = None
                if local:
                    local.unexplained_deaths *= future is None
                    local.revive()
                if future is not None:
                    yield _outcome(future, running.pop(future))

        def capacity() -> int:
            return TASKS_PER_THREAD * (workers if local else max(_thread_count(client), 1))

        suspects = []
        for outcome in results(tasks, capacity):
            if isinstance(outcome, FileResult):
                yield outcome
            else:
                suspects.append(outcome)
        for outcome in results(suspects, lambda: 1):  # alone, as a worker's death takes innocent tasks with it
            cause = "it killed its worker, also when it ran alone (a crash in a library, or too little memory)"
            yield outcome if isinstance(outcome, FileResult) else FileResult(*outcome).fail(cause)


def _lost_scheduler() -> BackendError:
    return BackendError("the Dask scheduler was lost; run the same command again to go on")


def _thread_count(client: Client) -> int:
    if client.status != "running":
        raise _lost_scheduler()
    try:
        return sum(client.nthreads().values())
    except OSError:
        raise _lost_scheduler() from None


def _outcome(future: Any, task: Task) -> FileResult | Task:
    if future.cancelled():
        raise _lost_scheduler()
    try:
        return future.result()  # type: ignore[no-any-return]
    except KilledWorker:
        return task
    except Exception as error:
        return FileResult(*task).fail(describe_error(error))
    finally:
        future.release()
