"""Each group's first entry is its baseline. The summary gives the others as ratios to it, by best rounds."""

import collections

import pytest

from spp_gpu.cli.console import markdown
from spp_gpu.cli.doctor import machine

ROWS = collections.defaultdict(dict)


@pytest.fixture
def measure(benchmark):
    """Times `call`, and returns the row of the summary, to which more columns can be added."""

    def timed(group, name, call, rounds=5, warm=True, setup=None):
        benchmark.group = group
        benchmark.pedantic(call, setup=setup, rounds=rounds, warmup_rounds=int(warm))
        ROWS[group][name] = benchmark.extra_info
        benchmark.extra_info["seconds"] = benchmark.stats["min"]
        return benchmark.extra_info

    return timed


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"\n{machine()}")
    for group, rows in ROWS.items():
        baseline = next(iter(rows.values()))["seconds"]
        for row in rows.values():
            row["speed over the first"] = baseline / row["seconds"]
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        cells = [[name, *(_text(row.get(column, "")) for column in columns)] for name, row in rows.items()]
        terminalreporter.write_line(f"\n{markdown([[group, *columns], *cells])}")


def _text(value):
    return value if isinstance(value, str) else f"{value:.3g}" if value < 1000 else f"{value:.0f}"
