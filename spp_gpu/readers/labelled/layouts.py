"""Which reader a container of named arrays is for."""

from __future__ import annotations

from collections.abc import Iterator

from ..options import OptionsFor
from ..pulses.series import Piece, SweepEnd
from ..sources.source import Notes
from . import arrays, idra, ts2netcdf
from .containers.store import Store


def pieces(store: Store, notes: Notes, options_for: OptionsFor) -> tuple[str, Iterator[Piece | SweepEnd]]:
    """The name of the layout, unless it is that of `Sweep` or the user's own, and its rays."""
    if idra.recognises(store):
        return idra.NAME, idra.pieces(store, notes, options_for)
    if ts2netcdf.recognises(store) and "hh" not in options_for(ts2netcdf.radar(store)).variables:
        return ts2netcdf.NAME, ts2netcdf.pieces(store, notes, options_for)
    return "", arrays.pieces(store, notes, options_for)
