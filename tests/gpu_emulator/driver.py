"""Stands in for the CUDA driver, so that CuPy's own arrays, pools, streams and launches run for real.

CuPy's compiled modules call the driver through tables of C functions. Their entries are replaced
before `cupy` is imported. Everything happens at once, so stream order is recorded but not tested.
"""

import collections
import ctypes
import itertools
import os
import sys
import types

import numpy as np
import scipy.fft

from . import compiler

calls = []  # (name, stream) of each launch, copy and wait
uploaded = collections.Counter()  # bytes, by the name of the call
_C_TYPES = {"intptr_t": ctypes.c_ssize_t, "size_t": ctypes.c_size_t, "int": ctypes.c_int, "unsigned int": ctypes.c_uint}
_C_TYPES |= {"PyObject *": ctypes.py_object, "float": ctypes.c_float}
_ATTRIBUTES = {1: 1024, 8: 48 * 1024, 10: 32, 16: 2, 41: 1, 75: 8, 76: 0}  # limits, and compute capability 8.0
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


class _Plan1d:
    """cuFFT's plan, answered by SciPy."""

    def __init__(self, nx, fft_type, batch, devices=None):
        self.nx, self.fft_type, self.batch, self.gpus = nx, fft_type, batch, None

    def fft(self, source, target, direction):
        import cupy

        calls.append(("fft", cupy.cuda.get_current_stream().ptr))
        given, result = (
            np.frombuffer((ctypes.c_char * a.nbytes).from_address(a.data.ptr), a.dtype) for a in (source, target)
        )
        result[:] = scipy.fft.fft(given.reshape(self.batch, self.nx)).ravel()


def installed():
    return bool(_keep_alive)


def install(check="", seed=0, memory=1 << 30, devices=1):
    """`check` is a key of `compiler.CHECKS`, and `memory` the bytes that each device says it has."""
    from cupy_backends.cuda.api import driver, runtime

    library = ctypes.PyDLL(compiler.runtime(), os.RTLD_GLOBAL)
    library.emu_allocate.restype, library.emu_allocate.argtypes = ctypes.c_void_p, [ctypes.c_size_t]
    library.emu_free.argtypes = [ctypes.c_void_p]
    library.emu_launch.argtypes = [ctypes.c_char_p, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p]
    library.emu_seed(seed)
    ctypes.c_bool.in_dll(library, "emu_checks_races").value = check == "race"
    handles, modules, names, state = itertools.count(1000), {}, {}, {"device": 0}

    def copy(target, source, size, kind, stream=None):
        calls.append(("copy" if stream is not None else "wait", stream))
        uploaded["copy"] += size * (kind == runtime.memcpyHostToDevice)
        ctypes.memmove(target, source, size)

    def fill(target, value, size, stream=None):
        ctypes.memset(target, value, size)

    def load(path):
        modules[handle := next(handles)] = ctypes.CDLL(path.decode())
        return handle

    def find(module, name):
        address = ctypes.cast(modules[module][f"emu_{name}"], ctypes.c_void_p).value
        names[address] = name
        return address

    def launch(function, blocks, rows, layers, threads, height, depth, shared, stream, packed, extra):
        if (rows, layers, height, depth, shared) != (1, 1, 1, 1, 0) or threads % 32:
            sys.stderr.write("gpu_emulator: only one-dimensional launches of whole warps are emulated\n")
            os._exit(70)
        calls.append((names[function], stream))
        library.emu_launch(names[function].encode(), function, blocks, threads, packed)

    def wait(handle=None):
        calls.append(("wait", handle))

    def ignore(*arguments):
        return None

    def new_handle(*arguments):
        return next(handles)

    replacements = {
        **dict.fromkeys(("malloc", "hostAlloc"), lambda size, flags=0: library.emu_allocate(size)),
        **dict.fromkeys(("free", "freeHost"), lambda pointer, free=library.emu_free: free(pointer) and None),
        **dict.fromkeys(("memcpy", "memcpyAsync"), copy),
        **dict.fromkeys(("memset", "memsetAsync"), fill),
        **dict.fromkeys(("deviceSynchronize", "streamSynchronize", "eventSynchronize"), wait),
        **dict.fromkeys(("streamCreate", "streamCreateWithFlags", "streamCreateWithPriority"), new_handle),
        **dict.fromkeys(("eventCreate", "eventCreateWithFlags"), new_handle),
        **dict.fromkeys(("streamDestroy", "eventDestroy", "eventRecord", "streamWaitEvent", "_ensure_context"), ignore),
        **dict.fromkeys(("eventQuery", "streamQuery", "streamIsCapturing", "pointerGetMemoryType"), lambda handle: 0),
        **dict.fromkeys(("driverGetVersion", "runtimeGetVersion"), lambda: 13000),
        "getDeviceCount": lambda: devices,
        "getDevice": lambda: state["device"],
        "setDevice": lambda device: state.update(device=device),
        "deviceGetAttribute": lambda attribute, device: _ATTRIBUTES.get(attribute, 0),
        "getDeviceProperties": lambda device: {"name": b"emulated GPU (timings mean nothing)"},
        "memGetInfo": lambda: (memory, memory),
    }
    for name, function in replacements.items():
        _replace(runtime, name, function)
    modules_api = {"moduleLoadData": load, "moduleGetFunction": find, "moduleUnload": ignore, "launchKernel": launch}
    for name, function in modules_api.items():
        _replace(driver, name, function)

    cufft = types.ModuleType("cupy.cuda.cufft")
    vars(cufft).update(Plan1d=_Plan1d, PlanNd=type("PlanNd", (), {}), get_current_plan=lambda: None, CUFFT_FORWARD=-1)
    vars(cufft).update(CUFFT_INVERSE=1, CUFFT_C2C=0x29, CUFFT_R2C=0x2A, CUFFT_C2R=0x2C, CUFFT_Z2Z=0x69, CUFFT_D2Z=0x6A)
    sys.modules[cufft.__name__] = cufft
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # keep these "cubins" out of the user's real cache

    import cupy

    def compile_for_cpu(source, *arguments):
        if "#include <cupy/" in source:
            raise NotImplementedError("CuPy's own kernels are not emulated; compute on the host, with cupy.asnumpy")
        return compiler.kernels(source, check).encode(), None

    cupy.cuda.cufft = cufft
    cupy.cuda.compiler._compile_using_nvrtc_no_warning = compile_for_cpu
    if check == "address":
        cupy.cuda.set_allocator(None)  # the pool rounds sizes up, which would hide overruns
