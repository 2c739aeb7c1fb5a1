"""Batches, streams, device arrays and launch checks. These run on a GPU or under the emulator."""

import threading

import cupy
import numpy as np
import pytest

import spp_gpu as spp
from spp_gpu.backends.cuda import run
from spp_gpu.backends.cuda.launch import Kernel, Shape
from spp_gpu.evaluation.volume import VOLUMES, record
from spp_gpu.model.samples import Encoding
from tests.formats.builders import iwrf, pulses_of, save
from tests.gpu_emulator import driver
from tests.sweeps import assert_alike, assert_same_fields, echoes, misaligned, packed_sweep
from tests.waveforms.cuts import CUTS
from tests.waveforms.cuts import recorded as operational

pytestmark = pytest.mark.cuda
emulated = pytest.mark.skipif(not driver.installed(), reason="only the emulator records the driver's calls")
SWEEP = echoes(0, 7, 20, 16)


def resident(wrap=lambda array: array):
    return SWEEP.replace(hh=wrap(cupy.asarray(SWEEP.hh)), vv=wrap(cupy.asarray(SWEEP.vv)))


def recorded(*arguments):
    driver.calls.clear()
    spp.process(*arguments, "cuda")
    return list(driver.calls)


class Foreign:
    """An array of another library, which speaks only DLPack."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@pytest.mark.parametrize("wrap", [lambda array: array, Foreign], ids=["CuPy", "DLPack"])
@pytest.mark.parametrize("backend_name", ["auto", "cpu"])
def test_device_arrays_give_a_device_mask(wrap, backend_name):
    mask = spp.weather_mask(resident(wrap), "paper", backend_name)
    assert isinstance(mask, cupy.ndarray)
    np.testing.assert_array_equal(mask.get(), spp.weather_mask(SWEEP, "paper", "reference"))


def test_strided_double_device_arrays():
    turned = {name: cupy.asarray(getattr(SWEEP, name)[::-1].T.astype(complex, "C")).T[::-1] for name in ("hh", "vv")}
    assert_alike(spp.process(SWEEP.replace(**turned), mask=True), spp.process(SWEEP, backend="reference", mask=True))


@pytest.mark.parametrize(
    ("dtype", "by"), [(np.complex64, 4), (np.complex64, 1), (np.complex128, 4), (np.complex128, 8)]
)
def test_a_view_may_start_at_any_byte(dtype, by):
    views = {name: misaligned(samples.astype(dtype), by) for name, samples in SWEEP.channels.items()}
    assert_alike(spp.process(SWEEP.replace(**views), mask=True), spp.process(SWEEP, backend="reference", mask=True))


@pytest.mark.parametrize("backend_name", ["cuda", "cpu"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"prt": np.resize([1e-3, 1.5e-3], 7)}, {"noise_h": np.geomspace(2, 1, 20)[None]}],
    ids=["uniform", "dual PRF", "noise by gate"],
)
def test_results_stay_on_the_device_when_asked(monkeypatch, tmp_path, backend_name, changes):
    monkeypatch.setattr(run, "MOST_CELLS", 3 * 20 * 16)
    sweep, wanted = resident().replace(**changes), {"backend": backend_name, "mask": True, "spectra": True}
    left, fetched = spp.process(sweep, on_device=True, **wanted), spp.process(sweep, **wanted)
    for name in ("DBZH", "REMOVED", "weather_mask", "spectrum", "noise_h"):
        assert isinstance(left[name].data, cupy.ndarray) and left[name].dtype == fetched[name].dtype
    assert left.as_numpy().identical(fetched)
    spp.write(left, tmp_path / "left.nc")


@emulated
def test_nothing_waits_for_results_that_stay(monkeypatch):
    monkeypatch.setattr(run, "MOST_CELLS", 2 * 20 * 16)
    sweep = resident()
    for _ in range(2):  # the first sends the tables
        driver.calls.clear()
        spp.process(sweep, mask=True, spectra=True, on_device=True)
    names = [name for name, _ in driver.calls]
    assert names.count("fields") == 4 and "wait" not in names


def test_host_samples_cannot_leave_results_on_a_device():
    with pytest.raises(spp.InputError, match="on_device needs samples that lie on a GPU"):
        spp.process(SWEEP, on_device=True)


@emulated
def test_a_second_volume_builds_no_plan_and_allocates_nothing(tmp_path):
    cuts = [record(cut, 45 + np.arange(2), 8000.0)[0] for cut in VOLUMES["VCP 12"]]
    spp.release_memory()
    made = [{name for cut in cuts for name, _ in recorded(cut, "paper")} & {"plan", "allocate"} for _ in range(2)]
    assert made == [{"plan", "allocate"}, set()]


def test_what_is_booked_is_what_is_held():
    spp.release_memory()
    with cupy.cuda.using_allocator((pool := cupy.cuda.MemoryPool()).malloc):
        kept, sizes = run._kept_on(0), []
        for gates, pulses in ((128, 32), (64, 64), (100, 40), (256, 16)):
            spp.process(echoes(0, 4, gates, pulses), "none", "cuda")
            sizes.append(kept.benches.nbytes + kept.buffers.nbytes)
        assert sizes[-1] == pytest.approx(pool.used_bytes(), rel=0.05) and sizes[-1] < 1.5 * sizes[0]
        spp.release_memory()


@pytest.mark.parametrize("name", ["paper", "adaptive"])
def test_the_batch_size_changes_nothing(monkeypatch, name):
    whole, finished = spp.process(SWEEP, name, "cuda", mask=True), []
    monkeypatch.setattr(run, "MOST_CELLS", 3 * 20 * 16)
    assert_same_fields(spp.process(SWEEP, name, "cuda", mask=True, progress=finished.append), whole)
    assert finished == [3, 3, 1]


def test_out_of_memory_halves_the_batch():
    sweep, pool, finished = echoes(0, 16, 64, 32), cupy.cuda.MemoryPool(), []
    with cupy.cuda.using_allocator(pool.malloc):
        whole = spp.process(sweep, "paper", "cuda")
        pool.set_limit(pool.total_bytes() // 2)
        spp.release_memory()
        pool.free_all_blocks()
        assert_same_fields(spp.process(sweep, "paper", "cuda", progress=finished.append), whole)
        assert max(finished) <= 8 and sum(finished) == 16
        spp.release_memory()
        pool.free_all_blocks()
        pool.set_limit(4096)
        with pytest.raises(spp.BackendError, match="too little free memory"):
            spp.process(sweep, "paper", "cuda")


@emulated
def test_a_plan_that_finds_no_memory_halves_the_batch(monkeypatch):
    def plan(pulses, kind, rows, original=cupy.cuda.cufft.Plan1d):
        if rows > 2 * 2 * 20:
            raise RuntimeError("CUFFT_INTERNAL_ERROR")
        return original(pulses, kind, rows)

    monkeypatch.setattr(cupy.cuda.cufft, "Plan1d", plan)
    spp.release_memory()
    spp.process(SWEEP, "paper", "cuda", progress=(finished := []).append)
    assert finished == [2, 2, 2, 1]


@emulated
def test_set_up_is_kept_until_it_is_released():
    recorded(SWEEP[0], "paper")
    assert ("plan", None) not in recorded(SWEEP[1], "paper")
    spp.release_memory()
    assert ("plan", None) in recorded(SWEEP[1], "paper")


def test_threads_get_their_own_results():
    expected, found = spp.process(SWEEP, "paper", "cuda"), {}

    def work(ray):
        with cupy.cuda.Stream(non_blocking=True):
            found[ray] = [spp.process(SWEEP[ray], "paper", "cuda") for _ in range(2)]

    threads = [threading.Thread(target=work, args=(ray,)) for ray in range(4)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    for ray in range(4):
        for result in found[ray]:
            assert_same_fields(result, expected.isel(azimuth=[ray]))


@emulated
def test_another_librarys_array_is_waited_for_when_it_is_processed():
    sweep = resident(Foreign)
    assert recorded(sweep, "paper")[0] == ("wait", None)


@emulated
@pytest.mark.parametrize(("name", "launches"), [("paper", 18), ("adaptive", 59)])
def test_a_batch_is_a_fixed_number_of_launches_on_the_callers_stream_with_no_wait(name, launches):
    with cupy.cuda.Stream() as stream:
        calls = recorded(SWEEP, name)
    names = [call for call, _ in calls]
    batch = calls[names.index("find_scale") : names.index("fields") + 1]
    assert len(batch) == launches and {"wait", "copy"}.isdisjoint(call for call, _ in batch)
    assert {used for _, used in batch} == {stream.ptr}
    assert any(call == "copy" and used != stream.ptr for call, used in calls)  # uploads have a stream of their own


@emulated
def test_codes_go_up_as_16_bits_and_device_arrays_not_at_all():
    packed, decoded = (packed_sweep(Encoding.INT16, rays=4, gates=400, pulses=16) for _ in range(2))
    on_device = packed.replace(hh=cupy.asarray(decoded.hh.copy()), vv=cupy.asarray(decoded.vv.copy()))
    for sweep, per_cell in ((packed, 8), (on_device, 0)):
        recorded(sweep, "paper")
        driver.uploaded.clear()
        recorded(sweep, "paper")
        assert driver.uploaded["copy"] / decoded.hh.size == pytest.approx(per_cell, abs=0.3)


@emulated
@pytest.mark.parametrize("name", CUTS)
def test_the_samples_of_every_waveform_go_up_once(tmp_path, name):
    sweep, _, options = operational(name, 4, 500.0)
    coding = {} if sweep.tx_phase is None else {"phase": 2, "sent": sweep.tx_phase.ravel()}
    path = save(tmp_path / "scan", iwrf(pulses_of(sweep), encoding=2, dwell=sweep.shape[2], spacing=500, **coding))
    on_device = sweep.replace(hh=cupy.asarray(sweep.hh.copy()), vv=cupy.asarray(sweep.vv.copy()))
    in_memory = 2 * sweep.hh.nbytes
    for given, size in ((next(spp.read(path)), path.stat().st_size), (sweep, in_memory), (on_device, 0)):
        for _ in range(2):  # the first also sends the plan's tables
            driver.uploaded.clear()
            spp.process(given, "none", "cuda", **options)
        assert driver.uploaded["copy"] == pytest.approx(size, abs=0.05 * in_memory)


def test_a_device_mask_lacks_the_gates_of_other_trips():
    sweep = operational("magnetron", 2, 2000.0)[0]
    on_device = sweep.replace(hh=cupy.asarray(sweep.hh.copy()), vv=cupy.asarray(sweep.vv.copy()))
    np.testing.assert_array_equal(spp.weather_mask(on_device).get(), spp.weather_mask(sweep, backend="cuda"))


@pytest.mark.skipif(cupy.cuda.runtime.getDeviceCount() < 2, reason="it needs two devices")
def test_samples_are_filtered_on_their_own_device():
    with cupy.cuda.Device(1):
        sweep = resident()
    assert spp.weather_mask(sweep, "paper").device.id == 1 and cupy.cuda.Device().id == 0


def test_indices_hold_past_two_to_the_31():
    code = Kernel("objects.cu", "unpack")._code + (
        "\nKERNEL last_row(Shape s, Index* found) {"
        "  if (!threadIdx.x) *found = row(s, place(s, all_gates(s) - 1), s.channels - 1); }"
    )
    found, shape = cupy.empty(1, np.int64), Shape(70_000, 4, 60_000, 500)
    Kernel("", "last_row", code)(1, 32, shape, found)
    assert found.get()[0] == 70_000 * 4 * 60_000 * 500 - 500


def test_the_launch_wrapper_refuses_what_the_kernel_would_misread():
    unpack, shape = Kernel("objects.cu", "unpack"), Shape(1, 2, 4, 8)
    mask, cells = cupy.empty(8, np.uint32), cupy.empty(32, bool)
    wrong = [
        (1, 32, shape, mask),
        (1, 32, tuple(shape), mask, cells),
        (1, 32, shape, mask.view(np.int32), cells),
        (1, 32, shape, mask[::2], cells),
        (1, 32, shape, np.zeros(8, np.uint32), cells),
        (0, 32, shape, mask, cells),
        (2**31, 32, shape, mask, cells),
        (1, 2048, shape, mask, cells),
    ]
    for arguments in wrong:
        with pytest.raises((TypeError, ValueError), match="unpack"):
            unpack(*arguments)
    for radius in (1.5, 2**31):
        with pytest.raises((TypeError, ValueError), match="radius"):
            Kernel("closing.cu", "dilate_and_invert")(1, 32, shape, mask, 0, radius, 0, mask)


COMBINE = (
    Kernel("objects.cu", "unpack")._code
    + """
