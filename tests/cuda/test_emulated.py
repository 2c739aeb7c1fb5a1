"""The cuda back end under the emulator, in processes of their own."""

import re
import subprocess

import pytest

SCRIPT = "tests/cuda/every_kernel.py"


def finish(*command):
    finished = subprocess.run(command, capture_output=True, text=True, timeout=600)
    return finished.returncode, finished.stdout + finished.stderr


@pytest.mark.parametrize(
    "file", ["filters/test_exactness", "filters/test_moments", "filters/test_arrays", "cuda/test_host"]
)
def test_the_shared_tests_pass(emulator, file):
    status, printed = finish(
        *emulator, "--devices", "2", "-m", "pytest", "-q", "-m", "cuda", "-p", "no:cacheprovider", f"tests/{file}.py"
    )
    assert status == 0 and re.search(r"\d+ passed", printed), printed


@pytest.mark.parametrize("options", ["--seed 1", "--seed 2", "--check race --seed 3", "--check address --seed 4"])
def test_every_kernel_is_clean(emulator, options):
    status, printed = finish(*emulator, *options.split(), SCRIPT)
    assert status == 0, printed


@pytest.mark.parametrize(
    ("options", "bug", "report"),
    [
        (
            "--seed 1",
            ("decode.cu", "    __syncthreads();\n    const int pulse", "    const int pulse"),
            "AssertionError",
        ),
        (
            "--check race",
            ("objects.cu", "atomicMin(parents + node, root)", "parents[node] = root"),
            "a data race in weigh",
        ),
        (
            "--check address",
            ("closing.cu", "if (ray >= s.rays) return;", ""),
            r"heap-buffer-overflow(.|\n)*closing.cu:\d+",
        ),
    ],
    ids=["shuffled order", "race checker", "AddressSanitizer"],
)
def test_a_planted_bug_is_caught(emulator, options, bug, report):
    status, printed = finish(*emulator, *options.split(), SCRIPT, *bug)
    assert status != 0 and re.search(report, printed), printed


def test_doctor_checks_every_filter_on_the_gpu(emulator):
    status, printed = finish(*emulator, "-m", "spp_gpu", "doctor")
    assert status == 0 and len(re.findall(r"\| cuda .* works", printed)) == 6, printed
