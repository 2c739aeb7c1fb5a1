"""Worker processes on this machine.

They are started as programs of their own. Dask's nannies would import the caller's script again, and could not give
each worker its own GPU.
"""

from __future__ import annotations

import os
import subprocess
from collections import Counter
from collections.abc import Callable
from itertools import count, cycle, islice
from typing import NamedTuple

from ...backends.cuda.device import SHARERS
from ...errors import BackendError
from ...support import child_processes
from .devices import VISIBLE
from .worker import NAME, NEEDS_GPU

MOST_FALSE_STARTS = 5  # for each worker
MOST_FAULTS = 2  # of a GPU, with no file finished between them


class _Worker(NamedTuple):
    process: subprocess.Popen[bytes]
    gpu: str | None


class LocalWorkers:
    """`cpu_workers` take over if every GPU is retired; none does if the user asked for `cuda`."""

    def __init__(
        self, scheduler: str, workers: int, gpus: list[str], cpu_workers: int, note: Callable[[str], object]
    ) -> None:
        self._scheduler, self._cpu_workers, self._note = scheduler, cpu_workers, note
        self._sharers, self._hides_gpus = -(-workers // max(len(gpus), 1)), bool(gpus)
        self._workers: dict[str, _Worker] = {}
        self._names, self._faults, self._deaths = count(), Counter[str](), 0
        for gpu in islice(cycle(gpus or [None]), workers):
            self._start(gpu)

    def __len__(self) -> int:
        return len(self._workers)

    def _start(self, gpu: str | None) -> None:
        environment = {"OMP_NUM_THREADS": "1", **os.environ, NAME: (name := f"worker-{next(self._names)}")}
        if gpu is not None:
            environment |= {VISIBLE: gpu, SHARERS: str(self._sharers), NEEDS_GPU: "1"}
        elif self._hides_gpus:
            environment[VISIBLE] = ""
        self._workers[name] = _Worker(child_processes.start(f"{__package__}.worker", self._scheduler, environment), gpu)

    def _stop(self, name: str) -> str | None:
        process, gpu = self._workers.pop(name)
        process.kill()
        process.communicate()
        return gpu

    def revive(self) -> None:
        for name, (process, _) in list(self._workers.items()):
            if process.poll() is not None:
                self._deaths += 1
                if self._deaths > MOST_FALSE_STARTS * len(self):
                    raise BackendError(f"the workers keep ending with status {process.returncode}; try --workers 0")
                self._start(self._stop(name))

    def explain_deaths(self) -> None:
        """A task came back, so the workers do start."""
        self._deaths = 0

    def succeeded(self, name: str) -> None:
        if name in self._workers:
            self._faults[self._workers[name].gpu or ""] = 0

    def faulted(self, name: str, cause: str) -> list[str]:
        """Replace a worker, whose CUDA context may be spoilt, or retire its GPU. Returns the workers ended."""
        if name not in self._workers:
            return []
        gpu = self._stop(name) or ""
        self._faults[gpu] += 1
        if self._faults[gpu] < MOST_FAULTS:
            self._note(f"a worker on GPU {gpu} was replaced: {cause}")
            self._start(gpu or None)
            return [name]
        ended = [other for other, worker in self._workers.items() if worker.gpu == gpu]
        for other in ended:
            self._stop(other)
        self._note(f"GPU {gpu} was retired: {cause}")
        if not self._workers:
            if not self._cpu_workers or not gpu:
                raise BackendError(f"no GPU is left to work on: {cause}")
            self._note("no GPU is left, so the run goes on with the back end 'cpu'")
            for _ in range(self._cpu_workers):
                self._start(None)
        return [name, *ended]

    def close(self) -> None:
        for name in list(self._workers):
            self._stop(name)
