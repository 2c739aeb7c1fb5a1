"""A script for the emulator: a file in small pieces through the pipeline gives what one call at a time does.

Given a name from BUGS, it first plants that one.
"""

import sys
import tempfile
from pathlib import Path

import cupy
import numpy as np
import xarray as xr

import spp_gpu as spp
from spp_gpu.backends.cuda import lane, pinned, run
from spp_gpu.cli import main
from spp_gpu.readers.pulses import windows
from tests.formats.builders import DWELL, iwrf, pulses, save
from tests.gpu_emulator import driver

RAYS = 48
path = save(
    Path(tempfile.mkdtemp(), "scan"), iwrf(pulses(RAYS), encoding=2, sweep=np.repeat([0, 1], RAYS * DWELL // 2))
)
expected = np.concatenate([spp.process(sweep, "none", "reference")["DBTH"] for sweep in spp.read(path)])


def without_the_event():
    cupy.cuda.stream._BaseStream.wait_event = lambda stream, event: None


def with_one_buffer():
    only, original = {}, lane.Lane.stage
    lane.Lane.stage = lambda own, size: only.setdefault(size, original(own, size))


BUGS = {"missing event": without_the_event, "buffer reused": with_one_buffer}
if len(sys.argv) > 1:
    BUGS[sys.argv[1]]()

windows.PIECE_BYTES, windows.FEWEST_PULSES, run.MOST_CELLS = 50_000, 1, 3 * 12 * DWELL
is_pinned, staged = pinned.is_pinned, []
pinned.is_pinned = lambda data: is_pinned(data) or staged.append(data)
assert main(["process", str(path), "-o", f"{path}.nc", "--backend", "cuda", "--filter", "none"]) == 0
np.testing.assert_allclose(xr.load_dataset(f"{path}.nc")["DBTH"], expected, atol=1e-2)
assert not staged, "the file's bytes were copied on the host"
assert sum(name == "fft" for name, _ in driver.calls) > 12
