"""CUDA's streams and events. Deferred work runs only when the host waits, in any order that CUDA allows."""

import collections
import random
import threading
from dataclasses import dataclass, field

LEGACY, NON_BLOCKING = 0, 1  # the default stream's handle, and a stream's flag
EAGERNESS = 0.5  # the chance that work which nothing waits for runs first all the same


@dataclass(eq=False)
class _Work:
    action: object
    after: list = field(default_factory=list)
    done: bool = False


class Streams:
    def __init__(self, deferred, seed):
        self.deferred, self.chance, self.lock = deferred, random.Random(seed), threading.RLock()
        self.queues, self.non_blocking = collections.defaultdict(collections.deque), set()
        self.events, self.running = {}, False

    def add(self, stream, action=None, after=()):
        if not self.deferred:
            return action and action()
        with self.lock:
            stream = LEGACY if stream == 1 else stream
            # The default stream and the blocking ones take turns.
            blocking = [each for each in self.queues if each not in self.non_blocking]
            ordered = blocking if stream == LEGACY else {stream, *([LEGACY] if stream not in self.non_blocking else [])}
            work = _Work(action, [*after, *(self.queues[each][-1] for each in ordered if self.queues[each])])
            self.queues[stream].append(work)
            return work

    def record(self, event, stream):
        self.events[event] = self.add(stream)

    def wait_for_event(self, stream, event, flags=0):
        if work := self.events.get(event):
            self.add(stream, after=[work])

    def is_pending(self, event):
        return bool((work := self.events.get(event)) and not work.done)

    def finish_event(self, event):
        self._finish([self.events.get(event)])

    def finish_stream(self, stream):
        self._finish([self.add(stream)])

    def finish_all(self):
        with self.lock:
            self._finish([queue[-1] for queue in self.queues.values() if queue])

    def after_all(self, action):
        """As freeing does. The garbage collector may call it while other work is running."""
        with self.lock:
            if self.running:
                self.add(LEGACY, action, [queue[-1] for queue in self.queues.values() if queue])
            else:
                self.finish_all()
                action()

    def _finish(self, wanted):
        with self.lock:
            needed, unseen = set(), [work for work in wanted if work]
            while unseen:
                if not (work := unseen.pop()).done and work not in needed:
                    needed.add(work)
                    unseen += work.after
            is_eager, queue = self.chance.random() < EAGERNESS, None
            while needed:
                ready = [
                    each for each in list(self.queues.values())
                    if each and all(work.done for work in each[0].after) and (is_eager or each[0] in needed)
                ]  # fmt: skip
                if not any(each is queue for each in ready) or self.chance.random() < 0.1:  # in long runs
                    queue = self.chance.choice(ready)
                self._run(queue[0])
                needed.discard(queue.popleft())

    def _run(self, work):
        self.running = True
        try:
            if work.action:
                work.action()
        finally:
            self.running, work.done, work.action, work.after = False, True, None, []
