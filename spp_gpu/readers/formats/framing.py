"""Cuts bytes into records, many at a time, and finds the next whole one after damage."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...model.samples import Bytes, rows
from ..sources.source import Source

Offsets = NDArray[np.int64]
MOST_FALSE_STARTS = 100_000  # after these, a stream that only looks like records is given up
LONGEST_CYCLE = 8  # records


class Framing(Protocol):
    """What the framer must know of a format."""

    head: int  # bytes that are enough to measure a record
    marker: re.Pattern[bytes]  # lies `marker_offset` bytes into a record, and within its head
    marker_offset: int

    def walk(self, data: Bytes, at: int) -> Offsets:
        """The lengths of the records that follow one another from `at` on. The last may be cut short."""
        ...


class Records(NamedTuple):
    starts: Offsets
    lengths: Offsets
    suspect: NDArray[np.bool_]  # damage follows the record, so its end may be damaged too

    def some(self, chosen: slice | NDArray[np.intp] | NDArray[np.bool_]) -> Records:
        return Records(self.starts[chosen], self.lengths[chosen], self.suspect[chosen])


class Framer:
    """A record counts once the next is seen to follow it, so the result does not depend on how bytes arrive."""

    def __init__(self, framing: Framing, source: Source, warn: Callable[[str], object] | None = None) -> None:
        self._framing, self._source, self._warn = framing, source, warn or source.notes.warn
        self._skipping_since: int | None = None
        self._false_starts = 0

    def take(self) -> Records:
        """The whole records from the source's `at` on, which moves past them."""
        source, runs = self._source, list[tuple[int, Offsets, bool]]()
        data, head = source.data, self._framing.head
        while self._skipping_since is None or self._skip():
            lengths = self._framing.walk(data, source.at)
            end = source.at + int(lengths.sum())
            runs.append((source.at, lengths[:-1], False))
            source.at = last = end - int(lengths[-1:].sum())
            if (end + head > len(data) and not source.ended) or last == len(data):
                break
            if len(lengths):
                found = None if end == len(data) else self._search(last + 1, end)
                if found is not None or end > len(data):
                    how = "is cut short by the end of the file" if found is None else "is cut short"
                    self._warn(f"the record at byte {source.position:,} {how}, and was skipped")
                    source.at = len(data) if found is None else found
                    continue
                runs.append((last, lengths[-1:], end + head <= len(data)))
                source.at = end
            if end < len(data):
                self._skipping_since = source.position
        runs = runs or [(0, np.zeros(0, np.int64), False)]
        columns = [(at + np.cumsum(own) - own, own, np.full(len(own), suspect)) for at, own, suspect in runs]
        return Records(*map(np.concatenate, zip(*columns, strict=True)))

    def _skip(self) -> bool:
        """Move past damage. False if the bytes at hand do not reach its end."""
        source = self._source
        stop = len(source.data) - (0 if source.ended else self._framing.head)
        found = self._search(source.at, stop)
        source.at = max(stop, source.at) if found is None else found
        if found is None and not source.ended:
            return False
        advice = "; if the file continues another, use --join" * (self._skipping_since == 0)
        span = f"{self._skipping_since:,} to {source.position:,}"
        self._warn(f"bytes {span} are damaged or cut short, and were skipped{advice}")
        self._skipping_since = None
        return True

    def _search(self, first: int, stop: int) -> int | None:
        """The first record that starts in a span of the buffer."""
        framing, data = self._framing, self._source.data
        for found in framing.marker.finditer(data.data, first + framing.marker_offset, stop + framing.head):
            at = found.start() - framing.marker_offset
            if at >= stop or self._false_starts > MOST_FALSE_STARTS:
                break
            if len(framing.walk(data[: at + framing.head], at)):
                return at
            self._false_starts += 1
        return None


def walk_by_guessing(measure: Callable[[Bytes, Offsets], Offsets], head: int, data: Bytes, at: int) -> Offsets:
    """`Framing.walk` from a function that gives the length of the record at each start, or 0 if there is none.

    Lengths mostly repeat in a short cycle, so many starts are guessed and measured at once.
    """
    lengths, count = list[int](), 16
    while at + head <= len(data):
        recent = lengths[-LONGEST_CYCLE:]
        cycle = next((recent[-back:] for back in range(1, len(recent) - 1) if _recurs(recent, back)), recent[-1:])
        guess = np.tile(np.array(cycle or [head]), count)
        starts = at + np.cumsum(guess) - guess
        found = measure(data, starts[starts + head <= len(data)])
        wrong = np.flatnonzero(found != guess[: len(found)])
        found, count = (found[: wrong[0] + 1], max(int(wrong[0]), 16)) if len(wrong) else (found, 16 * count)
        lengths += found[found > 0].tolist()
        at += int(found.sum())
        if not found[-1]:
            break
    return np.array(lengths, np.int64)


def _recurs(lengths: list[int], back: int) -> bool:
    return lengths[-2:] == lengths[-2 - back : -back]


def structure(size: int, fields: Mapping[str, tuple[int, str]]) -> np.dtype[np.void]:
    """A little-endian header from each field's offset and type."""
    offsets, formats = zip(*fields.values(), strict=True)
    layout = {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
    return np.dtype(layout).newbyteorder("<")  # type: ignore[call-overload]


def headers(data: Bytes, starts: Offsets, dtype: np.dtype[np.void]) -> NDArray[np.void]:
    return rows(data, starts, dtype.itemsize).view(dtype)[:, 0]


def runs_of(*columns: NDArray[np.generic]) -> Iterator[slice]:
    """The runs of rows in which no column changes."""
    count = len(columns[0])
    changes = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), count] if count else []
    return (slice(*pair) for pair in pairwise(edges))


def to_little_endian(data: Bytes, starts: Offsets, stops: Offsets, sizes: Offsets) -> None:
    """Swap numbers of `sizes` bytes in place, so that the back ends need only one byte order."""
    for start, stop, size in zip(starts.tolist(), stops.tolist(), sizes.tolist(), strict=True):
        data[start:stop].view(f"u{size}").byteswap(inplace=True)
