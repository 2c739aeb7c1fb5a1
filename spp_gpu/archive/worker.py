"""A Dask worker on loopback: `python -m spp_gpu.archive.worker SCHEDULER`. It ends when its input pipe closes."""

import asyncio
import logging
import os
import signal
import sys
import threading

from distributed import Worker

LOOPBACK = "127.0.0.1"


def _end_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


async def _serve(scheduler: str) -> None:
    # Memory is bounded by streaming; Dask's own limit would only pause a worker that can spill nothing.
    options = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "memory_limit": 0}
    async with Worker(scheduler, nthreads=1, death_timeout=60, **options) as worker:  # type: ignore[arg-type]
        await worker.finished()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    logging.disable(logging.ERROR)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(sys.argv[1]))
    os._exit(0)
