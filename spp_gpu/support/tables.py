"""Tables as text."""

from collections.abc import Sequence


def markdown(rows: Sequence[Sequence[object]]) -> str:
    """A table that reads well in a terminal and can be pasted into a report. The first row holds the headings."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, map(str, line), widths)) + " |" for line in lines)
