"""Each race's first entry is its baseline. The summary gives the others as ratios to it, by best rounds."""

import os

import pytest

from spp_gpu.cli.doctor import machine
from spp_gpu.evaluation.speed import best_times
from spp_gpu.support.tables import markdown

RACES = {}


@pytest.fixture
def race():
    """Times calls in turns, and returns the rows of the summary, to which more columns can be added."""

    def timed(title, contenders, rounds=6):
        rows = RACES.setdefault(title, {})
        rows |= {name: {"seconds": best} for name, best in best_times(contenders, rounds, lambda: None).items()}
        return rows

    return timed


@pytest.fixture
def report():
    """Enters seconds that were measured elsewhere."""
    return lambda title, seconds: RACES.update({title: {name: {"seconds": each} for name, each in seconds.items()}})


@pytest.fixture
def one_core():
    """For this thread, and for the threads and processes that it starts."""
    os.sched_setaffinity(0, [min(cores := os.sched_getaffinity(0))])
    yield
    os.sched_setaffinity(0, cores)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"\n{machine()}")
    for title, rows in RACES.items():
        baseline = next(iter(rows.values()))["seconds"]
        for row in rows.values():
            row["speed over the first"] = baseline / row["seconds"]
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        cells = [[name, *(_text(row.get(column, "")) for column in columns)] for name, row in rows.items()]
        terminalreporter.write_line(f"\n{markdown([[title, *columns], *cells])}")


def _text(value):
    return value if isinstance(value, str) else f"{value:.3g}" if value < 1000 else f"{value:.0f}"
