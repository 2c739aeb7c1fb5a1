"""The command `spp-gpu`. A command's module is imported only when it runs, so that help is instant."""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import BackendError, DataWarning, InputError, describe_error
from ..support import signals
from .arguments import parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 if something failed, 130 after Ctrl-C and 143 after SIGTERM.

    A usage error exits with 2.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # file names need not be valid text
    options, thresholds = parser().parse_args(arguments), gc.get_threshold()
    gc.set_threshold(200_000)  # or a fifth of the start-up goes to searching fresh modules for garbage
    if arguments is None:  # the process ends with the command, and would spend as much again then
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings(), signals.raising():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = _show_warning
            return int(importlib.import_module(f".{options.command}", __name__).run(options) or 0)
    except BrokenPipeError:  # the reader of our output has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, BackendError, OSError, MemoryError) as error:
        print(f"spp-gpu: error: {describe_error(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        print("spp-gpu: interrupted; finished files are kept", file=sys.stderr)
        return 128 + (stop.args[0] if isinstance(stop, signals.Stopped) else 2)
    finally:
        gc.set_threshold(*thresholds)


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    from .console import warn

    warn(str(message))
