"""Damaged, foreign and absurd files."""

import gzip
import struct
import subprocess
import sys

import numpy as np
import pytest

import spp_gpu as spp
from tests.formats.builders import BUILDERS, DWELL, iwrf, pulses

SENT = pulses(rays=5)
every_format = pytest.mark.parametrize("name", BUILDERS)


def split(name):
    """The headers, and the pulses."""
    records = BUILDERS[name](SENT)
    return records[: -len(SENT)], records[-len(SENT) :]


def assert_gives_rays(read, name, records, rays, warning):
    whole = read(BUILDERS[name](SENT), pulses=DWELL)[0]
    with pytest.warns(spp.DataWarning) as warnings:
        (sweep,) = read(records, pulses=DWELL)
    assert any(warning in str(each.message) for each in warnings)
    assert all("my scan" in str(each.message) and "byte" in str(each.message) for each in warnings)
    np.testing.assert_array_equal(sweep.hh, whole.hh[rays])
    np.testing.assert_array_equal(sweep.azimuth, whole.azimuth[rays])


@every_format
@pytest.mark.parametrize("kept", [5, -5])
def test_a_truncated_file_gives_every_whole_ray(read, name, kept):
    head, body = split(name)
    assert_gives_rays(read, name, [*head, *body[:48], body[48][:kept]], [0, 1, 2], "cut short")


@every_format
def test_lost_pulses_cost_only_their_rays(read, name):
    head, body = split(name)
    assert_gives_rays(read, name, head + body[:30] + body[34:], [0, 3, 4], "4 pulses are missing")


@every_format
@pytest.mark.parametrize("filler", [b"", bytes(1000), bytes(range(256)) * 3], ids=["cut out", "zeros", "junk"])
def test_a_hole_costs_only_its_ray(read, name, filler):
    head, body = split(name)
    records = [*head, *body[:20], body[20][:-30], filler, body[23][-30:], *body[24:]]
    assert_gives_rays(read, name, records, [0, 2, 3, 4], "missing")


def test_a_truncated_compressed_file_gives_its_first_rays(read):
    packed = gzip.compress(b"".join(iwrf(SENT)))
    with pytest.warns(spp.DataWarning):
        (sweep,) = read([packed[: len(packed) * 7 // 10]])
    np.testing.assert_array_equal(sweep.hh, SENT.series(0)[:3])


def test_an_iwrf_stream_joined_in_the_middle(read):
    assert_gives_rays(read, "iwrf", [iwrf(SENT)[-1][99:], *iwrf(SENT)], [0, 1, 2, 3, 4], "bytes 0 to")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (b"Dear colleague,\n" * 99, "not recognised"),
        (bytes(5000), "not recognised"),
        (struct.pack("<2i", 0x7777000C, 2**31 - 1) + bytes(999), "past the limit"),
        (b"".join(iwrf(SENT)[:9]), "6 of a ray's 16 pulses"),
        (b"RadarKit/IQ" + bytes(99), "ends inside its header"),
        (b"PK\3\4 and no more", "not a readable NumPy"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_useless_file_is_refused_with_its_name_and_the_cause(read, content, cause):
    with pytest.raises(spp.InputError, match=f"my scan.*{cause}"):
        read([content])


def test_a_dwell_past_the_limit_is_refused(read):
    with pytest.raises(spp.InputError, match="past the limits"):
        read(iwrf(SENT, dwell=10**9))


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_a_quick_run_of_the_fuzzer():
    finished = subprocess.run(
        [sys.executable, "-m", "tests.formats.fuzz", "--cases", "30"], capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr


def test_a_wrong_first_time_and_an_infinite_angle_spoil_no_more_than_their_rays(read):
    time, elevation = SENT.time.copy(), SENT.elevation.copy()
    time[0], elevation[40] = 9, np.inf
    with pytest.warns(spp.DataWarning):
        (sweep,) = read(iwrf(SENT.but(time=time, elevation=elevation)))
    assert sweep.shape[0] >= 3 and sweep.prt == pytest.approx(1e-3) and (sweep.elevation == 0.5).all()
