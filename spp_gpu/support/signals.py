"""SIGTERM, which schedulers send, stops a command as Ctrl-C does."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class Stopped(KeyboardInterrupt):
    """Its argument is the signal."""


@contextmanager
def _handled(numbers: list[signal.Signals], handler: Callable[[int, Callable[[], None]], object]) -> Iterator[None]:
    """The handler also gets the call that puts the earlier ones back. Only the main thread can have any."""
    before = {
        number: signal.getsignal(number) for number in numbers if threading.current_thread() is threading.main_thread()
    }

    def restore() -> None:
        for number, earlier in before.items():
            with suppress(TypeError):  # one that Python did not set
                signal.signal(number, earlier)

    for number in before:
        signal.signal(number, lambda caught, frame: handler(caught, restore))
    try:
        yield
    finally:
        restore()


@contextmanager
def raising() -> Iterator[None]:
    def stop(number: int, restore: Callable[[], None]) -> None:
        raise Stopped(number)

    with _handled([signal.SIGTERM], stop):
        yield


@contextmanager
def deferred(instead: Callable[[], object]) -> Iterator[list[int]]:
    """The first of either signal only calls `instead`, and is entered in the list."""
    caught: list[int] = []

    def note(number: int, restore: Callable[[], None]) -> None:
        restore()
        caught.append(number)
        instead()

    with _handled([signal.SIGINT, signal.SIGTERM], note):
        yield caught
