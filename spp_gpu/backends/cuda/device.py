"""Whether a GPU can be used, and arrays that already lie on one."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

from ...errors import BackendError

if TYPE_CHECKING:
    import cupy

SHARERS = "SPP_GPU_WORKERS_PER_GPU"  # an environment variable: how many processes share a device's memory
OLDEST_FOR_13, OLDEST_FOR_12 = 75, 50  # compute capabilities that CUDA 13 and CUDA 12 compile for
_FAULTS = ("CUDARuntimeError", "CUDADriverError", "CuFFTError", "CompileException", "NVRTCError")
_PROBE = 'extern "C" __global__ void probe(float2* x) { x[threadIdx.x] = make_float2(threadIdx.x == 1, 0); }'


def is_fault(error: Exception) -> bool:
    """Whether an error comes from the device or its libraries."""
    return type(error).__name__ in _FAULTS


def brief(error: BaseException) -> str:
    return " ".join(str(error).split())[:160] or type(error).__name__


def count() -> int:
    """The number of GPUs that this process sees, whether or not they work."""
    try:
        import cupy

        return int(cupy.cuda.runtime.getDeviceCount())
    except Exception:  # the type depends on which library is absent
        return 0


def smallest_memory() -> int:
    """Bytes, of the visible GPUs. No context is made."""
    import cupy

    return min(int(cupy.cuda.runtime.getDeviceProperties(number)["totalGlobalMem"]) for number in range(count()))


def is_expected() -> bool:
    """Whether there is a GPU here, so that not using it needs a word."""
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return not hidden and (os.path.exists("/dev/nvidiactl") or bool(importlib.util.find_spec("cupy") and count()))


def extra_for(capability: int, driver: int) -> str | None:
    """The extra that suits a compute capability, such as 70, and a driver's CUDA version, such as 13000."""
    if capability >= OLDEST_FOR_13 and driver >= 13000:
        return "cuda13"
    return "cuda12" if capability >= OLDEST_FOR_12 and driver >= 12000 else None


def advice(installed: bool = False) -> str:
    """What to install for the current device."""
    try:
        import cupy

        capability, driver = int(cupy.cuda.Device().compute_capability), cupy.cuda.runtime.driverGetVersion()
    except Exception:
        return (
            "It needs an NVIDIA GPU, its driver, and CuPy: in the spp-gpu folder, run pip install '.[cuda13]', "
            "or '.[cuda12]' for a driver of CUDA 12 or a GPU of compute capability under 7.5, such as a V100."
        )
    facts = f"For compute capability {capability / 10:.1f} with a driver of CUDA {driver // 1000}"
    if extra := extra_for(capability, driver):
        return f"{facts}, the extra is {extra}" + (
            "." if installed else f": remove any other CuPy, and run pip install '.[{extra}]'."
        )
    return f"{facts} there is no CuPy; it needs 5.0 and CUDA 12."


@cache
def problem() -> str:
    """Why the back end cannot run on the current device, and what to install; empty if it can."""
    cause = _cause()
    return cause and f"the cuda back end cannot run: {cause}. {advice()} Without a GPU, use the back end 'cpu'."


def _cause() -> str:
    try:
        import cupy
    except ImportError as error:
        return "CuPy is not installed" if error.name == "cupy" else f"CuPy does not load ({brief(error)})"
    step = "no usable driver or GPU was found"
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            return "no GPU was found"
        import numpy as np

        step, values = "its memory cannot be used", cupy.empty(32, np.complex64)
        step = "a kernel does not compile or launch"
        cupy.RawKernel(_PROBE, "probe")((1,), (32,), (values,))
        step = "cuFFT is missing or fails"
        from cupy.cuda import cufft

        cufft.Plan1d(32, cufft.CUFFT_C2C, 1).fft(values, values, cufft.CUFFT_FORWARD)
        is_right = np.allclose(values.get(), np.exp(-2j * np.pi * np.arange(32) / 32), atol=1e-4)
    except Exception as error:
        return f"{step} ({brief(error)})"
    return "" if is_right else "a trial kernel and FFT gave wrong values"


def as_cupy(samples: object) -> cupy.ndarray:
    """A CuPy view of a device array, with no copy."""
    if not count():
        raise BackendError(problem())
    import cupy

    if isinstance(samples, cupy.ndarray):
        return samples
    if hasattr(samples, "__dlpack_device__"):
        with cupy.cuda.Device(samples.__dlpack_device__()[1]):
            return cupy.from_dlpack(samples)
    return cupy.asarray(samples)


def wait_for_other_libraries(channels: Sequence[cupy.ndarray]) -> None:
    """DLPack orders streams only when an array is handed over, and its owner may have written to it since."""
    if any(type(each.data.mem).__name__ in ("DLPackMemory", "UnownedMemory") for each in channels):
        channels[0].device.synchronize()


def beside(samples: cupy.ndarray, values: object) -> cupy.ndarray:
    """A host array copied to the device that `samples` lie on."""
    import cupy

    with samples.device:
        return cupy.array(values, blocking=True)
