"""Choosing a back end. Each is a module with `run(job) -> Output`, and knows no file format."""

from __future__ import annotations

import importlib
from types import ModuleType

from ..checks import check_name
from ..errors import BackendError
from ..filters import Filter

BACKENDS = ("auto", "cuda", "cpu", "reference")


def choose(name: str, method: Filter) -> str:
    """The back end that `name` means for this filter. One asked for by name runs, or raises."""
    check_name("back end", name, BACKENDS)
    if name == "auto":
        return next(each for each in method.backends if each != "cuda" or not why_no_gpu())
    if name not in method.backends:
        raise BackendError(f"the filter {method.name!r} has no {name} back end; use {method.backends[0]!r} or 'auto'")
    if name == "cuda" and (reason := why_no_gpu()):
        raise BackendError(reason)
    return name


def load(name: str) -> ModuleType:
    return importlib.import_module(f".{name}" if name == "reference" else f".{name}.run", __name__)


def why_no_gpu() -> str:
    """What keeps the `cuda` back end from running; empty if nothing does."""
    from .cuda.device import problem

    return problem()
