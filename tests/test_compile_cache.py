"""Numba's cache on disk, with a kernel that compiles in a moment."""

import subprocess
import sys

import pytest

KERNEL = """
import sys
from spp_gpu.support.compile_cache import cached

@cached
def twice(number):
    return 2 * number

if "full" in sys.argv:
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(twice(21), "compiled" if twice.stats.cache_misses else "loaded")
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (script := tmp_path / "kernel.py").write_text(KERNEL)
    return lambda *more: subprocess.Popen([sys.executable, script, *more], stdout=subprocess.PIPE, text=True)


def printed(process):
    return process.communicate()[0].strip()


def test_one_of_many_processes_compiles(start):
    assert sorted(map(printed, [start() for _ in range(3)])) == ["42 compiled", "42 loaded", "42 loaded"]


def test_a_damaged_cache_is_rebuilt(start, tmp_path):
    printed(start())
    for pattern, kept in (("*.nbi", 0), ("*.nbc", 100)):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:kept])
        assert printed(start()) == "42 compiled"
    assert printed(start()) == "42 loaded"


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on the size of files")
def test_a_cache_that_cannot_be_written_is_done_without(start):
    assert printed(start("full")) == "42 compiled"
