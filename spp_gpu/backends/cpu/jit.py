"""How the kernels are compiled and cached."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba.core import event

import cpu_reference

from ...support.compile_cache import Function, cached, inline, is_cached, stage
from ...support.notices import tell

__all__ = ["announcing", "entry", "inline", "stage"]
_ONCE = "This happens once."
_ALWAYS = "No cache can be written, so every run does this; set NUMBA_CACHE_DIR to a folder that can."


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
        def on_start(self, happening: event.Event) -> None:
            if happening.data["dispatcher"] is kernel and threading.get_ident() == own_thread:  # each has a listener
                tell(f"compiling {what} for this processor. {_ONCE if is_cached(kernel) else _ALWAYS}")

        def on_end(self, happening: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def _digest() -> str:
    here = Path(__file__).parent
    sources = [*here.rglob("*.py"), here.parent / "tables.py", *Path(cpu_reference.__file__).parent.rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]


_SOURCE_DIGEST = _digest()
