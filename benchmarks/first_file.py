"""The picture of docs/first-file.md, from a simulated storm: python -m benchmarks.first_file docs/images/checks.png"""

import sys

import numpy as np

import spp_gpu as spp
from spp_gpu.plot import figure

sweep, _ = spp.simulate("s")
right = spp.process(sweep)
mirrored = spp.process(sweep.replace(hh=sweep.hh.conj(), vv=sweep.vv.conj()))
picture, (phase, balance, noise) = figure.grid(3, 3, (3.6, 3.0), "Three checks, on a simulated storm")

kilometres, ray = right["range"] / 1e3, int(right["DBZH"].max("range").argmax("azimuth"))
for result, label in ((right, "right"), (mirrored, "needs flip_velocity")):
    phase.plot(kilometres, result["PHIDP"].where(result["SNRH"] > 15)[ray], ".", markersize=2, label=label)
phase.set(title="PHIDP rises through rain", xlabel="Range (km)", ylabel="PHIDP (°)")

for noise_h, label in ((None, "estimated"), (2.0, "given 3 dB too high")):
    result = spp.process(sweep.replace(noise_h=noise_h, noise_v=noise_h))
    levels = np.arange(3, 30, 2)
    rhohv = [result["RHOHV"].where(abs(result["SNRH"] - level) < 1).median() for level in levels]
    balance.plot(levels, rhohv, "o-", markersize=3, label=label)
balance.set(title="RHOHV is level if the noise is right", xlabel="SNRH (dB)", ylabel="Median RHOHV")

for name in ("noise_h", "noise_v"):
    noise.plot(right["azimuth"], 10 * np.log10(right[name]), linewidth=0.7, label=name)
noise.set(title="The noise is level", xlabel="Azimuth (°)", ylabel="Noise (dB)", ylim=(-3, 3))
for panel in (phase, balance, noise):
    panel.legend(fontsize=8)
figure.save(picture, sys.argv[1], dpi=90)
