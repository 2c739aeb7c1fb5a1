"""Runs a reader and a writer in threads of their own, on either side of the caller's work."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import Generic, Self, TypeVar

from ..errors import InputError
from ..support.notices import tell

Item = TypeVar("Item")
Result = TypeVar("Result")
POLL = 0.1  # s between looks at whether to give up
PATIENCE = 5.0  # s that a stage gets to end, unless it is known to be stuck
QUIET = 5.0  # s without progress, after which the user is told why
_WRITING = "its output to be written"


class Abandoned(Exception):
    """Ends a stage whose work is no longer wanted."""


class Stalled(InputError):
    pass


class Watch:
    """Gives up on waits during which `progress`, a count, stands still for `timeout` seconds."""

    def __init__(self, name: str, timeout: float | None, progress: Callable[[], int]) -> None:
        self._name, self._timeout, self._progress, self._ticks = name, timeout, progress, 0
        self._has_told = False
        self.abandoned = threading.Event()

    def tick(self) -> None:
        """For a stage to show that it is alive."""
        self._ticks += 1
        if self.abandoned.is_set():
            raise Abandoned

    def wait(self, attempt: Callable[[], Result], what: str) -> Result:
        """Repeat `attempt` until it raises neither `queue.Empty` nor `queue.Full`."""
        since, seen = time.monotonic(), None
        while True:
            with suppress(queue.Empty, queue.Full):
                return attempt()
            if seen != (seen := (self._ticks, self._progress())):
                since = time.monotonic()
            elif self._timeout and time.monotonic() - since > self._timeout:
                raise Stalled(f"it made no progress for {self._timeout:g} s; the setting timeout allows more")
            elif time.monotonic() - since > QUIET and not self._has_told:
                self._has_told, limit = True, f", for at most {self._timeout:g} s" if self._timeout else ""
                tell(f"{self._name}: waiting for {what}{limit}")


class _Stage(Generic[Item]):
    """A daemon, so that a read that never returns holds nothing up."""

    def __init__(self, watch: Watch, work: Callable[[], object], room: int) -> None:
        self._watch, self._queue = watch, queue.Queue[tuple[Item] | None](room)
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)

    def _run(self, work: Callable[[], object]) -> None:
        try:
            work()
        except BaseException as error:
            self._error = error

    def _check(self) -> None:
        if error := self._error:
            self._error = None  # it refers to frames that hold buffers
            raise error

    def _patiently(self, attempt: Callable[[], Result]) -> Result:
        while not self._watch.abandoned.is_set():
            with suppress(queue.Empty, queue.Full):
                return attempt()
        raise Abandoned

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind:
            self._watch.abandoned.set()
        self._thread.join(2 * POLL if kind is Stalled else PATIENCE)


class Producer(_Stage[Item]):
    """Takes items from a generator ahead of time."""

    def __init__(self, watch: Watch, items: Generator[Item]) -> None:
        super().__init__(watch, lambda: self._produce(items), room=1)

    def _produce(self, items: Generator[Item]) -> None:
        with closing(items):
            for item in items:
                self._patiently(partial(self._queue.put, (item,), timeout=POLL))
                del item
        self._patiently(partial(self._queue.put, None, timeout=POLL))

    def take(self, meanwhile: Callable[[], object]) -> Item | None:
        """The next item, or None at the end. `meanwhile` is called while it is late."""

        def attempt() -> tuple[Item] | None:
            try:
                return self._queue.get(timeout=POLL)
            except queue.Empty:
                if self._queue.empty():
                    self._check()
                meanwhile()
                raise

        return boxed[0] if (boxed := self._watch.wait(attempt, "data to arrive")) else None


class Consumer(_Stage[Item]):
    """Hands items to a function that takes an iterator of them."""

    def __init__(self, watch: Watch, consume: Callable[[Iterator[Item]], object]) -> None:
        super().__init__(watch, lambda: consume(self._items()), room=4)

    def _items(self) -> Iterator[Item]:
        while boxed := self._patiently(lambda: self._queue.get(timeout=POLL)):
            yield boxed[0]

    def _put(self, boxed: tuple[Item] | None) -> None:
        def attempt() -> None:
            self._check()
            self._queue.put(boxed, timeout=POLL)

        self._watch.wait(attempt, _WRITING)

    def give(self, item: Item) -> None:
        self._put((item,))

    def finish(self) -> None:
        def ended() -> None:
            self._thread.join(POLL)
            if self._thread.is_alive():
                raise queue.Empty

        self._put(None)
        self._watch.wait(ended, _WRITING)
        self._check()
