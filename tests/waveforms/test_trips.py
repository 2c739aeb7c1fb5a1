"""Showers in several trips come out at the ranges where they were drawn."""

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.evaluation.volume import Cut, record
from tests.waveforms.cuts import C_BAND, CUTS, SECOND_TRIP, SPLIT, SURVEILLANCE, rain, recorded

RAYS = 12


def run(name, *showers, clutter=0, method="adaptive"):
    sweep, truth, options = recorded(name, RAYS, 1000.0, draw=rain(*showers, clutter=clutter))
    result = spp.process(sweep, method, **options)
    gates = result.sizes["range"]
    return result.assign({f"true {key}": (result["DBZH"].dims, values[:, :gates]) for key, values in truth.items()})


def between(result, near, far):
    return result.sel(range=slice(near * 1e3, far * 1e3))


def assert_reflectivity(part, within=1.5):
    excess = 10 ** ((part["DBZH"] - part["true DBZH"]) / 10)
    assert excess.notnull().mean() > 0.9 and abs(10 * np.log10(excess.mean())) < within


def right_velocities(part):
    nyquist = part["nyquist_velocity"]
    return float((abs((part["VRADH"] - part["true VRADH"] + nyquist) % (2 * nyquist) - nyquist) < 3).mean())


@pytest.mark.parametrize("clutter", [0, 70], ids=["clean", "over clutter"])
@pytest.mark.parametrize("name", CUTS)
def test_a_far_shower_is_reported_at_its_range_and_not_in_the_first_trip(request, name, clutter):
    if clutter and "dual" in name:
        reason = "a ray's first pulse hears the other PRT's second trip, and clutter hides such a burst"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    result = run(name, (90, 120, 25, -7, 1.5), (204, 216, 25, 9, 1.5), clutter=clutter)
    near, far = between(result, 92, 118), between(result, 206, 214)
    assert_reflectivity(near)
    assert_reflectivity(far)
    assert right_velocities(near) > 0.95
    assert far["VRADH"].isnull().all() if "staggered" in name else right_velocities(far) > 0.85
    assert between(result, 1, 85)["DBZH"].notnull().mean() < 0.02
    assert abs(far["PHIDP"] - far["true PHIDP"]).median() < 10


@pytest.mark.parametrize("levels", [(40, 20), (20, 40), (30, 30)], ids=["first", "second", "neither"])
@pytest.mark.parametrize("name", ["SZ", "SZ-2", "magnetron"])
def test_a_code_recovers_both_trips_whichever_is_stronger(name, levels):
    span = CUTS[name].dwell[0]
    result = run(name, (30, 90, levels[0], -7, 1.2), (span + 30, span + 90, levels[1], 9, 1.2))
    for part in (between(result, 33, 87), between(result, span + 33, span + 87)):
        assert_reflectivity(part, within=2)
        assert right_velocities(part) > 0.85
    assert (between(result, 33, 87)["REMOVED"] & SECOND_TRIP > 0).mean() > 0.9


@pytest.mark.parametrize("width", [1, 4, 6])
@pytest.mark.parametrize("name", ["SZ", "magnetron"])
def test_strong_or_wide_rain_is_not_taken_for_a_second_trip(name, width):
    result = run(name, (20, 120, 60, 6, width))
    assert between(result, 20, 120)["DBZH"].notnull().mean() > 0.99
    assert between(result, 125, 460)["DBZH"].notnull().mean() < 0.005


def test_a_split_cut_gives_the_velocity_to_the_stronger_trip_and_flags_the_rest():
    result = run(
        "split", (20, 50, 40, -7, 1.5), (168, 198, 20, 9, 1.5), (80, 110, 30, 5, 1.5), (228, 258, 30, -12, 1.5)
    )
    assert right_velocities(between(result, 22, 48)) > 0.95
    assert between(result, 170, 196)["VRADH"].isnull().all()
    assert (between(result, 170, 196)["REMOVED"] & SECOND_TRIP).all()
    for part in (between(result, 82, 108), between(result, 230, 256)):  # as strong as each other
        assert (part["VRADH"].isnull() & (part["REMOVED"] & SECOND_TRIP > 0)).mean() > 0.8


