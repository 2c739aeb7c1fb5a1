"""A few figures of a whole file, for the report."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..model.moments import REMOVED_FLAGS, Moments
from .report import FileResult

MOST_RAYS = 1 << 20  # whose noise is kept; a stream may be endless


class Summary:
    def __init__(self) -> None:
        self._gates, self._counts, self._start = 0, Counter[str](), ""
        self._noise: list[np.ndarray] = []
        self._rays = 0

    def add(self, moments: Moments) -> None:
        level, flags = moments.fields["DBZH"], moments.fields.get("REMOVED", np.zeros(0, np.uint8))
        self._gates += level.size
        self._counts["weather"] += int(np.count_nonzero(level == level))
        for bit, name in enumerate(REMOVED_FLAGS if flags.size else ()):
            self._counts[name] += int(np.count_nonzero(flags & 1 << bit))
        self._start = self._start or f"{np.datetime64(moments.rays['time'][0], 's')}Z"
        if self._rays < MOST_RAYS:
            self._noise.append(np.array([moments.rays["noise_h"], moments.rays["noise_v"]]))
            self._rays += len(moments)

    def enter(self, result: FileResult) -> None:
        result.start = self._start
        result.shares = {name: round(int(count) / self._gates, 6) for name, count in self._counts.items()}
        medians = (np.median(lit) if len(lit := noise[noise > 0]) else None for noise in np.hstack(self._noise))
        result.noise_h_db, result.noise_v_db = (
            None if each is None else round(float(10 * np.log10(each)), 3) for each in medians
        )