KERNEL combine(
    int count,     // a comment may hold (brackets), and commas
    float weight,  // float ignored
    float* out     // (1,)
) { if (!threadIdx.x) *out = 10 * count + weight; }
"""
)


def test_arguments_go_by_the_names_of_the_kernels_parameters():
    combine, out = Kernel("", "combine", COMBINE), cupy.empty(1, np.float32)
    combine.threads(1, out=out, weight=0.5, count=2)
    assert out.get()[0] == 20.5
    combine.warps(1, 3, out=out, weight=0.25)
    assert out.get()[0] == 30.25


@pytest.mark.parametrize(
    ("by_position", "named", "message"),
    [
        ((), {"count": 1, "weight": 1.0, "wait": 1.0}, "combine has no parameter wait"),
        ((), {"count": 1}, "combine was not given weight"),
        ((1,), {"count": 1, "weight": 1.0}, "combine was given count twice"),
        ((1, 1.0, None, None), {}, "combine takes 3 arguments, not 4"),
        ((), {"count": 1.5, "weight": 1}, "combine: count must be a number of type int"),
    ],
    ids=["unknown", "missing", "doubled", "too many", "swapped"],
)
def test_a_wrong_name_is_refused(by_position, named, message):
    with pytest.raises(TypeError, match=message):
        Kernel("", "combine", COMBINE)(1, 32, *by_position, out=cupy.empty(1, np.float32), **named)
