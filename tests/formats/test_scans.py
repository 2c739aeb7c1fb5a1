"""How pulses become rays and sweeps, and which are refused."""

import warnings

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.model.samples import legacy_values
from tests.formats import builders
from tests.formats.builders import BUILDERS, DWELL, GATES, cinrad, iwrf, pulses, radarkit, vaisala

SENT, COUNT = pulses(rays=8), 8 * DWELL
HALF = COUNT // 2


def halves(first, second):
    return np.repeat([first, second], HALF)


@pytest.mark.parametrize("name", BUILDERS)
def test_a_sweep_that_crosses_north(read, name):
    (sweep,) = read(BUILDERS[name](SENT.but(azimuth=(SENT.azimuth - 12.25) % 360)), pulses=DWELL)
    np.testing.assert_allclose(sweep.azimuth[:4], [358.25, 359.25, 0.25, 1.25], atol=0.01)


@pytest.mark.parametrize("build", [vaisala, lambda sent: iwrf(sent, scan=0, sweep=-1)], ids=["vaisala", "iwrf"])
def test_unnumbered_sweeps_are_divided_by_their_angles(read, build):
    tilts = read(build(SENT.but(elevation=halves(0.5, 1.5))))
    assert [(sweep.shape[0], round(sweep.fixed_angle, 1)) for sweep in tilts] == [(4, 0.5), (4, 1.5)]
    repeated = read(build(SENT.but(azimuth=np.arange(COUNT) * 360 / HALF % 360)))
    assert [sweep.shape[0] for sweep in repeated] == [4, 4]
    rhis = read(build(SENT.but(azimuth=halves(30, 40), elevation=np.arange(HALF) / DWELL - 1)))
    assert [(sweep.mode, round(sweep.fixed_angle)) for sweep in rhis] == [("rhi", 30), ("rhi", 40)]
    assert rhis[0].elevation[0] == pytest.approx(-0.53, abs=0.01)
    assert [sweep.mode for sweep in read(build(SENT.but(azimuth=30)))] == ["pointing"]


def test_a_volume_of_repeated_tilts_with_unequal_gates_and_prfs(read):
    ragged = [samples[:, : GATES - 4 * (i >= HALF)] for i, samples in enumerate(SENT.samples)]
    sweeps = read(iwrf(SENT.but(samples=ragged, prt=halves(1e-3, 2e-3)), sweep=halves(0, 1)))
    assert [(sweep.shape, round(sweep.nyquist, 3)) for sweep in sweeps] == [((4, 12, 16), 25), ((4, 8, 16), 12.5)]


@pytest.mark.parametrize("name", ["iwrf", "vaisala", "cinrad"])
def test_gates_that_a_short_pulse_lacks_are_missing(read, name):
    ragged = [samples[:, : GATES - 3 * (i == 20)] for i, samples in enumerate(SENT.samples)]
    (sweep,) = read(BUILDERS[name](SENT.but(samples=ragged)))
    expected = SENT.series(0).copy()
    expected[1, -3:, 4] = np.nan
    np.testing.assert_allclose(sweep.hh, expected, atol=2e-5)


def test_antenna_transitions_are_left_out(read):
    (sweep,) = read(iwrf(SENT, moving=np.arange(COUNT) < 2 * DWELL))
    np.testing.assert_allclose(sweep.hh, SENT.series(0)[2:])


def test_cohered_random_phase_is_an_ordinary_series(read):
    assert read(iwrf(SENT, phase=2, cohered=1))[0].shape[0] == 8


