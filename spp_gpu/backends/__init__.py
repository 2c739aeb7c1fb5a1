"""Choosing a back end. Each is a module that knows no file format.

Its `start(job)` returns the call that waits for the job's `Output`.
"""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from ..errors import BackendError
from ..filters import Filter
from ..support.checks import check_name

if TYPE_CHECKING:
    from ..model.samples import Bytes

Result = TypeVar("Result")
BACKENDS = ("auto", "cuda", "cpu", "reference")


def check_backend(name: object) -> None:
    check_name("back end", name, BACKENDS, meant={"gpu": "cuda", "cupy": "cuda", "numba": "cpu", "numpy": "reference"})


def choose(name: str, method: Filter) -> str:
    """The back end that `name` means for this filter. One asked for by name runs, or raises."""
    check_backend(name)
    if name == "auto":
        return next(each for each in method.backends if not is_on_gpu(each) or _gpu_works())
    if name not in method.backends:
        raise BackendError(f"the filter {method.name!r} has no {name} back end; use {method.backends[0]!r} or 'auto'")
    if is_on_gpu(name) and (reason := why_no_gpu()):
        raise BackendError(reason)
    return name


@cache
def _gpu_works() -> bool:
    """Says once why a GPU that is there is passed over."""
    from .cuda.device import is_expected

    if (reason := why_no_gpu()) and is_expected():
        warnings.warn(f"the GPU is not used, as {reason}", UserWarning, stacklevel=4)
    return not reason


def load(name: str) -> ModuleType:
    return importlib.import_module(f".{name}" if name == "reference" else f".{name}.run", __name__)


def compiled() -> tuple[str, ...]:
    """The fast back ends that can run here, the fastest first."""
    return ("cpu",) if why_no_gpu() else ("cuda", "cpu")


def is_on_gpu(name: str) -> bool:
    """Then it takes device arrays, and goes on after its `start` has returned."""
    return name == "cuda"


def buffers_for(name: str) -> Callable[[int], Bytes]:
    """What to read a file into, for use from any thread: pinned memory for a GPU."""
    if is_on_gpu(name):
        return load(name).buffers()  # type: ignore[no-any-return]
    from ..support.kept_memory import host_buffer

    return host_buffer


def wait_for_all(running: Sequence[Callable[[], Result]]) -> list[Result]:
    """Even if one fails, the rest are waited for: a GPU may still be using their buffers."""
    if not running:
        return []
    try:
        first = running[0]()
    finally:
        rest = wait_for_all(running[1:])
    return [first, *rest]


def why_no_gpu() -> str:
    """What keeps the `cuda` back end from running; empty if nothing does."""
    from .cuda.device import problem

    return problem()
