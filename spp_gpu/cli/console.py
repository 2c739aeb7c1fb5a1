"""Messages, progress bars and tables."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from tqdm import tqdm

from ..support.paths import public


def progress_bar(total: int | None, unit: str, label: str = "") -> tqdm:
    """It shows only on a terminal."""
    return tqdm(total=total, unit=unit, unit_scale=unit == "B", desc=label, disable=None, leave=False)


def warn(message: str, kind: str = "warning") -> None:
    tqdm.write(f"spp-gpu: {kind}: {public(message)}", file=sys.stderr)


def markdown(rows: Sequence[Sequence[object]]) -> str:
    """A table that reads well in a terminal and can be pasted into a report. The first row holds the headings."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, map(str, line), widths)) + " |" for line in lines)