IRREGULAR = SENT.but(prt=[1e-3, 1.5e-3, 2.1e-3])
REFUSED = {
    "more than two intervals": [iwrf(IRREGULAR), vaisala(IRREGULAR)],
    "staggered PRT with alternating": [iwrf(SENT.but(prt=[1e-3, 1.5e-3]), mode=3, flag=[1, 0])],
    "frequency hopping": [radarkit(SENT, waveform=4)],
    "single polarisation": [
        iwrf(SENT, mode=1),
        iwrf(SENT, mode=7),
        vaisala(SENT, iPolarization=0),
        cinrad(SENT, polarisation=0),
    ],
    "hybrid pulse": [vaisala(SENT, iFlags=2)],
    "not yet compressed": [radarkit(SENT, raw=True, waveform=8)],
    "do not alternate": [iwrf(SENT, mode=3, flag=1)],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_waveforms_that_cannot_be_processed_are_refused_by_name(read, cause):
    for records in REFUSED[cause]:
        with pytest.warns(spp.DataWarning, match=cause), pytest.raises(spp.InputError, match=f"my scan.*{cause}"):
            read(records)


def test_refusal_is_sweep_by_sweep(read):
    with pytest.warns(spp.DataWarning, match="more than two intervals"):
        sweeps = read([*iwrf(SENT, sweep=0), *iwrf(IRREGULAR, sweep=1), *iwrf(SENT, sweep=2)])
    assert [sweep.shape[0] for sweep in sweeps] == [8, 8]


@pytest.mark.parametrize("turns_about", [False, True])
def test_an_rhi_over_the_zenith_is_one(read, turns_about):
    sent = pulses(rays=60)
    elevation = np.linspace(0, 180, len(sent))
    over = (elevation > 90) & turns_about
    (sweep,) = read(vaisala(sent.but(azimuth=30 + 180 * over, elevation=np.where(over, 180 - elevation, elevation))))
    assert (sweep.mode, sweep.shape[0], round(sweep.fixed_angle)) == ("rhi", 60, 30) and sweep.elevation[-1] > 175


def test_climbs_between_tilts_are_left_out(read):
    sent, ray = pulses(rays=190), np.arange(190 * DWELL) / DWELL
    tilts = read(vaisala(sent.but(azimuth=4 * ray % 360, elevation=np.interp(ray, [90, 100], [0.5, 4]))))
    assert [(sweep.shape[0], round(sweep.fixed_angle, 1)) for sweep in tilts] == [(90, 0.5), (90, 4)]


@pytest.mark.parametrize("step", [1, 0.5])
@pytest.mark.parametrize("way", [1, -1])
def test_dwells_can_be_centred_on_a_grid(read, step, way):
    sent = pulses(rays=12)
    azimuth = (way * (sent.azimuth - 15.3) * 0.9) % 360
    (sweep,) = read(iwrf(sent.but(azimuth=azimuth)), azimuth_step=step)
    assert (sweep.azimuth % step == 0).all() and (way * np.diff(sweep.azimuth) % 360 == step).all()
    firsts = [np.array(sent.samples)[:, 0, 0].tolist().index(sample) for sample in sweep.hh[:, 0, 0]]
    middles = (azimuth[np.add(firsts, DWELL // 2)] - sweep.azimuth + 180) % 360 - 180
    assert len(firsts) >= 9 / step and abs(middles[1:-1]).max() < 1 / DWELL


def test_a_cinrad_site_name_is_gbk(read):
    head, *body = cinrad(SENT)
    assert read([head[:1] + "青浦".encode("gbk") + head[5:], *body])[0].attrs["instrument_name"] == "青浦"


def test_legacy_packing_is_noticed_and_can_be_set(read, monkeypatch):
    order = np.argsort(legacy_values())
    monkeypatch.setattr(builders, "high_snr", lambda values: order[np.searchsorted(legacy_values()[order], values)])
    with pytest.warns(spp.DataWarning, match='packing = "legacy"'):
        read(records := vaisala(sent := pulses(rays=8, gates=14)))
    np.testing.assert_allclose(read(records, packing="legacy")[0].hh, sent.series(0), atol=1e-4)


@pytest.mark.parametrize("name", ["iwrf", "cinrad"])
def test_a_file_that_continues_another_suggests_joining(read, name):
    content = b"".join(BUILDERS[name](SENT))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            read([content[len(content) // 2 :]])
        except spp.InputError as error:
            warnings.warn(str(error), stacklevel=1)
    assert any("--join" in str(each.message) for each in said)
