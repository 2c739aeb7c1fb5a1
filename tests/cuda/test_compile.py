"""What needs no GPU and no emulation."""

import os
import subprocess
import sys

import pytest

from spp_gpu.backends.cuda import device, source
from spp_gpu.cli import main


@pytest.mark.usefixtures("emulator")
@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
def test_every_kernel_compiles_without_spills(architecture, capsys):
    assert main(["doctor", "--arch", f"sm_{architecture}"]) == 0
    rows = [
        [cell.strip() for cell in line.split("|")] for line in capsys.readouterr().out.splitlines() if ".cu" in line
    ]
    assert {row[2] for row in rows} == {
        name for file in source.files() for name in source.signatures(source.text(file))
    }
    assert all(int(row[3]) > 0 and row[4] == "0" for row in rows)


@pytest.mark.parametrize("prelude", ["import sys; sys.modules['cupy'] = None", "pass"], ids=["no CuPy", "no device"])
def test_cuda_that_cannot_run_says_what_to_install(prelude):
    script = f"{prelude}; import spp_gpu as spp; spp.process(spp.simulate(rays=1, gates=9)[0], backend='cuda')"
    hidden = {**os.environ, "CUDA_VISIBLE_DEVICES": ""}
    message = subprocess.run([sys.executable, "-c", script], env=hidden, capture_output=True, text=True).stderr
    assert message.count("Traceback") == 1 and "BackendError" in message and "pip install '.[cuda13]'" in message


def test_a_gpu_that_is_here_gets_tested():
    """Without this, a wrong CuPy would drop the CUDA tests in silence."""
    advice = "For the tests, the extra is `test` with CUDA 13, and `test-cuda12` with CUDA 12."
    assert not (device.is_expected() and device.problem()), f"THE GPU IS NOT TESTED: {device.problem()} {advice}"


@pytest.mark.parametrize(
    ("capability", "driver", "extra"),
    [(70, 13000, "cuda12"), (90, 13000, "cuda13"), (90, 12040, "cuda12"), (35, 12000, None)],
)
def test_the_extra_follows_the_device_and_the_driver(capability, driver, extra):
    assert device.extra_for(capability, driver) == extra
