"""Stands in for the CUDA driver, so that CuPy's own arrays, pools, streams and launches run for real.

CuPy's compiled modules call the driver through tables of C functions. Their entries are replaced
before `cupy` is imported.
"""

import atexit
import collections
import ctypes
import itertools
import os
import sys
import threading
import types
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from . import compiler
from .streams import LEGACY, NON_BLOCKING, Streams

OPTIONS = "SPP_GPU_EMULATOR"  # the environment variable that hands them to children
TRIAL_BYTES = 256  # an idle or broken device still does work as small as a trial of it
NOT_READY, ILLEGAL_ADDRESS, OLDEST_CAPABILITY = 600, 700, 75
calls = []  # (name, stream) of each launch, copy and wait
uploaded = collections.Counter()  # bytes, by the name of the call
_C_TYPES = {"intptr_t": ctypes.c_ssize_t, "size_t": ctypes.c_size_t, "int": ctypes.c_int, "unsigned int": ctypes.c_uint}
_C_TYPES |= {"PyObject *": ctypes.py_object, "float": ctypes.c_float}
_ATTRIBUTES = {1: 1024, 8: 48 * 1024, 10: 32, 16: 2, 41: 1}  # limits
_keep_alive = []


def _replace(module, name, function):
    """Put `function` behind both the Python name and the C entry."""
    setattr(module, name, function)
    api, capsule = ctypes.pythonapi, ctypes.py_object(module.__pyx_capi__[name])
    api.PyCapsule_GetName.restype = ctypes.c_char_p
    result, _, parameters = api.PyCapsule_GetName(capsule).decode().partition("(")
    declared = [each.strip() for each in parameters.rstrip(")").split(",") if each != "void"]
    own = [_C_TYPES[each] for each in declared if "__pyx" not in each]  # Cython's own come last
    entry = ctypes.PYFUNCTYPE(_C_TYPES.get(result.strip(), ctypes.py_object), *own)(function)
    _keep_alive.append(entry)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(entry))  # CuPy frees memory until the interpreter is gone
    api.PyCapsule_SetPointer(capsule, ctypes.cast(entry, ctypes.c_void_p))


class Options(NamedTuple):
    """See `python -m tests.gpu_emulator --help`."""

    check: str
    seed: int
    memory: int
    devices: int
    deferred: bool
    idle: bool
    capability: int
    broken: str


