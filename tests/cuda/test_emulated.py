"""The cuda back end under the emulator, in processes of their own."""

import json
import re
import subprocess

import pytest

from tests.formats.builders import iwrf, pulses, save

SCRIPT, PIPELINED = "tests/cuda/every_kernel.py", "tests/cuda/pipelined.py"


def finish(*command):
    finished = subprocess.run(command, capture_output=True, text=True, timeout=600)
    return finished.returncode, finished.stdout + finished.stderr


@pytest.mark.parametrize(
    "file",
    [
        "filters/test_exactness",
        "filters/test_moments",
        "filters/test_arrays",
        "filters/test_noise_by_gate",
        "filters/test_odd_clutter",
        "filters/test_spectra",
        "filters/test_weather_alone",
        "formats/test_idra",
        "waveforms/test_agreement",
        "cuda/test_host",
        "cuda/test_adaptive",
    ],
)
def test_the_shared_tests_pass(emulator, file):
    status, printed = finish(
        *emulator,
        "--devices",
        "2",
        "--deferred",
        "-m",
        "pytest",
        "-q",
        "-m",
        "cuda",
        "-p",
        "no:cacheprovider",
        f"tests/{file}.py",
    )
    assert status == 0 and re.search(r"\d+ passed", printed), printed


@pytest.mark.parametrize(
    "options", ["--deferred --seed 1", "--check race --seed 3", "--check address --seed 4", "--check ptx"]
)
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
        ("", ("decode.cu", "at % 8 == 0", "at % 4 == 0"), "a misaligned access in find_scale"),
        ("--check ptx", ("decode.cu", "at % 8 == 0", "at % 4 == 0"), "a misaligned access in find_scale"),
    ],
    ids=["shuffled order", "race checker", "AddressSanitizer", "alignment", "alignment in PTX"],
)
def test_a_planted_bug_is_caught(emulator, options, bug, report):
    status, printed = finish(*emulator, *options.split(), SCRIPT, *bug)
    assert status != 0 and re.search(report, printed), printed


def test_doctor_checks_every_filter_and_kind_of_input_on_the_gpu(emulator):
    status, printed = finish(*emulator, "-m", "spp_gpu", "doctor")
    assert status == 0 and len(re.findall(r"\| cuda .* works", printed)) == 18, printed


@pytest.mark.parametrize(
    ("bug", "name", "stage"),
    [
        (("closing.cu", "<= radius * radius", "<= radius * radius + 3"), "paper", "closing"),
        (("adaptive/ground.cu", "gate.peak_end > 0 &&", "gate.peak_end > 3 &&"), "adaptive", "ground"),
    ],
)
def test_doctor_names_the_stage_of_a_planted_bug(emulator, tmp_path, bug, name, stage):
    script = f"""
import spp_gpu as spp
from spp_gpu.backends.cuda import source
from spp_gpu.evaluation import checkup
(file, old, new), text = {bug!r}, source.text
source.text = lambda own: text(own).replace(old, new) if own == file else text(own)
print(checkup.first_difference(checkup.Case("", {name!r}, spp.simulate("c", rays=2, gates=100)[0]), "cuda"))"""
    status, printed = finish(*emulator, save(tmp_path / "planted.py", [script.encode()]))
    assert status == 0 and printed.startswith(f"{stage}, where"), printed


@pytest.mark.parametrize("seed", ["1", "2"])
def test_the_pipeline_is_right_in_any_order_that_cuda_allows(emulator, seed):
    status, printed = finish(*emulator, "--deferred", "--seed", seed, PIPELINED)
    assert status == 0, printed


@pytest.mark.parametrize("bug", ["missing event", "buffer reused"])
def test_deferred_streams_catch_a_planted_bug(emulator, bug):
    status, printed = finish(*emulator, "--deferred", PIPELINED, bug)
    assert status < 0 or (status and "Not equal to tolerance" in printed), printed  # garbage may be a wild address


def test_an_idle_device_gives_zeros(emulator, tmp_path):
    script = (
        "import spp_gpu as s; print(abs(s.process(s.simulate(rays=4, gates=50)[0], backend='cuda').DBZH).max().item())"
    )
    assert finish(*emulator, "--idle", save(tmp_path / "idle.py", [script.encode()])) == (0, "0.0\n")


def test_a_bad_device_costs_no_file(emulator, tmp_path):
    for number in range(30):
        save(tmp_path / "in" / f"scan{number}", iwrf(pulses(rays=2, seed=number), encoding=2))
    command = [
        "-m",
        "spp_gpu",
        "process",
        tmp_path / "in",
        "-o",
        tmp_path / "out",
        "--workers",
        "2",
        "--filter",
        "none",
    ]
    status, printed = finish(*emulator, "--devices", "2", "--broken", "1", "--children", *command)
    report = json.loads((tmp_path / "out" / "spp-gpu-report.json").read_text())
    assert (status, report["done"], {file["backend"] for file in report["files"]}) == (0, 30, {"cuda"}), printed
    assert "GPU 1" in report["notes"][0] and "another worker" in str(report["files"])


def test_auto_passes_over_a_device_that_the_compiler_has_dropped(emulator, tmp_path):
    script = "import spp_gpu as s\nfor _ in 1, 2: print(s.process(s.simulate(rays=1, gates=9)[0], 'none').spp_backend)"
    status, printed = finish(*emulator, "--capability", "70", save(tmp_path / "auto.py", [script.encode()]))
    assert status == 0 and printed.startswith("cpu\ncpu\n") and printed.count("the GPU is not used") == 1, printed
    assert "compute capability 7.0" in printed and "[cuda12]" in printed
