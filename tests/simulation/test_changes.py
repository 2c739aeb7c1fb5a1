"""Another wind or another receiver moves the moments that it should, and no others.

Both results come from the same samples, so the bounds allow for rounding alone.
"""

from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.simulation.antenna import Antenna
from spp_gpu.simulation.changes import change_v_receiver, shift_doppler
from spp_gpu.simulation.scanning import ScanningScene
from tests.simulation import theory

UNIFORM = replace(theory.RADARS["uniform"], pulses=64)
RADARS = {
    "uniform": UNIFORM,
    "staggered": replace(UNIFORM, waveform="staggered"),
    "dual_prf": replace(UNIFORM, waveform="dual_prf"),
    "alternating": replace(UNIFORM, alternating=True),
}
ROUNDING = {"DBZH": 0.01, "VRADH": 0.01, "WRADH": 0.01, "ZDR": 0.01, "RHOHV": 0.001, "PHIDP": 0.05, "LDR": 0.01}


def rain(waveform):
    scene = ScanningScene(RADARS[waveform], Antenna(1.0, 15.0), rays=2, gates=20)
    scene.add_rain(50.0, 3.0, 2.0, phidp=10.0)
    return scene.sweep(recorded_noise=1.2).replace(noise_h=1.0, noise_v=1.0)


def assert_moments_change(sweep, changed, **changes):
    before, after = (spp.process(samples, "none", "reference") for samples in (sweep, changed))
    for name, bound in ROUNDING.items():
        if name == "LDR" and sweep.vh is None:
            continue
        expected = before[name].values + changes.get(name, 0)
        np.testing.assert_allclose(after[name], expected, rtol=0, atol=bound, equal_nan=False, err_msg=name)


@pytest.mark.parametrize("waveform", RADARS)
def test_a_doppler_shift_moves_only_the_velocity(waveform):
    sweep = rain(waveform)
    assert_moments_change(sweep, shift_doppler(sweep, -9.0), VRADH=-9.0)


def test_each_ray_can_have_its_own_shift_which_folds():
    sweep = rain("uniform")  # the Nyquist velocity is 25 m/s
    assert_moments_change(sweep, shift_doppler(sweep, [6.0, 35.0]), VRADH=np.array([[6.0], [35.0 - 50.0]]))


@pytest.mark.parametrize("waveform", theory.RADARS)
def test_a_shift_turns_each_channel_by_the_time_at_which_it_was_sent(waveform):
    sweep = ScanningScene(theory.RADARS[waveform], Antenna(1.0, 15.0), rays=2, gates=3).sweep()
    shifted = shift_doppler(sweep, 31.0)
    h_times, v_times = theory.SEND_TIMES[waveform]
    send_times = {"hh": h_times, "vh": h_times, "vv": v_times, "hv": v_times}
    for name, samples in sweep.channels.items():
        expected = samples * np.exp(-4j * np.pi * 31.0 * send_times[name] / theory.WAVELENGTH)
        np.testing.assert_allclose(shifted.channels[name], expected, rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("waveform", RADARS)
def test_the_v_receiver_moves_only_zdr_phidp_and_ldr(waveform):
    sweep = rain(waveform)
    assert_moments_change(sweep, change_v_receiver(sweep, gain=2.5, phase=40.0), ZDR=-2.5, PHIDP=40.0, LDR=2.5)


def test_the_noise_of_the_v_receiver_follows_its_gain():
    sweep = rain("alternating")
    changed = change_v_receiver(sweep, gain=10.0, phase=0.0)
    assert (changed.noise_v, changed.recorded_noise_v) == pytest.approx((10.0, 12.0))
    assert (changed.noise_h, changed.recorded_noise_h) == (1.0, 1.2)
    np.testing.assert_array_equal(changed.hv, sweep.hv)
    assert change_v_receiver(sweep.replace(noise_v=None), gain=10.0, phase=0.0).noise_v is None
