"""Reads pulses a window at a time, and hands each to the cutter.

A window holds a number of pulses that depends on the pulses alone, and never on how their bytes arrived. So a file,
a pipe and files that were cut and joined all give the same sweeps.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...errors import InputError
from ...model.limits import PIECE_BYTES, check_size
from ..options import OptionsFor
from ..sources.source import BLOCK, Source
from .cutter import MARKED, STREAM_ENDS, Cutter
from .scans import marked_end
from .series import Piece, SweepEnd
from .table import DEFAULT_DWELL, Parser, PulseTable

FEWEST_DWELLS, MOST_DWELLS, FEWEST_PULSES = 8, 128, 1024  # in a window
HEADER_BYTES = 256  # about what a pulse has besides its samples


def pieces(parser: Parser, source: Source, options_for: OptionsFor) -> Iterator[Piece | SweepEnd]:
    cutter, pending = Cutter(source, options_for), parser.parse()
    refused = None
    while len(pending) or not source.ended:
        try:
            wanted = _window_size(pending, options_for) if len(pending) else 1
        except InputError as error:
            if refused != (refused := (pending.sweep[0], str(error))):
                yield from (Piece(pending.setup[0].radar, {}, int(pending.cut[0]), problem=str(error)), SweepEnd())
            pending = pending[marked_end(pending) :]
            continue
        stop = marked_end(pending[: wanted + 1]) if len(pending) else 0
        if stop > wanted:
            pending = pending[(yield from cutter.cut(pending[:wanted], "")) :]
        elif stop < len(pending) or source.ended:
            pending = pending[(yield from cutter.cut(pending[:stop], MARKED if stop < len(pending) else STREAM_ENDS)) :]
        else:
            pending = _extended(pending, wanted, parser, source)


def first_pulses(parser: Parser, source: Source) -> PulseTable:
    """Empty if there are none."""
    pending = parser.parse()
    while not len(pending) and not source.ended:
        pending = _extended(pending, 1, parser, source)
    return pending


def _window_size(pending: PulseTable, options_for: OptionsFor) -> int:
    setup = pending.setup[0]
    dwell = options_for(setup.radar).pulses or int(pending.dwell[0]) or DEFAULT_DWELL
    check_size(int(pending.gates[0]), dwell // setup.layout.polarisation.interval)
    fitting = PIECE_BYTES // (int(pending.end[0] - pending.start[0]) + HEADER_BYTES)
    return max(min(max(fitting // dwell, FEWEST_DWELLS), MOST_DWELLS) * dwell, min(FEWEST_PULSES, fitting))


def _extended(pending: PulseTable, wanted: int, parser: Parser, source: Source) -> PulseTable:
    """Read about as much as fills the window."""
    kept, more = slice(0, 0), BLOCK // 16
    if len(pending):
        kept = slice(int(pending.start[0] + min(pending.burst[0], 0)), int(pending.end[-1]))
        more += min((wanted + 2 - len(pending)) * (kept.stop - kept.start + HEADER_BYTES) // len(pending), PIECE_BYTES)
    moved = source.make_room(more, kept)
    source.read(more)
    return PulseTable.joined([replace(pending, start=pending.start - moved, end=pending.end - moved), parser.parse()])
