"""Echoes through a turning beam, against their covariances in theory. At 60 dB, the noise in them does not count."""

from dataclasses import replace

import numpy as np
import pytest

from spp_gpu.simulation.antenna import Antenna
from spp_gpu.simulation.scanning import ScanningScene
from spp_gpu.simulation.scene import ABSENT
from tests.simulation.theory import (
    COVARIANCE_ERROR,
    GATES,
    PRT,
    PULSES,
    RADARS,
    RAYS,
    SEND_TIMES,
    assert_covariance,
    covariance,
    gaussian_correlation,
    power,
    scan_width,
)

LEVEL, POWER = 60.0, 1e6
AT_REST = Antenna(beam_width=1.0, rate=0.0)
every_waveform = pytest.mark.parametrize("waveform", RADARS)


def assert_gaussian_echo(sweep, waveform, velocity, width, zdr, rhohv, phidp):
    """Every pair of pulses, within and between hh and vv, so that no time in the dwell may be special."""
    h_times, v_times = SEND_TIMES[waveform]
    hh = sweep.hh / np.sqrt(POWER)
    vv = sweep.vv / np.sqrt(POWER / 10 ** (zdr / 10))
    copolar = rhohv * np.exp(1j * np.radians(phidp))
    assert_covariance(covariance(hh, hh), gaussian_correlation(h_times, h_times, velocity, width))
    assert_covariance(covariance(vv, vv), gaussian_correlation(v_times, v_times, velocity, width))
    assert_covariance(covariance(hh, vv), copolar * gaussian_correlation(h_times, v_times, velocity, width))


@every_waveform
@pytest.mark.parametrize(("velocity", "width"), [(7.0, 0.3), (-18.0, 2.0), (40.0, 8.0)])
def test_rain_has_a_gaussian_autocorrelation_and_its_polarimetry(waveform, velocity, width):
    scene = ScanningScene(RADARS[waveform], AT_REST, RAYS, GATES)
    scene.add_rain(LEVEL, velocity, width, zdr=3.0, rhohv=0.8, phidp=-70.0)
    assert_gaussian_echo(scene.sweep(), waveform, velocity, width, zdr=3.0, rhohv=0.8, phidp=-70.0)


@every_waveform
def test_the_moments_of_rain_are_exact_on_average(waveform):
    # There are over 30,000 independent samples. The standard errors are 0.025 dB of power, 0.011 dB of ZDR, 0.0004 of
    # ρhv and 0.08° of PHIDP. Half a PRT between H and V lowers their correlation, and raises the last two.
    scene = ScanningScene(RADARS[waveform], AT_REST, RAYS, GATES)
    scene.add_rain(LEVEL, 0.0, 4.0, zdr=1.5, rhohv=0.95, phidp=110.0)
    sweep = scene.sweep()
    h_times, v_times = SEND_TIMES[waveform]
    lag_loss = gaussian_correlation(h_times, v_times, 0.0, 4.0)[0, 0].real
    copolar = np.mean(covariance(sweep.hh, sweep.vv).diagonal()) / np.sqrt(power(sweep.hh) * power(sweep.vv))
    assert 10 * np.log10(power(sweep.hh)) == pytest.approx(LEVEL, abs=0.1)
    assert 10 * np.log10(power(sweep.hh) / power(sweep.vv)) == pytest.approx(1.5, abs=0.05)
    assert abs(copolar) / lag_loss == pytest.approx(0.95, abs=0.003)
    assert np.angle(copolar, deg=True) == pytest.approx(110.0, abs=0.5)


def test_the_cross_polar_channels_are_one_signal_at_the_two_send_times():
    scene = ScanningScene(RADARS["alternating"], AT_REST, RAYS, GATES)
    scene.add_rain(LEVEL + 20, 10.0, 3.0, ldr=-20.0)
    sweep = scene.sweep()
    expected = gaussian_correlation(*SEND_TIMES["alternating"], 10.0, 3.0)
    assert_covariance(covariance(sweep.vh, sweep.hv) / POWER, expected)
    assert_covariance(covariance(sweep.hh / 10, sweep.vh) / POWER, 0)


def test_the_scan_widens_rain_in_quadrature():
    scene = ScanningScene(RADARS["uniform"], Antenna(1.0, 75.0, elevation=0.0), RAYS, GATES)
    scene.add_rain(LEVEL, 5.0, 1.0, zdr=0.0, rhohv=0.99, phidp=0.0)
    width = np.hypot(1.0, scan_width(1.0, 75.0, 0.0))
    assert_gaussian_echo(scene.sweep(), "uniform", 5.0, width, zdr=0.0, rhohv=0.99, phidp=0.0)