def test_a_split_cut_reaches_the_third_trip():
    assert right_velocities(between(run("split", (340, 380, 25, 11, 1.5)), 342, 378)) > 0.95


def test_the_first_long_pulse_of_a_batch_shows_no_echo_of_the_short_ones():
    result = run("batch 3+29", (168, 268, 50, 9, 1.5))
    assert between(result, 1, 140)["DBZH"].notnull().mean() < 0.01


def test_a_stagger_takes_the_near_power_from_the_pulses_that_hear_no_second_trip():
    result = run("staggered 2/3", (20, 60, 20, 31, 1.5), (180, 220, 45, 9, 1.5))
    near = between(result, 22, 58)
    assert_reflectivity(near)
    assert near["VRADH"].isnull().all() and (near["REMOVED"] & SECOND_TRIP).all()


def test_a_staggers_second_trip_is_not_bridged_as_interference():
    near = between(run("staggered 2/3", (20, 60, 30, 31, 1.5), (180, 220, 35, 9, 1.5)), 22, 58)
    assert (near["REMOVED"] & 8 > 0).mean() < 0.15


@pytest.mark.parametrize("method", ["adaptive", "paper", "gmap", "threshold"])
def test_a_stagger_unfolds_turbulent_rain_with_any_filter(method):
    sweep, truth = record(
        Cut(0.5, (150, 225) * 24, wavelength=C_BAND), np.arange(6.0), 1000.0, rain((30, 130, 30, 19, 3.5))
    )
    error = abs(spp.process(sweep, method)["VRADH"].values - truth["VRADH"][:, : sweep.shape[1]])[:, 32:128]
    assert (error < 3).mean() > 0.9


@pytest.mark.parametrize("name", ["magnetron", *SPLIT])
def test_the_gates_are_the_sweeps_own_unless_more_are_asked_for(name):
    sweep, _, options = recorded(name, 2, 2000.0)
    longer, plain = spp.process(sweep, **options), spp.process(sweep, **options | {"later_trips": False})
    np.testing.assert_array_equal(plain["range"], sweep.range)
    np.testing.assert_array_equal(plain["DBZH"], longer["DBZH"][:, : sweep.shape[1]])
    assert longer["range"][-1] > 290e3 and np.ptp(np.diff(longer["range"])) < 1e-6


def test_surveillance_may_be_a_sweep_and_must_fit():
    (doppler, _), (turn, _) = (record(each, np.arange(3.0) + 46, 2000.0) for each in (CUTS["split"], SURVEILLANCE))
    both = [spp.process(doppler, surveillance=each, later_trips=True) for each in (turn, spp.process(turn))]
    assert both[0].identical(both[1]) and both[0]["VRADH"].sel(range=slice(150e3, None)).notnull().any()
    for wrong, cause in ((turn.replace(fixed_angle=1.5), "at 1.50°"), (doppler, "within the sweep's first trip")):
        with pytest.raises(spp.InputError, match=cause):
            spp.process(doppler, surveillance=wrong)


def test_a_code_that_cannot_tell_the_trips_apart_invents_none():
    sweep, _ = record(CUTS["split"], np.arange(3.0), 1000.0, rain((20, 120, 30, 6, 1.5)))
    result = spp.process(sweep.replace(tx_phase=180.0 * np.arange(40), cohered=True), later_trips=True)
    assert between(result, 22, 118)["VRADH"].notnull().all() and between(result, 150, 460)["DBZH"].isnull().all()


def test_without_the_phases_a_later_trip_is_dropped_and_wide_rain_is_kept():
    sweep, _ = record(CUTS["magnetron"], np.arange(6.0), 1000.0, rain((20, 60, 30, 6, 4.5), (230, 280, 30, 9, 1.5)))
    turns = np.exp(-1j * np.radians(sweep.tx_phase))[:, None]
    result = spp.process(sweep.replace(hh=sweep.hh * turns, vv=sweep.vv * turns, tx_phase=None, cohered=True))
    assert between(result, 22, 58)["DBZH"].notnull().mean() > 0.95
    assert between(result, 82, 128)["DBZH"].notnull().mean() < 0.2
