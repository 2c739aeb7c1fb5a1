"""Sweeps that cannot be processed cost only themselves."""

from __future__ import annotations

from collections.abc import Callable

from ..errors import InputError


class Refusals:
    """They are told once some sweep has succeeded. If none does, the first one's cause is the whole input's."""

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn, self._held = warn, list[tuple[str, str]]()
        self._sweeps, self._is_refused, self._has_rays = 0, False, False
        self.any_rays = False

    def accept(self) -> None:
        """Some rays of the sweep in progress."""
        self._has_rays = self.any_rays = True
        self._tell()

    def refuse(self, cause: str, cut: int, angle: object) -> None:
        """Some rays of the sweep in progress. `cut` is 0 if the recorder gave none."""
        if not self._is_refused and len(self._held) < 100:
            name = f"cut {cut}" if cut else f"sweep {self._sweeps}"
            self._held.append((f"{name} at {angle:.2f}°" if isinstance(angle, float) else name, cause))
        self._is_refused = True
        self._tell()

    def end_sweep(self) -> bool:
        """Whether any of its rays were accepted."""
        had_rays, self._sweeps, self._is_refused, self._has_rays = self._has_rays, self._sweeps + 1, False, False
        return had_rays

    def finish(self) -> None:
        if self._held:
            raise InputError(self._held[0][1])

    def _tell(self) -> None:
        while self.any_rays and self._held:
            self._warn("the rays of {} were left out: {}".format(*self._held.pop(0)))