class _Driver:
    def __init__(self, options):
        self.options, self.streams = options, Streams(options.deferred, options.seed)
        self.library = library = ctypes.PyDLL(compiler.runtime(), os.RTLD_GLOBAL)
        library.emu_allocate.restype, library.emu_allocate.argtypes = ctypes.c_void_p, [ctypes.c_size_t]
        self.zeroed = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t)(("calloc", ctypes.CDLL(None)))
        library.emu_free.argtypes = [ctypes.c_void_p]
        library.emu_launch.argtypes = [ctypes.c_char_p, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p]
        library.emu_seed(options.seed)
        ctypes.c_bool.in_dll(library, "emu_checks_races").value = options.check == "race"
        self.handles, self.modules, self.kernels, self.pinned = itertools.count(1000), {}, {}, {}
        self.thread, self.visible = threading.local(), [str(number) for number in range(options.devices)]
        if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
            self.visible = list(itertools.takewhile(self.visible.__contains__, listed.split(",")))

    def device(self):
        return getattr(self.thread, "device", 0)

    def note(self, name, stream):
        if not self.options.idle or name in ("plan", "allocate"):
            calls.append((name, stream))

    def allocate_on_device(self, size):
        self.note("allocate", None)
        return self.allocate(size)

    def allocate(self, size):
        return self.zeroed(size, 1) if self.options.idle else self.library.emu_allocate(size)

    def allocate_pinned(self, size, flags):
        self.pinned[address := self.allocate(size)] = size
        return address

    def free(self, address):
        self.pinned.pop(address, None)
        self.streams.after_all(lambda: self.library.emu_free(address))

    def is_pinned(self, address):
        return any(0 <= address - start < size for start, size in list(self.pinned.items()))

    def copy(self, target, source, size, kind, stream=None):
        """With pageable memory, the host's side of a copy is over when the call returns."""
        self.note("copy" if stream is not None else "wait", stream)
        is_upload, is_download = kind == 1, kind == 2
        uploaded["copy"] += size * is_upload
        if self.options.idle and size > TRIAL_BYTES:
            if is_download and not self.is_pinned(target):
                ctypes.memset(target, 0, size)
            return
        if is_upload and self.options.deferred and not self.is_pinned(source):
            source = ctypes.string_at(source, size)
        self.streams.add(stream or LEGACY, partial(ctypes.memmove, target, source, size))
        if stream is None or (is_download and not self.is_pinned(target)):
            self.streams.finish_stream(stream or LEGACY)

    def fill(self, target, value, size, stream=LEGACY):
        if not self.options.idle:
            self.streams.add(stream, partial(ctypes.memset, target, value, size))

    def load(self, path):
        self.modules[handle := next(self.handles)] = ctypes.CDLL(path.decode())
        return handle

    def find(self, module, name):
        address = ctypes.cast(self.modules[module][f"emu_{name}"], ctypes.c_void_p).value
        sizes = itertools.takewhile(bool, map(self.modules[module][f"size_{name}"], itertools.count()))
        self.kernels[address] = name, list(sizes)
        return address

    def launch(self, function, blocks, rows, layers, threads, height, depth, shared, stream, packed, extra):
        name, sizes = self.kernels[function]
        if self.options.idle and name != "probe":
            return
        if (rows, layers, height, depth, shared) != (1, 1, 1, 1, 0) or threads % 32:
            sys.stderr.write("gpu_emulator: only one-dimensional launches of whole warps are emulated\n")
            os._exit(70)
        self.note(name, stream)
        given = (ctypes.c_void_p * len(sizes)).from_address(packed)
        held = (ctypes.c_char_p * len(sizes))(*map(ctypes.string_at, given, sizes))
        self.streams.add(stream, partial(self.library.emu_launch, name.encode(), function, blocks, threads, held))

    def fft(self, source, target, batch):
        import cupy

        if source.nbytes > TRIAL_BYTES and self.visible[self.device()] == self.options.broken:
            raise cupy.cuda.runtime.CUDARuntimeError(ILLEGAL_ADDRESS)
        if source.nbytes > TRIAL_BYTES and self.options.idle:
            return
        self.note("fft", stream := cupy.cuda.get_current_stream().ptr)
        given, result = (
            np.frombuffer((ctypes.c_char * a.nbytes).from_address(a.data.ptr), a.dtype).reshape(batch, -1)
            for a in (source, target)
        )
        self.streams.add(stream, lambda: np.copyto(result, scipy.fft.fft(given)))

    def new_stream(self, flags=0, priority=0):
        handle = next(self.handles)
        if flags & NON_BLOCKING:
            self.streams.non_blocking.add(handle)
        return handle

    def waiting(self, finish):
        def wait(*handle):
            self.note("wait", *handle or [None])
            finish(*handle)

        return wait

    def compile(self, source, *arguments):
        import cupy

        if self.options.capability < OLDEST_CAPABILITY:
            log = "nvrtc: error: invalid value for --gpu-architecture (-arch)"
            raise cupy.cuda.compiler.CompileException(log, source, "kern.cu", (), "nvrtc")
        if "#include <cupy/" in source:
            raise NotImplementedError("CuPy's own kernels are not emulated; compute on the host, with cupy.asnumpy")
        return compiler.kernels(source, self.options.check).encode(), None

    def runtime_api(self):
        streams, memory = self.streams, self.options.memory
        attributes = _ATTRIBUTES | dict(zip((75, 76), divmod(self.options.capability, 10), strict=True))
        properties = {"name": b"emulated GPU (timings mean nothing)", "totalGlobalMem": memory}
        return {
            "malloc": self.allocate_on_device,
            "hostAlloc": self.allocate_pinned,
            **dict.fromkeys(("free", "freeHost"), self.free),
            **dict.fromkeys(("memcpy", "memcpyAsync"), self.copy),
            **dict.fromkeys(("memset", "memsetAsync"), self.fill),
            "deviceSynchronize": self.waiting(streams.finish_all),
            "streamSynchronize": self.waiting(streams.finish_stream),
            "eventSynchronize": self.waiting(streams.finish_event),
            **dict.fromkeys(("streamCreate", "streamCreateWithFlags", "streamCreateWithPriority"), self.new_stream),
            **dict.fromkeys(("eventCreate", "eventCreateWithFlags"), lambda *flags: next(self.handles)),
            "eventRecord": streams.record,
            "streamWaitEvent": streams.wait_for_event,
            "eventQuery": lambda event: NOT_READY * streams.is_pending(event),
            "streamQuery": lambda stream: NOT_READY * bool(streams.queues[stream]),
            **dict.fromkeys(("streamDestroy", "eventDestroy", "_ensure_context"), _ignore),
            **dict.fromkeys(("streamIsCapturing", "pointerGetMemoryType"), lambda handle: 0),
            **dict.fromkeys(("driverGetVersion", "runtimeGetVersion"), lambda: 13000),
            "getDeviceCount": lambda: len(self.visible),
            "getDevice": self.device,
            "setDevice": partial(setattr, self.thread, "device"),
            "deviceGetAttribute": lambda attribute, device: attributes.get(attribute, 0),
            "getDeviceProperties": lambda device: properties,
            "memGetInfo": lambda: (memory, memory),
        }


def _ignore(*arguments):
    return None


def installed():
    return bool(_keep_alive)


def install(options):
    from cupy_backends.cuda.api import driver, runtime

    ours = _Driver(options)
    for name, function in ours.runtime_api().items():
        _replace(runtime, name, function)
    modules_api = {"moduleLoadData": ours.load, "moduleGetFunction": ours.find, "launchKernel": ours.launch}
    for name, function in (modules_api | {"moduleUnload": _ignore}).items():
        _replace(driver, name, function)
    # Memory is freed until the interpreter is gone, when little else works.
    atexit.register(setattr, ours.streams, "after_all", lambda action: None)

    class Plan1d:
        """cuFFT's plan, answered by SciPy."""

        def __init__(self, nx, fft_type, batch, devices=None):
            self.batch, self.work_area = batch, None
            ours.note("plan", None)

        def fft(self, source, target, direction):
            ours.fft(source, target, self.batch)

    cufft = types.ModuleType("cupy.cuda.cufft")
    vars(cufft).update(Plan1d=Plan1d, PlanNd=type("PlanNd", (), {}), get_current_plan=lambda: None, CUFFT_FORWARD=-1)
    vars(cufft).update(CUFFT_INVERSE=1, CUFFT_C2C=0x29, CUFFT_R2C=0x2A, CUFFT_C2R=0x2C, CUFFT_Z2Z=0x69, CUFFT_D2Z=0x6A)
    sys.modules[cufft.__name__] = cufft
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # keep these "cubins" out of the user's real cache

    import cupy

    cupy.cuda.cufft = cufft
    cupy.cuda.compiler._compile_using_nvrtc_no_warning = ours.compile
    if options.check == "address":
        cupy.cuda.set_allocator(None)  # the pool rounds sizes up, which would hide overruns
