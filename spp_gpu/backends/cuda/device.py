"""Whether a GPU can be used, and arrays that already lie on one."""

from __future__ import annotations

from functools import cache
from typing import Any

from ...errors import BackendError

_ADVICE = (
    "It needs an NVIDIA GPU, its driver, and CuPy: in the spp-gpu folder, run pip install '.[cuda13]' "
    "(or '.[cuda12]' if nvidia-smi shows CUDA 12). Without a GPU, use the back end 'cpu'."
)


@cache
def problem() -> str:
    """Why the back end cannot run, and what to install; empty if it can."""
    try:
        import cupy
    except ImportError as error:
        return _message("CuPy is not installed" if error.name == "cupy" else f"CuPy does not load ({_brief(error)})")
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            return _message("no GPU was found")
    except Exception as error:  # the type depends on which library is absent
        return _message(f"no usable driver or GPU was found ({_brief(error)})")
    try:
        from cupy.cuda import cufft, nvrtc  # noqa: F401

        nvrtc.getVersion()
    except Exception as error:
        return _message(f"NVRTC or cuFFT is missing ({_brief(error)})")
    return ""


def _message(cause: str) -> str:
    return f"the cuda back end cannot run: {cause}. {_ADVICE}"


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:160]


def count() -> int:
    """The number of usable GPUs."""
    if problem():
        return 0
    import cupy

    return int(cupy.cuda.runtime.getDeviceCount())


def as_cupy(samples: Any) -> Any:
    """A CuPy view of a device array, with no copy."""
    if reason := problem():
        raise BackendError(reason)
    import cupy

    if isinstance(samples, cupy.ndarray):
        return samples
    if hasattr(samples, "__dlpack__"):
        with cupy.cuda.Device(samples.__dlpack_device__()[1]):
            return cupy.from_dlpack(samples)
    return cupy.asarray(samples)


def beside(samples: Any, values: Any) -> Any:
    """A host array copied to the device that `samples` lie on."""
    import cupy

    with samples.device:
        return cupy.array(values, blocking=True)
