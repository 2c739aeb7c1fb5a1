"""How the kernels are compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

import cpu_reference

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = numba.njit  # its annotations lack most options

# Kernels never allocate, so they need no reference counts, which would cost more than some stages.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def stage(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small function into its callers."""
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls, and keep it on disk where that is possible."""
    # Numba only notices changes to the kernel's own file, so the name carries a digest of the rest.
    function.__qualname__ += "_" + _SOURCE_DIGEST
    try:
        return cast(Function, _njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written
        return cast(Function, _njit(**_OPTIONS)(function))


def _digest() -> str:
    here = Path(__file__).parent
    sources = [*here.rglob("*.py"), here.parent / "tables.py", *Path(cpu_reference.__file__).parent.rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]


_SOURCE_DIGEST = _digest()
