"""Numba kernels that are kept on disk, whatever state the cache is in."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import config
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from .atomic_files import locks_work
from .notices import tell

BRIEF_WAIT, LONGEST_WAIT = 3, 240  # s, for another process to compile
Function = TypeVar("Function", bound=Callable[..., object])
_njit: Any = numba.njit  # its annotations lack most options

# Kernels never allocate, so they need no reference counts, which would cost more than some stages.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def stage(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small function into its callers."""
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _Cache(FunctionCache):
    """It rebuilds what is damaged, does without a full disk, and lets one process compile while the others wait."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self.lock, self.turn = Path(self.cache_path, f"{function.__module__}.{function.__name__}.lock"), ExitStack()

    def _load(self, *request: object) -> object:
        try:
            return super().load_overload(*request)
        except Exception:  # whatever a torn pickle raises
            with suppress(OSError):
                self.flush()
            return None

    def load_overload(self, *request: object) -> object:
        if (found := self._load(*request)) is not None:
            return found
        import locket

        with suppress(OSError, locket.LockError):
            if locks_work(self.lock):
                try:
                    self.turn.enter_context(locket.lock_file(os.fspath(self.lock), timeout=BRIEF_WAIT))
                except locket.LockError:
                    tell("waiting for another process to compile")
                    self.turn.enter_context(locket.lock_file(os.fspath(self.lock), timeout=LONGEST_WAIT))
        return self._load(*request)

    def save_overload(self, *result: object) -> None:
        with suppress(OSError):
            super().save_overload(*result)


def is_cached(kernel: Any) -> bool:
    return isinstance(kernel._cache, _Cache)


def cached(function: Function) -> Function:
    """Compile a kernel that Python calls, and keep it on disk where that is possible."""
    kernel = _njit(**_OPTIONS)(function)
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    with suppress(RuntimeError):  # no folder can be written
        kernel._cache, compile_or_load = _Cache(function), kernel.compile

        def in_turn(signature: object) -> object:
            with global_compiler_lock, kernel._cache.turn:
                return compile_or_load(signature)

        kernel.compile = in_turn
    return cast(Function, kernel)
