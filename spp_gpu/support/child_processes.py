"""Modules of this package, run as processes of their own."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from typing import Any


def start(module: str, argument: str, environment: Mapping[str, str], **streams: Any) -> subprocess.Popen[bytes]:
    """The child imports from where this process does, and not from the working folder, which may hold inputs."""
    path = os.pathsep.join(filter(None, sys.path))
    command = [sys.executable, "-P", "-m", module, argument]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env={**environment, "PYTHONPATH": path}, **streams)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_seconds(seconds: int) -> None:
    """In a child: it ends if it takes more processor time than this from now on."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, seconds)
