"""What all pictures share."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import cmweather  # noqa: F401  (it registers the colour maps)
from matplotlib.figure import Figure

from ..support.atomic_files import replacing
from ..support.checks import check_name

FORMATS = ("png", "pdf", "svg", "jpg")
REFLECTIVITY = "ChaseSpectral"
FLAG_COLOURS = ("#8c6d31", "#d62728", "#111111", "#17becf", "#e377c2", "#1f77b4", "#2ca02c", "#ff7f0e")


def grid(
    count: int, most_columns: int, size: tuple[float, float], title: str, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """A figure of `count` panels in even rows, each `size` inches."""
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(size[0] * columns + 0.8, size[1] * rows + 0.4), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[count:]:
        unused.remove()
    figure.suptitle(title.encode("utf-8", "replace").decode(), parse_math=False)  # it may hold a file's name
    return figure, axes[:count]


def image_format(path: str | os.PathLike[str]) -> str:
    check_name("picture format", kind := Path(path).suffix[1:].lower(), FORMATS)
    return kind


def save(figure: Figure, path: str | os.PathLike[str], dpi: int = 110) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, format=image_format(path), dpi=dpi)
