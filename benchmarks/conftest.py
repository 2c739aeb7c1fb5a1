"""Races, recorded through pytest-benchmark.

It times one entry of each race, and the others run between its rounds, so that a busy spell hits all alike. Each
entry's best round and its ratio to the first are in `extra_info`, and in the summary.
"""

import math
import os

import pytest

from spp_gpu.cli.doctor import machine
from spp_gpu.evaluation.speed import best_times
from spp_gpu.support.tables import markdown

RACES = {}


@pytest.fixture
def report(benchmark):
    """Enters seconds by name, and returns the rows, to which more columns can be added."""

    def enter(title, seconds):
        first = next(iter([*(row["seconds"] for row in RACES.get(title, {}).values()), *seconds.values()]))
        rows = {name: {"seconds": each, "speed over the first": first / each} for name, each in seconds.items()}
        benchmark.extra_info[title] = rows
        RACES.setdefault(title, {}).update(rows)
        return rows

    return enter


@pytest.fixture
def race(benchmark, report):
    """Times calls in turns. The `subject` is the one that --benchmark-compare follows; by default, the last."""

    def timed(title, contenders, rounds=6, subject=None):
        subject, best = subject or list(contenders)[-1], dict.fromkeys(contenders, math.inf)

        def run(*names):
            for name, seconds in best_times({name: contenders[name] for name in names}, 1, lambda: None).items():
                best[name] = min(best[name], seconds)

        benchmark.group, rivals = title, [name for name in contenders if name != subject]
        warm_up = int(rounds > 1)  # which may compile
        benchmark.pedantic(lambda: run(subject), setup=lambda: run(*rivals), rounds=rounds, warmup_rounds=warm_up)
        return report(title, best)

    return timed


@pytest.fixture
def one_core():
    """For this thread, and for the threads and processes that it starts."""
    os.sched_setaffinity(0, [min(cores := os.sched_getaffinity(0))])
    yield
    os.sched_setaffinity(0, cores)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"\n{machine()}")
    for title, rows in RACES.items():
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        cells = [[name, *(_text(row.get(column, "")) for column in columns)] for name, row in rows.items()]
        terminalreporter.write_line(f"\n{markdown([[title, *columns], *cells])}")


def _text(value):
    return value if isinstance(value, str) else f"{value:.3g}" if value < 1000 else f"{value:.0f}"
