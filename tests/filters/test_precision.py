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


@pytest.mark.parametrize("pulses", [32, 64, 256])
def test_weak_narrow_rain_gets_its_width_and_rhohv_from_higher_lags(pulses):
    """With N / S = 0.16, noise rules both errors. From lags 1 and 2 the width's is a third of that from lags 0 and 1 in
    theory, and RHOHV's from the two lags ±1 is 0.71 of that from lag 0. The bounds allow for the echo's own scatter."""
    scene = Scene(replace(RADARS["s"], pulses=pulses), 24, len(WET))
    scene.add_rain(np.where(WET, 8, ABSENT), 0.5 * scene.radar.nyquist, 0.06 * scene.radar.nyquist)
    result = spp.process(scene.sweep(), backend="cpu")
    lag_zero = spp.process(scene.sweep().replace(noise_h=1, noise_v=1), "none", "cpu")
    for name, most in (("WRADH", 0.7), ("RHOHV", 0.9)):
        errors = [(each[name].values - scene.truth[name])[:, WET] for each in (result, lag_zero)]
        ours, theirs = (np.sqrt(np.nanmean(error**2)) for error in errors)
        assert ours < most * theirs, name


@pytest.mark.parametrize("alternating", [False, True])
def test_strong_rain_gets_the_moments_of_its_untouched_samples(alternating):
    scene = Scene(replace(RADARS["s"], pulses=32, alternating=alternating), 8, len(WET))
    scene.add_rain(np.where(WET, 35, ABSENT), 0.5 * scene.radar.nyquist, 0.15 * scene.radar.nyquist)
    sweep = scene.sweep().replace(noise_h=1, noise_v=1)
    result, untouched = (spp.process(sweep, name, "cpu") for name in ("adaptive", "none"))
    nothing_found = WET & (result["REMOVED"].values == 0)
    assert nothing_found[:, WET].mean() > 0.99
    for name in ("DBZH", "VRADH", "ZDR", "RHOHV", "PHIDP"):
        np.testing.assert_allclose(result[name].values[nothing_found], untouched[name].values[nothing_found], atol=1e-3)


@pytest.mark.parametrize("snr", [10, 15])
def test_a_faint_second_mode_keeps_its_share_of_the_width(snr):
    """A Nyquist velocity away it leaves R2 whole, and takes twice its share of the power from R1."""
    scene, share = Scene(RADARS["s"], 8, len(WET)), 0.025
    nyquist = scene.radar.nyquist
    scene.add_rain(np.where(WET, snr, ABSENT), 0.2 * nyquist, 0.4)
    scene.add_echo(np.where(WET, snr + 10 * np.log10(share), ABSENT), -0.8 * nyquist, 0.4, 1, 0.985, 30, -26)
    expected = nyquist / np.pi * np.sqrt(-2 * np.log((1 - share) / (1 + share)))
    assert np.nanmedian(spp.process(scene.sweep(), backend="cpu")["WRADH"][:, WET]) == pytest.approx(expected, rel=0.2)
