import pytest

from tests.formats.builders import iwrf, pulses, save


@pytest.fixture
def archive(tmp_path):
    """Six different files in two folders."""
    for number in range(6):
        save(tmp_path / "in" / f"day{number % 2}" / f"scan{number}.iwrf_ts", iwrf(pulses(seed=number), encoding=2))
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
