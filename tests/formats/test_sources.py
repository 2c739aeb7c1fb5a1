"""The ways by which bytes come: compressed, in threads, and straight into buffers."""

import bz2
import gzip
import lzma

import h5py
import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.readers.labelled.containers import NETCDF4, NPZ, open_store
from spp_gpu.readers.labelled.containers.hdf5 import keeping_children
from spp_gpu.readers.sources import streams
from spp_gpu.readers.sources.compression import zstd
from spp_gpu.support.kept_memory import host_buffer
from tests.formats.builders import iwrf, pulses, save

SENT = pulses(rays=8, gates=300)
WHOLE = b"".join(iwrf(SENT))
COMPRESSIONS = pytest.mark.parametrize("library", [gzip, bz2, lzma, zstd], ids=lambda each: each.__name__)


def in_members(library):
    half = len(WHOLE) * 9 // 16  # in the fifth ray
    return library.compress(WHOLE[:half]), library.compress(WHOLE[half:])


@COMPRESSIONS
def test_members_follow_one_another_and_may_be_padded(tmp_path, library):
    first, second = in_members(library)
    (sweep,) = spp.read(save(tmp_path / "scan", [first, bytes(4), second, bytes(1 << 19)]))
    np.testing.assert_array_equal(sweep.hh, SENT.series(0))


@COMPRESSIONS
@pytest.mark.parametrize("damage", [lambda own: b"?" + own[1:], lambda own: own[:3]], ids=["its start", "cut"])
def test_a_damaged_member_is_told(tmp_path, library, damage):
    first, second = in_members(library)
    with pytest.warns(spp.DataWarning) as told:
        (sweep,) = spp.read(save(tmp_path / "scan", [first, damage(second)]))
    assert "compressed data is cut short or damaged" in str(told[0].message)
    np.testing.assert_array_equal(sweep.hh, SENT.series(0)[:4])


@pytest.mark.parametrize("size", [0, 999, 1000, 2500, 4000, 9001])
def test_threads_read_a_file_in_order(tmp_path, monkeypatch, size):
    monkeypatch.setattr(streams, "STEP", 1000)
    with open(save(tmp_path / "file", [WHOLE[:size]]), "rb", buffering=0) as file:
        assert streams.Peekable(streams.PlainFile(file, 4)).read(20_000) == WHOLE[:size]


def test_an_npz_that_is_read_without_copies_keeps_its_checksum(tmp_path):
    np.savez(path := tmp_path / "a.npz", values=(values := np.arange(1 << 20).reshape(8, -1)))
    with open_store(path, NPZ, host_buffer) as store:
        for rows in (slice(2, 5), slice(0, 1), slice(4, 8)):
            np.testing.assert_array_equal(store.arrays["values"].read((rows,)), values[rows])
    (content := bytearray(path.read_bytes()))[9999] ^= 1
    with pytest.raises(spp.InputError, match="CRC"), open_store(save(path, [content]), NPZ) as store:
        store.arrays["values"].read((slice(7, 8),))


@pytest.mark.parametrize("storage", [{}, {"chunks": (1, 5, 4)}, {"dtype": ">c16"}, {"compression": "gzip"}])
@keeping_children()
def test_hdf5_gives_the_same_however_it_is_stored(tmp_path, storage):
    values = (np.arange(120).reshape(6, 5, 4) * (1 + 2j)).astype(np.complex64)
    for number in range(2):
        with h5py.File(path := tmp_path / "a.h5", "w") as file:
            file.create_dataset("hh", data=values + number, **storage)
        with open_store(str(path), NETCDF4, host_buffer) as store:
            np.testing.assert_array_equal(store.arrays["hh"].read((slice(2, 5), slice(None))), values[2:5] + number)
