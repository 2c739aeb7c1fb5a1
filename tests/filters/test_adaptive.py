"""What the default filter promises, on simulated scenes from 16 to 1,024 pulses."""

from dataclasses import replace

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene

DWELLS = [("s", 16), ("s", 32), ("c", 43), ("s", 64), ("c", 128), ("x", 256), ("x", 512), ("c", 1024)]
GATE = np.arange(240)
NEAR, FAR = GATE < 110, GATE >= 130
GROUND, STRIPE, POINT, BURST, SPOKE, NON_WEATHER = 1, 2, 4, 8, 16, 64


@pytest.fixture(params=DWELLS, ids=lambda dwell: f"{dwell[0]}{dwell[1]}")
def scene(request):
    band, pulses = request.param
    return Scene(replace(RADARS[band], pulses=pulses), max(768 // pulses, 3), len(GATE), seed=pulses)


def where(gates, level):
    return np.where(gates, level, ABSENT)


def rain(scene, snr, velocity=0.4, width=0.08, **more):
    """Velocity and width are shares of the Nyquist velocity."""
    scene.add_rain(snr, velocity * scene.radar.nyquist, width * scene.radar.nyquist, **more)


def filtered(scene, **changes):
    return spp.process(scene.sweep().replace(**changes), backend="cpu")


def reported(result, gates):
    return result["DBZH"].notnull().values[..., gates].mean()


def bias(result, scene, gates):
    """dB by which the mean power is off."""
    return 10 * np.log10(np.nanmean(10 ** ((result["DBZH"].values - scene.truth["DBZH"])[:, gates] / 10)))


def flagged(result, flag, gates):
    return (result["REMOVED"].values[..., gates] & flag > 0).mean()


def short(scene):
    """The limits of very short dwells are in docs/limits.md."""
    return scene.radar.pulses < 40


def test_noise_alone_is_not_reported(scene):
    assert reported(filtered(scene), GATE) < 0.002


def test_noise_is_found_when_rain_fills_the_ray(scene):
    rain(scene, 25)
    result = filtered(scene)
    assert result["noise_h"].mean() == pytest.approx(1, abs=0.15 if short(scene) else 0.1)
    assert reported(result, GATE) > 0.995 and abs(bias(result, scene, GATE)) < 0.3


def test_rain_below_the_noise_is_kept(scene):
    rain(scene, where(NEAR, -3 if short(scene) else -6))
    result = filtered(scene)
    assert reported(result, NEAR) > 0.8 and reported(result, FAR) < 0.005


def test_small_showers_are_kept_without_smearing(scene):
    wet = GATE % 40 < 4
    rain(scene, where(wet, 20))
    result = filtered(scene)
    assert reported(result, wet) > (0.85 if short(scene) else 0.95) and reported(result, ~wet) < 0.02


@pytest.mark.parametrize("velocity", [0, 0.3])
def test_narrow_snow_along_the_whole_ray_is_kept(scene, velocity):
    scene.add_rain(20, velocity * scene.radar.nyquist, 0.3, zdr=0.2, rhohv=0.995)
    result = filtered(scene)
    assert reported(result, GATE) > 0.95 and abs(bias(result, scene, GATE)) < 0.7


def test_still_snow_between_patches_of_clutter_is_not_taken_for_their_sidelobes(scene):
    scene.add_rain(20, 0, 0.3)
    scene.add_ground(where(GATE % 10 < 5, 45))
    assert reported(filtered(scene), GATE % 10 >= 5) > 0.4


def test_hail_and_debris_of_low_rhohv_are_kept(scene):
    rain(scene, where(NEAR, 35), width=0.2, rhohv=0.5, ldr=-12)
    result = filtered(scene)
    assert reported(result, NEAR) > 0.99 and abs(bias(result, scene, NEAR)) < 0.5


@pytest.mark.parametrize(
    "kind", [{}, {"steady": 0.95}, {"phase_noise": 0.3}, {"oversampling": 2}], ids=lambda kind: str(*kind) or "plain"
)
def test_patchy_ground_clutter_goes_and_only_where_it_is(scene, kind):
    scene = Scene(replace(scene.radar, oversampling=kind.get("oversampling", 1)), *scene.shape)
    patches = NEAR & (GATE % 14 < 8)
    level = where(patches, scene.rng.uniform(25, 60, scene.shape))
    scene.add_ground(level, **{name: value for name, value in kind.items() if name != "oversampling"})
    result = filtered(scene)
    assert reported(result, NEAR) < (0.1 if short(scene) or "phase_noise" in kind else 0.05)
    assert flagged(result, GROUND, patches) > 0.9 and flagged(result, GROUND, FAR) < 0.05


@pytest.mark.parametrize("velocity", [0.1, 0.5])
def test_rain_is_restored_under_clutter_50_db_stronger(scene, velocity):
    rain(scene, 15, velocity, width=0.15)
    scene.add_ground(where(NEAR, 65))
    result = filtered(scene)
    assert reported(result, NEAR) > 0.9
    assert abs(bias(result, scene, NEAR)) < (4 if short(scene) else 2)
    assert abs(bias(result, scene, FAR)) < 0.3


def test_clutter_widened_by_a_fast_antenna_goes(scene):
    rate = 1 / (scene.radar.pulses * scene.radar.prt)  # a beam width in each dwell
    spread = np.sqrt(np.log(2)) / (2 * np.pi) * scene.radar.wavelength * rate
    scene.add_ground(where(NEAR, 45), np.hypot(0.15, spread))
    assert reported(filtered(scene, antenna_rate=rate), NEAR) < 0.1


def test_stripes_go_also_inside_rain(scene):
    rain(scene, where(NEAR, 15))
    scene.add_stripe(25, -0.5 * scene.radar.nyquist)
    result = filtered(scene)
    assert reported(result, FAR) < 0.02 and flagged(result, STRIPE, FAR) > 0.9
    assert short(scene) or (reported(result, NEAR) > 0.98 and abs(bias(result, scene, NEAR)) < 1)


def test_point_targets_go_also_inside_rain(scene):
    rain(scene, where(NEAR, 10))
    hit = scene.add_points(40, 0.04)
    result = filtered(scene)
    assert (result["SNRH"].values[hit] > 20).mean() < 0.1
    assert (result["REMOVED"].values[hit] & (POINT | GROUND) > 0).mean() > 0.9
    assert reported(result, NEAR) > 0.95


def test_bursts_go_also_inside_rain(scene):
    rain(scene, where(NEAR, 10))
    scene.add_bursts(35, 0.02)
    result = filtered(scene)
    assert reported(result, FAR) < 0.03 and flagged(result, BURST, GATE) > 0.05
    assert reported(result, NEAR) > 0.95 and abs(bias(result, scene, NEAR)) < 1


def test_a_spoke_goes_and_the_rain_in_it_stays(scene):
    rain(scene, where(NEAR, 15))
    scene.add_spoke(15)
    result = filtered(scene)
    assert reported(result, FAR) < 0.01 and flagged(result, SPOKE, GATE) == (not scene.radar.alternating)
    assert reported(result, NEAR) > 0.9 and abs(bias(result, scene, NEAR)) < 1


def test_several_kinds_together(scene):
    rain(scene, where(NEAR, 20))
    scene.add_ground(where(GATE % 50 < 20, 45), phase_noise=0.1)
    scene.add_stripe(15, -0.5 * scene.radar.nyquist)
    scene.add_points(35, 0.01)
    scene.add_bursts(30, 0.01)
    result = filtered(scene)
    assert reported(result, NEAR) > (0.85 if short(scene) else 0.9) and reported(result, FAR) < 0.15
    assert abs(np.nanmedian((result["DBZH"].values - scene.truth["DBZH"])[:, NEAR])) < 1.5


def test_recorded_waves_are_mostly_not_weather(data):
    assert spp.process(next(spp.read(data / "ipix_lake.npz")), backend="cpu")["DBZH"].notnull().mean() < 0.1


def mean_of(result, name, gates):
    return np.nanmean(result[name].values[:, gates])


@pytest.mark.parametrize("over", [0, 30, 50])
def test_wide_rain_under_clutter_is_kept(scene, over):
    rain(scene, where(NEAR, 20), 0.3, width=0.4)
    scene.add_ground(np.full(len(GATE), 20 + over))
    result = filtered(scene)
    assert reported(result, NEAR) > 0.97 and reported(result, FAR) < 0.02 and abs(bias(result, scene, NEAR)) < 1.5


def test_wide_rain_in_every_gate_is_not_taken_for_noise(scene):
    rain(scene, 18, width=0.35)
    result = filtered(scene)
    assert abs(bias(result, scene, GATE)) < 0.5 and flagged(result, SPOKE, GATE) == 0
    # Alternate H and V pulses decorrelate in so wide a spectrum; then only the recorded noise can tell.
    assert scene.radar.alternating or mean_of(result, "RHOHV", GATE) == pytest.approx(0.985, abs=0.03)
    assert filtered(scene, recorded_noise_h=1, recorded_noise_v=1)["noise_h"].values == pytest.approx(1)


def test_a_stale_recorded_noise_yields_to_dry_gates(scene):
    result = filtered(scene, recorded_noise_h=0.1, recorded_noise_v=0.1)
    assert result["noise_h"].values == pytest.approx(1, abs=0.1) and reported(result, GATE) < 0.002


@pytest.mark.parametrize("level", [-7, 10, 30])
def test_a_dc_offset_is_no_echo(scene, level):
    rain(scene, where(NEAR, 10), 0.05)
    scene.add_offset(level)
    result = filtered(scene)
    assert reported(result, FAR) < 0.005 and reported(result, NEAR) > 0.97 and abs(bias(result, scene, NEAR)) < 0.5


@pytest.mark.parametrize("fault", ["jitter", "hum", "all"])
def test_rain_is_kept_under_the_clutter_of_an_unsteady_radar(scene, fault):
    rain(scene, where(NEAR, 15), 0.6)
    scene.add_ground(scene.rng.uniform(35, 60, scene.shape), width=0.1)
    scene.add_jitter(*{"jitter": (1, 0), "hum": (0, 0), "all": (0.5, 0.01)}[fault])
    scene.add_hum(0.4 * (fault != "jitter"), 120)
    if fault == "all":
        scene.add_offset(5)
    result = filtered(scene)
    assert reported(result, NEAR) > (0.9 if short(scene) else 0.97) and abs(bias(result, scene, NEAR)) < 1
    assert reported(result, FAR) < (0.03 if scene.radar.pulses < 1000 else 0.1)  # slow jitter stays; see docs/limits.md


@pytest.mark.parametrize("gain", [-20, -4, 6])
def test_gates_with_a_noise_of_their_own_stay_dry(scene, gain):
    wet, odd = (GATE >= 60) & NEAR, (GATE < 30) | (GATE >= 210)
    rain(scene, where(wet, 10))
    scene.add_gain(np.where(odd, gain, 0))
    result = filtered(scene)
    assert reported(result, odd) < 0.05 and reported(result, FAR & ~odd) < 0.01
    assert reported(result, wet) > 0.98 and abs(bias(result, scene, wet)) < 0.5


def test_rain_in_attenuated_gates_is_kept(scene):
    rain(scene, where(GATE < 25, 10))
    scene.add_gain(np.where(GATE < 25, -25, 0))
    result = filtered(scene)
    assert reported(result, GATE < 25) > 0.95 and bias(result, scene, GATE < 25) == pytest.approx(-25, abs=1)


def test_shear_and_a_bright_band_are_no_point_targets(scene):
    band = np.exp(-0.5 * ((GATE % 40 - 20) / 1.5) ** 2)
    velocity = scene.radar.nyquist * (0.5 + 0.3 * np.sin(GATE * 0.9))
    scene.add_rain(25 + 10 * band, velocity, 0.6, zdr=0.5 + band, rhohv=0.99 - 0.06 * band)
    assert flagged(filtered(scene), POINT, GATE) < 0.01


def test_slow_rain_keeps_its_rhohv_under_clutter_as_strong(scene):
    rain(scene, 25, 0.2, width=0.2)
    scene.add_ground(where(GATE % 3 == 0, 27))
    least = 0.92 if short(scene) or scene.radar.alternating else 0.96
    assert mean_of(filtered(scene), "RHOHV", GATE % 3 == 0) > least


def only_weather(scene):
    return spp.process(scene.sweep().replace(radar_constant=-42), spp.Adaptive(only_weather=True), "cpu")


def test_only_weather_removes_insects_and_the_sea_but_not_the_rain_over_it(scene):
    normal, wet = scene.rng.normal, (GATE >= 60) & (GATE < 180)
    rain(scene, where(wet, 25), -0.7)
    scene.add_echo(
        where(NEAR, normal(22, 4, scene.shape)),
        1.0,
        0.8,
        normal(3, 3, scene.shape),
        0.6,
        normal(0, 35, scene.shape),
        -12,
    )
    result = only_weather(scene)
    by_default = reported(filtered(scene), GATE < 55)
    assert short(scene) or by_default > 0.5  # a short dwell takes so narrow an echo for a stripe
    assert reported(result, GATE < 55) < 0.1 and flagged(result, NON_WEATHER, GATE < 55) > 0.9 * by_default
    assert reported(result, wet) > 0.95 and mean_of(result, "RHOHV", wet & NEAR) > 0.95


def test_only_weather_removes_turbines(scene):
    rain(scene, where(NEAR, 15))
    blades = scene.add_points(38, 0.03, width=0.3 * scene.radar.nyquist)
    result = only_weather(scene)
    assert (result["SNRH"].values[blades] > 25).mean() < 0.15 and reported(result, NEAR) > 0.92


@pytest.mark.parametrize(("snr", "rhohv"), [(25, 0.9), (85, 0.5), (0, 0.98)], ids=["melting", "debris", "weak"])
def test_only_weather_keeps_odd_weather_whatever_the_zdr(scene, snr, rhohv):
    rain(scene, where(FAR, snr), width=0.15, rhohv=rhohv, zdr=-4 * (snr > 0))
    assert reported(only_weather(scene), FAR) > 0.93


def test_weak_clutter_under_a_stripe_goes(scene):
    scene.add_ground(where(NEAR, scene.rng.uniform(0, 25, scene.shape)))
    scene.add_stripe(14, 0.6 * scene.radar.nyquist)
    assert reported(filtered(scene), NEAR) < 0.05


def test_faint_rain_in_every_gate_is_not_taken_for_noise(scene):
    rain(scene, -6)
    assert filtered(scene)["noise_h"].mean() == pytest.approx(1, abs=0.12)  # half of what the rain would add


def test_a_long_ray_of_very_wide_rain_is_no_spoke():
    scene = Scene(replace(RADARS["s"], pulses=16), 8, 1000)
    rain(scene, 20, width=0.45)
    result = filtered(scene)
    assert flagged(result, SPOKE, slice(None)) == 0 and reported(result, slice(None)) > 0.97


@pytest.mark.parametrize(
    ("level", "share", "clutter"),
    [(10, 0.05, ABSENT), (30, 0.2, ABSENT), (40, 0.03, 45)],
    ids=["faint", "busy", "over clutter"],
)
def test_wireless_lan_leaves_no_echo_and_does_not_widen_the_rain(scene, level, share, clutter):
    rain(scene, where(NEAR, 20), 0.6, width=0.12)
    scene.add_ground(np.full(len(GATE), clutter))
    scene.add_bursts(level, share)
    result = filtered(scene)
    assert reported(result, FAR) < (0.1 if short(scene) else 0.05) and reported(result, NEAR) > 0.97
    assert mean_of(result, "WRADH", NEAR) < 1.5 * 0.12 * scene.radar.nyquist


def test_narrow_rain_over_clutter_has_no_bursts(scene):
    scene.add_rain(30, 0.4 * scene.radar.nyquist, 0.5)
    scene.add_ground(scene.rng.uniform(10, 40, scene.shape))
    assert flagged(filtered(scene), BURST, GATE) < 0.05


def test_a_tower_that_sweeps_through_the_beam_is_clutter_and_no_burst(scene):
    uniform, time = scene.rng.uniform, np.linspace(-0.5, 0.5, scene.radar.pulses)
    pattern = np.sinc(0.886 * (time - uniform(-1, 1, (*scene.shape, 1)))) ** 2
    scene.iq += 300 * pattern * np.exp(1j * uniform(0, 7, (len(scene.iq), *scene.shape, 1)))
    result = filtered(scene, antenna_rate=1 / (scene.radar.pulses * scene.radar.prt))
    assert reported(result, GATE) < 0.01 and flagged(result, BURST, GATE) < 0.01


def test_range_sidelobes_of_strong_clutter_are_no_weather(scene):
    noise = scene.iq.copy()
    scene.add_ground(where(GATE % 60 == 30, 70))
    ground = scene.iq - noise
    for offset in (*range(-15, 0), *range(1, 16)):
        scene.iq += 10 ** (-45 / 20) * np.exp(1j * scene.rng.uniform(0, 7)) * np.roll(ground, offset, axis=2)
    assert short(scene) or reported(filtered(scene), GATE) < 0.08


@pytest.mark.parametrize("depolarised", [True, False])
def test_a_wide_stripe_goes_and_the_rain_beside_it_stays(depolarised):
    scene = Scene(RADARS["x"], 3, len(GATE))
    rain(scene, where(NEAR, 20))
    scene.add_echo(5, -4, 0.12, 0, 0.05, 0, -1)  # some 15 bins wide
    result = filtered(scene) if depolarised else filtered(scene, vh=None, hv=None)
    assert reported(result, FAR) < 0.05 and reported(result, NEAR) > 0.98 and abs(bias(result, scene, NEAR)) < 0.5


@pytest.mark.parametrize("error", [-2, 0, 2])
def test_only_weather_removes_flat_insects_that_are_coherent_but_not_big_drops(error):
    scene = Scene(replace(RADARS["s"], pulses=32), 12, len(GATE))
    scene.add_echo(where(NEAR, 20), 5, 1.5, 7.5 + error, 0.9, scene.rng.normal(0, 12, scene.shape), -20)
    scene.add_rain(where(FAR, 20), 5, 1.5, zdr=4 + error, rhohv=0.99)
    result = only_weather(scene)
    assert reported(result, NEAR) < 0.1 and reported(result, FAR) > 0.97
    assert reported(filtered(scene), NEAR) > 0.97
