"""A script for the emulator: it launches every kernel at awkward sizes, and checks the results.

Given FILE OLD NEW, it first plants a bug by replacing text in that file's kernels.
"""

import os
import sys

import cupy
import numpy as np

import spp_gpu as spp
from spp_gpu.backends.cuda import memory, source
from spp_gpu.evaluation.speed import in_order
from spp_gpu.model.beat import Beat
from spp_gpu.model.samples import Encoding
from spp_gpu.simulation.scene import ABSENT, Radar, Scene
from tests.gpu_emulator import driver
from tests.sweeps import (
    COMPILED_FILTERS,
    assert_alike,
    assert_alike_fields,
    assert_alike_spectra,
    faulty,
    misaligned,
    packed_sweep,
    sweep_of,
)
from tests.waveforms.cuts import recorded

if "ASAN_OPTIONS" in os.environ:  # in the shared scratch, an overrun would land unseen in the next array
    memory.Loan.take = lambda loan, size: cupy.cuda.alloc(size)
if len(sys.argv) > 1:
    (planted, old, new), text = sys.argv[1:], source.text
    assert old in text(planted), "the text to replace is gone"
    source.text = lambda file: text(file).replace(old, new) if file == planted else text(file)

for pulses, gates, alternating in ((43, 37, False), (70, 19, True)):
    scene, gate = Scene(Radar(pulses, 1e-3, 0.0535, 150, alternating), 2, gates), np.arange(gates)
    scene.add_rain(np.where(gate % 16 > 4, 20, ABSENT), 12, 1.5)
    scene.add_ground(np.where(gate < 8, 40, ABSENT))
    scene.add_stripe(20, -6)
    scene.add_points(40, 0.05)
    scene.add_bursts(40, 0.03)
    sweep = in_order(scene.sweep(), "gates" if alternating else "pulses")
    for method in (*COMPILED_FILTERS, spp.SPP(coverage=0.7, radius=0, sigma=1)):
        expected = spp.process(sweep, method, "reference", mask=True)
        assert_alike(spp.process(sweep, method, "cuda", mask=True), expected)
    resident = sweep.replace(**{name: cupy.asarray(samples) for name, samples in sweep.channels.items()})
    np.testing.assert_array_equal(spp.weather_mask(resident, method, "cuda").get(), expected["weather_mask"])

skewed = sweep.replace(**{name: misaligned(samples, 4) for name, samples in sweep.channels.items()})
left = spp.process(skewed, mask=True, spectra=True, on_device=True)
assert_alike_spectra(left.as_numpy(), spp.process(sweep, backend="reference", mask=True, spectra=True))

sweep, method = faulty(16, 75), spp.Adaptive(only_weather=True)
assert_alike(*(spp.process(sweep, method, backend, mask=True) for backend in ("cuda", "reference")))

scene = Scene(Radar(257, 1e-3, 0.0535, 150, False), 1, 21)  # long enough for a floor under the echoes
scene.add_rain(np.where(np.arange(21) > 9, 20, ABSENT), 8, 1)
scene.add_stripe(10, -6)
sweep = scene.sweep()
sweep = sweep.replace(
    **{name: each * np.geomspace(30, 1, 21, dtype="f4")[:, None] for name, each in sweep.channels.items()}
)
assert_alike(*(spp.process(sweep, "adaptive", backend, mask=True) for backend in ("cuda", "reference")))

for encoding in Encoding:
    packed = packed_sweep(encoding, conjugate=True)
    assert_alike(*(spp.process(packed, "none", backend, mask=True) for backend in ("cuda", "reference")))

codes = np.random.default_rng(0).integers(-3000, 3000, (3, 2, 2, 9, 50)).astype(">i2")
beats = sweep_of(
    [Beat(*each, range(1, 22), side=-1, conjugate=True) for each in codes[:2]], hv=Beat(*codes[2], range(1, 22))
)
beats = beats.replace(noise_h=np.geomspace(1e5, 1e3, 21)[None])
assert_alike(*(spp.process(beats, "none", backend, mask=True) for backend in ("cuda", "reference")))

for name in ("split", "SZ-2", "dual PRF magnetron", "batch 3+29", "staggered 2/3"):
    sweep, _, options = recorded(name, 2, 4000.0)
    assert_alike_fields(*(spp.process(sweep, "adaptive", backend, **options) for backend in ("cuda", "reference")))
sweep = recorded("magnetron", 1, 4000.0)[0].replace(tx_phase=None, cohered=True)
resident = sweep.replace(**{name: cupy.asarray(samples.copy()) for name, samples in sweep.channels.items()})
assert (spp.weather_mask(resident, "none", "cuda").get() == spp.weather_mask(sweep, "none", "reference")).all()

kernels = {name for file in source.files() for name in source.signatures(source.text(file))}
assert kernels <= {name for name, _ in driver.calls}
