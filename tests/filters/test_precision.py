"""The default filter's moments scatter no more than pulse pairs on the same samples."""

from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene
from tests.sweeps import pulse_pairs

WET = np.arange(200) < 120
NO_WORSE = 1.15  # losing half of the pulses gives 1.41


@pytest.mark.parametrize(("band", "pulses"), [("c", 43), ("s", 64), ("c", 128)])
@pytest.mark.parametrize(
    ("snr", "width", "clutter", "names"),
    [(8, 2, ABSENT, "DBZH ZDR PHIDP"), (20, 2, 30, "DBZH ZDR PHIDP"), (20, 0.7, ABSENT, "WRADH")],
    ids=["weak rain", "fast rain over clutter", "narrow snow"],
)
def test_moments_scatter_as_little_as_pulse_pairs(band, pulses, snr, width, clutter, names):
    scene = Scene(replace(RADARS[band], pulses=pulses), 24, len(WET))
    scene.add_rain(np.where(WET, snr, ABSENT), 0.85 * scene.radar.nyquist, width)
    textbook = pulse_pairs(scene)
    scene.add_ground(np.where(WET, clutter, ABSENT))
    result = spp.process(scene.sweep(), backend="cpu")
    for name in names.split():
        ours, theirs = (np.nanstd((each - scene.truth[name])[:, WET]) for each in (result[name].values, textbook[name]))
        assert ours < NO_WORSE * theirs, name
