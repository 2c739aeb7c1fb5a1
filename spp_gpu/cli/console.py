"""Messages and progress bars."""

from __future__ import annotations

import sys

from tqdm import tqdm

from ..support.paths import public


def progress_bar(total: int | None, unit: str, label: str = "") -> tqdm:
    """It shows only on a terminal."""
    return tqdm(total=total, unit=unit, unit_scale=unit == "B", desc=label, disable=None, leave=False)


def warn(message: str, kind: str = "warning") -> None:
    tqdm.write(f"spp-gpu: {kind}: {public(message)}", file=sys.stderr)
