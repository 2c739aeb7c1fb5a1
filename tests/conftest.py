"""Tests that take `backend` run on each compiled back end that works here. Under the emulator that includes `cuda`."""

import os
from pathlib import Path

import pytest

from spp_gpu import backends

RECORDINGS = Path(os.environ.get("SPP_GPU_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_generate_tests(metafunc):
    compiled = ["cpu"] if backends.why_no_gpu() else ["cpu", pytest.param("cuda", marks=pytest.mark.cuda)]
    for name, values in (("backend", compiled), ("any_backend", ["reference", *compiled])):
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, values)


@pytest.fixture
def data():
    """Files from other software and other people, which cannot be distributed with the project."""
    if not (RECORDINGS / "ipix_lake.npz").exists():
        pytest.skip("the outside test files are absent; SPP_GPU_TEST_DATA names their folder")
    return RECORDINGS
