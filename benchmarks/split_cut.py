"""Draws the picture of docs/waveforms.md: `python -m benchmarks.split_cut docs/images/split_cut.png`."""

import sys

import cmweather  # noqa: F401  (it registers the colour map)
import matplotlib.pyplot as plt
import numpy as np

import spp_gpu as spp
from spp_gpu.evaluation.volume import VOLUMES, record

AZIMUTH, SECOND_TRIP = np.arange(0.5, 360), 128


def draw(axes, title, metres, velocity, overlaid=None):
    bearing, km = np.radians(np.arange(361))[:, None], np.append(0, metres) / 1000
    east, north = km * np.sin(bearing), km * np.cos(bearing)
    if overlaid is not None:
        axes.pcolormesh(east, north, np.where(overlaid, 1, np.nan), cmap="Purples", vmin=0, vmax=1.5)
    axes.set(title=title, xlim=(-400, 400), ylim=(-400, 400), aspect=1, xlabel="km")
    return axes.pcolormesh(east, north, velocity, cmap="balance", vmin=-27, vmax=27)


def main(path):
    surveillance = spp.process(record(VOLUMES["VCP 12"][0], AZIMUTH, 500.0)[0])
    (plain, truth), (coded, _) = (record(VOLUMES[name][1], AZIMUTH, 500.0, seed=1) for name in VOLUMES)
    results = {
        "the Doppler turn alone": spp.process(plain),
        "with its surveillance": spp.process(plain, surveillance=surveillance, later_trips=True),
        "the same with SZ-2": spp.process(coded, surveillance=surveillance, later_trips=True),
    }
    figure, panels = plt.subplots(1, 4, figsize=(15, 4), sharey=True, layout="constrained")
    mesh = draw(panels[0], "as it was drawn", 500.0 * (1 + np.arange(truth["VRADH"].shape[1])), truth["VRADH"])
    for axes, (title, result) in zip(panels[1:], results.items(), strict=True):
        seen = surveillance["DBZH"].values[:, : result.sizes["range"]]
        overlaid = (result["REMOVED"].values & SECOND_TRIP > 0) & np.isfinite(seen)
        draw(axes, title, result["range"].values, result["VRADH"].values, overlaid)
    figure.colorbar(mesh, ax=panels, label="VRADH (m/s); overlaid gates in purple")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main(sys.argv[1])
