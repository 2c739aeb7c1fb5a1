"""A Dask worker on loopback: `python -m spp_gpu.runs.archive.worker SCHEDULER`. It ends when its input pipe closes."""

import asyncio
import faulthandler
import logging
import os
import signal
import sys
import threading

from distributed import Worker, get_worker

from ...backends import is_on_gpu, why_no_gpu
from ...readers.labelled.containers.hdf5 import keeping_children
from ..conversion import Task, convert
from ..report import DEVICE, FileResult
from ..settings import Settings

LOOPBACK = "127.0.0.1"
NAME, NEEDS_GPU = "SPP_GPU_WORKER", "SPP_GPU_WORKER_NEEDS_GPU"  # environment variables of local workers
GRACE = 300  # s on top of the timeout, in which kernels can be compiled


def attempt(task: Task, settings: Settings, threads: int) -> tuple[FileResult, str]:
    """What Dask runs. It also returns the worker: by name if it is ours, and else by address."""
    worker, chosen = os.environ.get(NAME) or get_worker().address, settings.choices()

    def watch(read: int = 0) -> None:
        """A call that hangs in a library or on a GPU cannot be given up, so the worker ends itself."""
        if NAME in os.environ and chosen.timeout:
            faulthandler.dump_traceback_later(chosen.timeout + GRACE, exit=True)

    watch()
    try:
        if (NEEDS_GPU in os.environ or is_on_gpu(chosen.backend)) and (reason := why_no_gpu()):
            return task.result().fail(reason, DEVICE), worker
        return convert(task, settings, threads, watch), worker
    finally:
        if NAME in os.environ:
            faulthandler.cancel_dump_traceback_later()


def _end_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


async def _serve(scheduler: str) -> None:
    # Memory is bounded by streaming; Dask's own limit would only pause a worker that can spill nothing.
    options = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "memory_limit": 0}
    async with Worker(scheduler, nthreads=1, name=os.environ[NAME], death_timeout=60, **options) as worker:  # type: ignore[arg-type]
        await worker.finished()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    logging.disable(logging.ERROR)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with keeping_children():
        asyncio.run(_serve(sys.argv[1]))
    os._exit(0)