@every_waveform
@pytest.mark.parametrize("antenna", [(1.0, 60.0, 0.5), (2.0, -300.0, 60.0), (1.0, 0.0, 0.5)], ids=str)
def test_the_width_of_terrain_comes_from_the_scan_alone(waveform, antenna):
    scene = ScanningScene(RADARS[waveform], Antenna(*antenna), RAYS, GATES)
    scene.add_terrain(LEVEL, zdr=-2.0, rhohv=0.6, phidp=40.0)
    assert_gaussian_echo(scene.sweep(), waveform, 0.0, scan_width(*antenna), zdr=-2.0, rhohv=0.6, phidp=40.0)


def test_vegetation_takes_its_share_of_the_power_of_terrain():
    scene = ScanningScene(RADARS["uniform"], AT_REST, RAYS, GATES)
    scene.add_terrain(LEVEL, wind_share=0.3, wind_width=1.5)
    hh = scene.sweep().hh
    expected = 0.7 + 0.3 * gaussian_correlation(*SEND_TIMES["uniform"], 0.0, 1.5)
    assert_covariance(covariance(hh, hh) / POWER, expected)


def test_rough_terrain_keeps_its_mean_power():
    # At 5 dB, a scatterer's strength has a variance of 2.8. With six in the beam, a gate's power has one of 1.9.
    scene = ScanningScene(RADARS["uniform"], AT_REST, RAYS, GATES)
    scene.add_terrain(LEVEL, roughness=5.0)
    assert power(scene.sweep().hh) / POWER == pytest.approx(1, abs=np.sqrt(1.9) * COVARIANCE_ERROR)


@every_waveform
@pytest.mark.parametrize("rate", [60.0, -60.0])
def test_a_mast_traces_the_two_way_pattern(waveform, rate):
    scene = ScanningScene(RADARS[waveform], Antenna(1.2, rate, elevation=0.0), rays=1, gates=3)
    scene.add_masts([ABSENT, 100.0, ABSENT], bearing=0.25, zdr=4.0, phidp=50.0)
    sweep = scene.sweep()
    h_times, v_times = SEND_TIMES[waveform]

    def pattern(times):
        """The two-way voltage is the one-way power, which is a half at half a beam width off the axis."""
        off_axis = 0.25 - rate * (times - h_times[-1] / 2)
        return 0.5 ** ((off_axis / 0.6) ** 2)

    on_axis = 1e5 * np.exp(1j * np.angle(sweep.hh[0, 1].sum()))
    v_over_h = 10 ** (-4 / 20) * np.exp(1j * np.radians(50))
    np.testing.assert_allclose(sweep.hh[0, 1], on_axis * pattern(h_times), rtol=0, atol=5)  # the noise is 1
    np.testing.assert_allclose(sweep.vv[0, 1], on_axis * v_over_h * pattern(v_times), rtol=0, atol=5)
    assert np.abs(sweep.hh[0, [0, 2]]).max() < 5


@every_waveform
@pytest.mark.parametrize("rate", [60.0, -60.0])
def test_a_gradient_ramps_the_power_and_keeps_its_mean(waveform, rate):
    scene = ScanningScene(RADARS[waveform], Antenna(1.0, rate, elevation=0.0), RAYS, GATES)
    scene.add_rain(LEVEL, 5.0, 2.0, zdr=0.0, gradient=15.0)
    sweep = scene.sweep()
    h_ramp, v_ramp = (10 ** (15.0 * rate * times / 10) for times in SEND_TIMES[waveform])
    np.testing.assert_allclose(power(sweep.hh, axis=(0, 1)), POWER * h_ramp / h_ramp.mean(), rtol=COVARIANCE_ERROR)
    np.testing.assert_allclose(power(sweep.vv, axis=(0, 1)), POWER * v_ramp / h_ramp.mean(), rtol=COVARIANCE_ERROR)


def test_the_sweep_tells_how_the_antenna_turns():
    scene = ScanningScene(RADARS["uniform"], Antenna(1.5, -50.0, elevation=3.0), rays=3, gates=4)
    sweep = scene.sweep(recorded_noise=1.1)
    np.testing.assert_allclose(sweep.azimuth, 360 - 50 * PULSES * PRT * np.array([0.5, 1.5, 2.5]))
    assert (sweep.antenna_rate, sweep.beam_width, sweep.fixed_angle) == (-50.0, 1.5, 3.0)
    assert (sweep.recorded_noise_h, sweep.recorded_noise_v) == (1.1, 1.1)
    assert scene.sweep(knows_rate=False).antenna_rate is None


def test_a_pulse_length_that_cannot_be_is_refused():
    with pytest.raises(ValueError, match="at least 1 gate"):
        ScanningScene(RADARS["uniform"], AT_REST, 1, 4, pulse_length=0.5)
    with pytest.raises(ValueError, match="oversampling"):
        ScanningScene(replace(RADARS["uniform"], oversampling=2), AT_REST, 1, 4)
