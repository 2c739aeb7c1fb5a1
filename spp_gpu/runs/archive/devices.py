"""Which GPUs there are, and how many workers keep each busy."""

from __future__ import annotations

import os
import re
import shutil
import socket
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile

from ...backends.cuda import device

VISIBLE = "CUDA_VISIBLE_DEVICES"
MOST_WORKERS = 4  # on one GPU: the host's share of a file is several times the device's
WORKER_BYTES = 3 << 29  # of device memory, that a worker's context and lanes need


def visible() -> list[str]:
    """What each worker's CUDA_VISIBLE_DEVICES may be: numbers, UUIDs or MIG instances."""
    if not (count := device.count()):
        return []
    if (listed := os.environ.get(VISIBLE)) is None:
        return _instances() or [str(number) for number in range(count)]
    # CUDA stops at the first entry that is not valid, and shows a process only one MIG instance of many.
    names = list(takewhile(re.compile(r"\d+|(GPU|MIG)-\S+").fullmatch, (name.strip() for name in listed.split(","))))
    return list(dict.fromkeys(names if any(name.startswith("MIG-") for name in names) else names[:count]))


def _instances() -> list[str]:
    """On a machine with MIG, every instance and every undivided GPU."""
    listing = ""
    if program := shutil.which("nvidia-smi"):
        with suppress(OSError, subprocess.SubprocessError):
            listing = subprocess.run([program, "-L"], capture_output=True, text=True, timeout=30).stdout
    names = re.findall(r"UUID: ((?:GPU|MIG)-[^)\s]+)", listing) if "MIG-" in listing else []
    return [
        name for name, after in zip(names, [*names[1:], ""], strict=False) if name[:3] == "MIG" or after[:3] != "MIG"
    ]


def workers_for(gpus: int, cores: int, compressed: bool = False) -> int:
    """Decompressing takes the host ten times as long as all else, or more, so then every core gets a worker."""
    most = cores if compressed else MOST_WORKERS
    return gpus * max(min(cores // gpus, device.smallest_memory() // WORKER_BYTES, most), 1)


def census() -> tuple[str, list[str], int]:
    """On a worker: its machine, the GPUs that it sees with the one that it uses first, and how many the machine has."""
    return (
        socket.gethostname(),
        visible(),
        sum(bool(re.fullmatch(r"nvidia\d+", name)) for name in os.listdir("/dev")) if os.path.isdir("/dev") else 0,
    )


def idle(workers: Iterable[tuple[str, list[str], int]]) -> int:
    """The number of GPUs that no worker uses, from each worker's `census`."""
    seen, used, present = dict[str, set[str]](), dict[str, set[str]](), dict[str, int]()
    for machine, names, count in workers:
        seen.setdefault(machine, set()).update(names)
        used.setdefault(machine, set()).update(names[:1])
        present[machine] = count
    return sum(max(max(len(seen[machine]), present[machine]) - len(used[machine]), 0) for machine in seen)
