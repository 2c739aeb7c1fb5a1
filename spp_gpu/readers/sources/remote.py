"""Files behind fsspec URLs. Errors are raised anew, as those of the drivers quote the URL with its secrets."""

from __future__ import annotations

import errno
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from ...errors import InputError, describe_error, named
from ...support.paths import is_web, public
from .source import BLOCK

CONNECTING = 60  # s


@contextmanager
def discreetly(url: str) -> Iterator[None]:
    """Around a call of a driver."""
    try:
        yield
    except FileNotFoundError:
        failure: Exception = FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), public(url))
    except (ImportError, ValueError) as error:
        failure = InputError(named(url, str(error)))
    except Exception as error:  # each driver has errors of its own
        failure = OSError(named(url, describe_error(error)))
    else:
        return
    raise failure from None


class _File(io.RawIOBase):
    def __init__(self, file: Any, url: str) -> None:
        self._file, self._url = file, url

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        with discreetly(self._url):
            block = self._file.read(len(buffer))
        buffer[: len(block)] = block
        return len(block)

    def seekable(self) -> bool:
        return bool(self._file.seekable())

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        self._file.seek(position, whence)
        return self._file.tell()  # type: ignore[no-any-return]


def _patience(url: str) -> dict[str, object]:
    """The driver would give a whole download five minutes."""
    if not is_web(url):
        return {}
    from aiohttp import ClientTimeout

    return {"client_kwargs": {"timeout": ClientTimeout(total=None, sock_connect=CONNECTING)}}


def _ranged(system: Any, path: str) -> Any:
    """None if the web server takes no range requests."""
    with suppress(ValueError):
        (file := system.open(path, "rb", block_size=BLOCK // 16)).seek(1)
        file.read(1)
        file.seek(0)
        return file
    return None


@contextmanager
def opened(url: str, seeks: bool) -> Iterator[IO[bytes]]:
    """From the web, a file comes in one request unless the caller `seeks`. Then it may have to be copied first."""
    import fsspec

    with ExitStack() as stack:
        with discreetly(url):
            system, path = fsspec.core.url_to_fs(url, **_patience(url))  # an archive closes when `system` goes
            file = system.open(path, "rb") if not is_web(url) else _ranged(system, path) if seeks else None
            if is_stream := file is None:
                file = system.open(path, "rb", block_size=0)
        content: IO[bytes] = io.BufferedReader(_File(stack.enter_context(file), url))
        if seeks and is_stream:
            shutil.copyfileobj(content, content := stack.enter_context(tempfile.TemporaryFile()), BLOCK)
            content.seek(0)
        yield content
