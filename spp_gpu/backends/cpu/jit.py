"""How the kernels are compiled and cached."""

import hashlib
from pathlib import Path

import cpu_reference

from ...support.compile_cache import Function, cached, inline, stage

__all__ = ["entry", "inline", "stage"]


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls."""
    # Numba only notices changes to the kernel's own file, so the name carries a digest of the rest.
    function.__qualname__ += "_" + _SOURCE_DIGEST
    return cached(function)


def _digest() -> str:
    here = Path(__file__).parent
    sources = [*here.rglob("*.py"), here.parent / "tables.py", *Path(cpu_reference.__file__).parent.rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]


_SOURCE_DIGEST = _digest()
