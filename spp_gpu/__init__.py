"""Take clutter out of dual-polarisation weather-radar I/Q.

The names below are the whole public interface. Each loads on first use, so the import is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BackendError, DataWarning, InputError
from .filters import GMAP, SPP, Adaptive, CleanAP, MDsLDR, ThresholdFactors

if TYPE_CHECKING:
    from .engine import process, weather_mask
    from .evaluation.compare import compare
    from .evaluation.scores import detection_rates, region_mask
    from .evaluation.storm import simulate
    from .evaluation.tune import tune
    from .explanation import explain
    from .matching.match import match
    from .model.sweep import Sweep
    from .readers.reading import read
    from .runs.archive.run import process_archive
    from .support.kept_memory import release_memory
    from .writers.tree import to_datatree
    from .writers.writing import write

__version__ = "0.3.0"
__all__ = [
    "GMAP", "SPP", "Adaptive", "BackendError", "CleanAP", "DataWarning", "InputError", "MDsLDR", "Sweep",
    "ThresholdFactors", "compare", "detection_rates", "explain", "match", "process", "process_archive", "read",
    "region_mask", "release_memory", "simulate", "to_datatree", "tune", "weather_mask", "write",
]  # fmt: skip

_HOMES = {
    "Sweep": "model.sweep",
    "compare": "evaluation.compare",
    "detection_rates": "evaluation.scores",
    "explain": "explanation",
    "match": "matching.match",
    "process": "engine",
    "process_archive": "runs.archive.run",
    "read": "readers.reading",
    "region_mask": "evaluation.scores",
    "release_memory": "support.kept_memory",
    "simulate": "evaluation.storm",
    "to_datatree": "writers.tree",
    "tune": "evaluation.tune",
    "weather_mask": "engine",
    "write": "writers.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
