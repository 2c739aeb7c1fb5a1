import platform
import shutil
import sys
from pathlib import Path

import pytest

from spp_gpu import backends

# Without a GPU, test_emulated.py runs these.
collect_ignore = ["test_host.py", "test_adaptive.py"] if backends.why_no_gpu() else []


@pytest.fixture
def emulator():
    """The command that starts it. Only other kinds of machine may skip it."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("the emulator and NVRTC need x86-64 Linux")
    assert shutil.which("g++"), "the GPU emulator needs g++"
    return [sys.executable, "-m", "tests.gpu_emulator"]


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
