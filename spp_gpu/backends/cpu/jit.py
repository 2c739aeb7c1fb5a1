"""How the kernels are compiled and cached."""

import hashlib
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba.core import event

import cpu_reference

from ...support.compile_cache import Function, cached, inline, stage

__all__ = ["announcing", "entry", "inline", "stage"]


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls."""
    # Numba only notices changes to the kernel's own file, so the name carries a digest of the rest.
    function.__qualname__ += "_" + _SOURCE_DIGEST
    return cached(function)


@contextmanager
def announcing(kernel: Any, what: str) -> Iterator[None]:
    """Say why the first call of a large kernel takes so long."""
    if kernel.signatures:
        yield
        return

    own_thread = threading.get_ident()

    class Announcer(event.Listener):
        def on_start(self, happening: Any) -> None:
            if happening.data["dispatcher"] is kernel and threading.get_ident() == own_thread:  # each has a listener
                print(f"spp-gpu: compiling {what} for this processor. This happens once.", file=sys.stderr)

        def on_end(self, happening: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def _digest() -> str:
    here = Path(__file__).parent
    sources = [*here.rglob("*.py"), here.parent / "tables.py", *Path(cpu_reference.__file__).parent.rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]


_SOURCE_DIGEST = _digest()
