"""How the samples lie in memory, their scale, and the rays beside them change nothing."""

import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.model.samples import Encoding
from tests.sweeps import COMPILED_FILTERS, assert_alike, assert_same_fields, echoes, packed_sweep

SWEEP = echoes(0, 3, 35, 21)
every_filter = pytest.mark.parametrize("name", COMPILED_FILTERS)


def changed(change):
    return SWEEP.replace(hh=change(SWEEP.hh), vv=change(SWEEP.vv))


def unaligned(samples):
    return np.frombuffer(b"\0" + samples.tobytes(), samples.dtype, offset=1).reshape(samples.shape)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "gates adjacent": lambda x: x.swapaxes(1, 2).copy().swapaxes(1, 2),
    "negative strides": lambda x: x[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "gaps": lambda x: np.repeat(x, 2, axis=2)[..., ::2],
    "big-endian": lambda x: x.astype(">c8"),
    "double": lambda x: x.astype(complex),
    "masked": np.ma.array,
    "unaligned and read-only": unaligned,
}


@pytest.mark.parametrize("name", ["paper", "adaptive"])
def test_any_layout(backend, name):
    expected = spp.process(SWEEP, name, backend, mask=True)
    for change in LAYOUTS.values():
        assert_alike(spp.process(changed(change), name, backend, mask=True), expected)


@pytest.mark.parametrize("name", ["paper", "adaptive"])
def test_long_dwells_with_gates_adjacent(backend, name):
    """`cpu` reads these several blocks at a time: here eight, then two, then a part of one."""
    sweep = echoes(0, 2, 165, 160)
    sweep.vv[0, 140, 5] = sweep.hh[1, 17, 0] = np.nan
    turned = sweep.replace(**{key: LAYOUTS["gates adjacent"](each) for key, each in sweep.channels.items()})
    assert_alike(*(spp.process(each, name, backend, mask=True) for each in (turned, sweep)))


def test_zero_strides(backend):
    repeated = changed(lambda x: np.broadcast_to(x[:1, :1], x.shape))
    copied = repeated.replace(hh=repeated.hh.copy(), vv=repeated.vv.copy())
    assert_same_fields(*(spp.process(sweep, "paper", backend, mask=True) for sweep in (repeated, copied)))


@every_filter
@pytest.mark.parametrize("factor", [np.float32(1e-25), np.float32(1e25), np.float64(1e-60), np.float64(1e60)])
def test_any_scale(any_backend, name, factor):
    scaled = changed(lambda x: x * factor).replace(radar_constant=-20 * np.log10(float(factor)))
    assert_alike(*(spp.process(sweep, name, any_backend, mask=True) for sweep in (scaled, SWEEP)))


@every_filter
@pytest.mark.parametrize("fault", [np.nan, np.inf, np.ma.masked], ids=["NaN", "infinite", "masked"])
def test_a_bad_sample_or_a_blank_ray_spoils_only_itself(any_backend, name, fault):
    faulty = changed(lambda x: np.ma.array(x, copy=True))
    faulty.vv[0, 3, 5], faulty.hh[1], faulty.vv[1] = fault, 0, 0
    result, expected = (spp.process(sweep, name, any_backend) for sweep in (faulty, SWEEP))
    assert result["DBZH"][1].isnull().all() and result["DBZH"][0, 3].isnull()
    np.testing.assert_allclose(result["DBZH"][0, [0, 1, 2, 4, 5]], expected["DBZH"][0, [0, 1, 2, 4, 5]], atol=0.2)
    assert_same_fields(result.isel(azimuth=2), expected.isel(azimuth=2))


@every_filter
def test_a_ray_does_not_depend_on_its_neighbours_or_the_threads(backend, name):
    before = SWEEP.hh.copy()
    whole = spp.process(SWEEP, name, backend, mask=True, threads=1)
    assert_same_fields(spp.process(SWEEP, name, backend, mask=True, threads=3), whole)
    assert_same_fields(spp.process(SWEEP[2], name, backend, mask=True), whole.isel(azimuth=[2]))
    np.testing.assert_array_equal(SWEEP.hh, before)


@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("encoding", list(Encoding), ids=lambda encoding: encoding.name)
def test_packed_samples_are_filtered_as_their_values(backend, encoding, conjugate):
    packed = packed_sweep(encoding, conjugate)
    plain = packed.replace(hh=packed.hh, vv=packed.vv)
    assert_alike(spp.process(packed, "none", backend, mask=True), spp.process(plain, "none", "reference", mask=True))
