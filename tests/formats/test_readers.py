"""Whole files of each pulse-by-pulse format."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.model.samples import high_snr_values
from tests.formats.builders import BUILDERS, DWELL, GATES, cinrad, iwrf, pulses, radarkit, save, vaisala

SENT = pulses()


def assert_samples(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_high_snr_packing_has_the_manuals_values():
    known = {0x0001: 2**-24, 0x0800: -(2**-13), 0x0FFF: -(2**-24), 0x1800: -(2**-12), 0xC4B1: 0.3966064453125}
    known |= {0xE000: 1, 0xE800: -2, 0xF7FF: 3.9990234375, 0xF800: -4, 0xFFFF: -2.0009765625}
    assert high_snr_values()[list(known)].tolist() == list(known.values())


@pytest.mark.parametrize(
    ("name", "first_gate", "spacing"),
    [("iwrf", 1000, 150), ("vaisala", 500, 500), ("radarkit", 0, 300), ("cinrad", 1000, 150)],
)
def test_geometry_calibration_and_site(read, name, first_gate, spacing):
    (sweep,) = read(BUILDERS[name](SENT), pulses=DWELL)
    assert sweep.shape == (4, GATES, DWELL) and sweep.attrs["instrument_name"] == "TEST"
    assert (sweep.prt, sweep.wavelength, sweep.radar_constant) == pytest.approx((1e-3, 0.1, 10))
    assert (sweep.mode, sweep.fixed_angle, sweep.antenna_rate) == (
        "azimuth_surveillance",
        pytest.approx(0.5, abs=0.01),
        pytest.approx(62.5, abs=1),
    )
    np.testing.assert_allclose(sweep.range, first_gate + spacing * np.arange(GATES))
    np.testing.assert_allclose(sweep.azimuth, [10.5, 11.5, 12.5, 13.5], atol=0.01)
    assert sweep.time[1] == np.datetime64("2024-06-01T12:00:00.024")
    assert (sweep.latitude, sweep.longitude, sweep.altitude) == ((None,) * 3 if name == "vaisala" else (40, -105, 1600))
    assert sweep.zdr_offset == (0.25 if name in ("iwrf", "radarkit") else 0)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", [1, 2, 3, 4, 5])
def test_iwrf_encodings(read, encoding, order):
    (sweep,) = read(iwrf(SENT, encoding=encoding, order=order, burst=3))
    assert_samples([sweep.hh, sweep.vv], [SENT.series(0), SENT.series(1)])


@pytest.mark.parametrize(
    ("mode", "flags", "slots"),
    [  # each series' channel and first pulse
        (2, [1, 0], {"hh": (0, 0), "vv": (0, 1)}),
        (3, [1, 0], {"hh": (0, 0), "vv": (0, 1), "vh": (1, 0), "hv": (1, 1)}),
        (4, [1, 0], {"hh": (0, 0), "vv": (1, 1), "vh": (1, 0), "hv": (0, 1)}),
        (9, [1, 1, 0, 0], {"hh": (0, 1), "vv": (1, 2), "vh": (1, 1), "hv": (0, 2)}),
    ],
)
def test_iwrf_alternating_modes(read, mode, flags, slots):
    (sweep,) = read(iwrf(SENT, mode=mode, flag=flags, encoding=2))
    assert (sweep.prt, sweep.vv_delay) == pytest.approx((len(flags) * 1e-3, 1e-3))
    assert (sweep.vh is None) == (mode == 2)
    for name, slot in slots.items():
        assert_samples(getattr(sweep, name), SENT.series(*slot, step=len(flags)))


def test_iwrf_switched_receivers(read):
    (sweep,) = read(iwrf(SENT, mode=6, encoding=2))
    assert_samples([sweep.hh[..., 0::2], sweep.hh[..., 1::2]], [SENT.series(0, 0, 2), SENT.series(1, 1, 2)])
    assert_samples([sweep.vv[..., 0::2], sweep.vv[..., 1::2]], [SENT.series(1, 0, 2), SENT.series(0, 1, 2)])


def test_alternating_dwells_start_on_h(read):
    (sweep,) = read(iwrf(SENT, mode=3, flag=[0, 1]))
    assert_samples(sweep.hh, SENT.series(0, 1, 2)[:3])


def test_two_radars_in_one_stream(read):
    other = pulses(seed=1)
    mixed = [record for pair in zip(iwrf(SENT), iwrf(other, radar=7), strict=True) for record in pair]
    with pytest.warns(spp.DataWarning, match="radar_id = 7"):
        assert_samples(read(mixed)[0].hh, SENT.series(0))
    assert_samples(read(mixed, radar_id=7)[0].hh, other.series(0))


@pytest.mark.parametrize("tag", ["rvp8", "rvpts"])
def test_vaisala_samples(read, tag):
    (sweep,) = read(vaisala(SENT, tag=tag))
    assert_samples([sweep.hh, sweep.vv], [SENT.series(0), SENT.series(1)])
    (sweep,) = read(vaisala(SENT, tag=tag, iPolarization=2))
    assert_samples([sweep.vv, sweep.vh], [SENT.series(0, 1, 2), SENT.series(1, 0, 2)])


@pytest.mark.parametrize("version", [4, 5, 6])
def test_cinrad_samples_past_327_degrees(read, version):
    (sweep,) = read(cinrad(SENT.but(azimuth=SENT.azimuth + 330), version=version))
    assert_samples([sweep.hh, sweep.vv], [SENT.series(0), SENT.series(1)])
    assert sweep.azimuth[0] == pytest.approx(340.5, abs=0.01)


def test_cinrad_without_a_gate_spacing_asks_for_one(read):
    with pytest.raises(spp.InputError, match="set gate_spacing"):
        read(cinrad(SENT, spacing=0))
    assert read(cinrad(SENT, spacing=0), gate_spacing=250)[0].range[1] == 1250


@pytest.mark.parametrize(
    "options", [{"version": 5}, {"version": 6}, {"version": 8}, {"order": ">"}, {"raw": True}], ids=str
)
def test_radarkit_samples_are_mirrored_to_our_sign(read, options):
    (sweep,) = read(radarkit(SENT, **options), pulses=DWELL)
    assert_samples(sweep.vv / (1e5 if "raw" in options else 1), SENT.series(1).conj())


@pytest.mark.parametrize("version", [6, 7, 8])
def test_radarkit_samples_are_those_that_frxx_reads(tmp_path, version):
    from frxx.io.decoders.rk.readIQ import rkcfile

    path = save(tmp_path / "scan.rkc", radarkit(SENT, version=version))
    theirs = np.asarray(rkcfile(str(path), verbose=False).pulses["iq"]) @ [1, 1j]
    (sweep,) = spp.read(path, pulses=len(SENT), flip_velocity=True)
    np.testing.assert_array_equal([sweep.hh[0], sweep.vv[0]], theirs.transpose(1, 2, 0))


@pytest.mark.parametrize("name", BUILDERS)
@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(read, name, module):
    records = BUILDERS[name](SENT)
    np.testing.assert_array_equal(read([module.compress(b"".join(records))])[0].hh, read(records)[0].hh)


def test_options_replace_what_the_file_says(read):
    options = {
        "pulses": 32,
        "flip_velocity": True,
        "gate_spacing": 30,
        "first_gate": 15,
        "latitude": 52,
        "radar_constant": 1,
    }
    (sweep,) = read(iwrf(SENT, encoding=2), **options)
    assert_samples(sweep.hh, SENT.series(0, dwell=32).conj())
    assert (sweep.range[1], sweep.latitude, sweep.longitude, sweep.radar_constant) == (45, 52, -105, 1)


def test_sweeps_are_read_lazily(tmp_path):
    long = pulses(rays=2, gates=5000)
    sweeps = spp.read(
        save(tmp_path / "scan", [*iwrf(long, sweep=np.repeat([0, 1], DWELL)), *iwrf(long, sweep=2), b"junk" * 99])
    )
    assert next(sweeps).shape[0] == 1  # with no warning yet
    with pytest.warns(spp.DataWarning, match="damaged"):
        assert len(list(sweeps)) == 2
