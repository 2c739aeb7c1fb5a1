"""Cuts a stream into records, and finds the next whole one after damage."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .source import BLOCK, Source

MOST_FALSE_STARTS = 100_000  # after these, a stream that only looks like records is given up


class Layout(Protocol):
    """What the framer must know of a format."""

    head: int  # bytes that are enough to measure a record
    marker: re.Pattern[bytes]  # lies `marker_offset` bytes into a record, and within its head
    marker_offset: int

    def measure(self, data: bytes, at: int) -> int:
        """The length of the record that starts at `at`, or 0 if none does. It may be cut short."""
        ...


def records(source: Source, layout: Layout) -> Iterator[tuple[bytes, int, int, bool]]:
    """Yield (data, start, length, suspect). A record is suspect if damage follows it, as its end may be damaged too."""
    head, measure = layout.head, layout.measure
    source.fill(head)
    length = measure(source.data, source.at)
    while source.at < len(source.data) or source.fill(1):
        if not length:
            begin = source.position
            length = _recover(source, layout, 0)
            source.warn(f"bytes {begin:,} to {source.position:,} are damaged and were skipped")
            continue
        if source.at + length + head > len(source.data):
            source.fill(length if source.live else length + head)
            if source.at + length < len(source.data):
                source.fill(length + head)
        data, start = source.data, source.at
        end = start + length
        following = measure(data, end) if end < len(data) else 0
        if following or end == len(data):
            source.at = end
            yield data, start, length, False
            if not following and source.fill(1):
                source.fill(head)
                following = measure(source.data, source.at)
            length = following
            continue
        begin = source.position
        following = _recover(source, layout, 1)
        if source.position < begin + length:
            what = "is cut short" if following else "is cut short by the end of the file"
            source.warn(f"the record at byte {begin:,} {what}, and was skipped")
        else:
            yield data, start, length, bool(following)
            source.warn(f"bytes {begin + length:,} to {source.position:,} are damaged or cut short, and were skipped")
        length = following


def _recover(source: Source, layout: Layout, skip: int) -> int:
    """Move to the next record and return its length, or move to the end and return 0."""
    source.at += skip
    for _ in range(MOST_FALSE_STARTS):
        found = None
        while not found:
            more = source.fill(2 * layout.head)
            found = layout.marker.search(source.data, source.at + layout.marker_offset)
            if not found and not more:
                source.at = len(source.data)
                return 0
            source.at = found.start() - layout.marker_offset if found else len(source.data) - layout.head
        source.fill(layout.head)
        if length := layout.measure(source.data, source.at):
            return length
        source.at += 1
    while source.fill(BLOCK) or source.at < len(source.data):
        source.at = len(source.data)
    return 0


def repeats(source: Source, length: int, fixed: NDArray[np.intp]) -> NDArray[np.uint8]:
    """(record, byte): the records at hand that have the same bytes at `fixed` as the one just yielded.

    Each is followed by another such. To take some, a parser adds their length to `source.at`.
    """
    count = (len(source.data) - source.at) // length + 1
    rows = np.frombuffer(source.data, np.uint8, count * length, source.at - length).reshape(count, length)
    alike = (rows[:, fixed] == rows[0, fixed]).all(axis=1)
    return rows[1 : (count if alike.all() else alike.argmin()) - 1]
