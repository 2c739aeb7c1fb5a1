"""One channel's samples in the forms a sweep may hold them: NumPy, on a GPU, or packed as in a file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

_DLPACK_GPUS = (2, 13)  # CUDA and CUDA managed memory


class Encoding(IntEnum):
    LINEAR = 0  # code * scale + offset
    DBM_PHASE = 1  # power in dB as code * scale + offset, then phase
    HIGH_SNR = 2  # Vaisala's 16-bit float, times scale


@cache
def high_snr_values() -> NDArray[np.float32]:
    """The value of each of the 65,536 codes of Vaisala's High-SNR packing."""
    code = np.arange(1 << 16)
    exponent, sign, mantissa = code >> 12, (code >> 11) & 1, code & 0x7FF
    normal = (mantissa + np.where(sign, -4096, 2048)) * 2.0 ** (exponent - 25)
    return np.where(exponent > 0, normal, (mantissa - 2048 * sign) * 2.0**-24).astype(np.float32)


@dataclass(frozen=True)
class Packed:
    """16-bit samples as a file holds them, so that they can be decoded where they are used."""

    codes: NDArray[np.int16]  # (ray, pulse, gate, 2)
    scale: NDArray[np.float32]  # (ray, pulse)
    offset: NDArray[np.float32]  # (ray, pulse)
    encoding: Encoding
    conjugate: bool = False

    @property
    def shape(self) -> tuple[int, int, int]:
        rays, pulses, gates, _ = self.codes.shape
        return rays, gates, pulses

    def __getitem__(self, rays: Any) -> Packed:
        return replace(self, codes=self.codes[rays], scale=self.scale[rays], offset=self.offset[rays])

    def conj(self) -> Packed:
        return replace(self, conjugate=not self.conjugate)

    def decode(self) -> NDArray[np.complex64]:
        """(ray, gate, pulse), with the gates adjacent in memory."""
        scale, offset = self.scale[..., None, None], self.offset[..., None, None]
        with np.errstate(over="ignore", invalid="ignore"):  # a damaged scale gives missing samples
            if self.encoding == Encoding.DBM_PHASE:
                amplitude = np.exp((self.codes[..., :1] * scale + offset) * np.float32(np.log(10) / 20))
                phase = self.codes[..., 1:] * np.float32(np.pi / 32767)
                parts = amplitude * np.concatenate([np.cos(phase), np.sin(phase)], axis=-1)
            else:
                linear = self.encoding == Encoding.LINEAR
                parts = self.codes.astype(np.float32, "C") if linear else high_snr_values()[self.codes.view(np.uint16)]
                parts *= scale
                if offset.any():
                    parts += offset
        samples = np.ascontiguousarray(parts).view(np.complex64)[..., 0].transpose(0, 2, 1)
        return samples.conj() if self.conjugate else samples


def on_gpu(samples: Any) -> bool:
    if isinstance(samples, np.ndarray):
        return False
    if hasattr(samples, "__dlpack_device__"):
        return samples.__dlpack_device__()[0] in _DLPACK_GPUS
    return hasattr(samples, "__cuda_array_interface__")


def adopt(name: str, samples: Any) -> Any:
    """Check a channel given to `Sweep`, without copying it."""
    if isinstance(samples, Packed):
        return samples
    if on_gpu(samples):
        from .backends.cuda.device import as_cupy

        samples = as_cupy(samples)
    else:
        samples = np.asanyarray(samples)
    if samples.dtype.kind != "c":
        raise InputError(f"{name} must hold complex I/Q samples, not {samples.dtype}")
    if samples.ndim != 3:
        raise InputError(f"{name} must have the shape (ray, gate, pulse), not {samples.shape}")
    return samples


def to_numpy(samples: Any) -> NDArray[Any]:
    """A plain array in host memory. Masked samples become NaN."""
    if isinstance(samples, Packed):
        return samples.decode()
    if on_gpu(samples):
        return samples.get()
    return np.ma.filled(samples, np.nan)


def to_complex(real: NDArray[Any], imag: NDArray[Any]) -> NDArray[Any]:
    joined = real.astype(np.result_type(real, imag, np.complex64))
    joined.imag = imag
    return joined


def join(parts: list[Any]) -> Any:
    """Several runs of rays as one. Shorter rays are filled up with missing samples."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if all(isinstance(p, Packed) and (p.encoding, p.shape[1]) == (first.encoding, first.shape[1]) for p in parts):
        arrays = {name: np.concatenate([getattr(p, name) for p in parts]) for name in ("codes", "scale", "offset")}
        return replace(first, **arrays)
    gates = max(part.shape[1] for part in parts)
    padding = [((0, 0), (0, gates - part.shape[1]), (0, 0)) for part in parts]
    return np.concatenate(
        [np.pad(to_numpy(p), pad, constant_values=np.nan) for p, pad in zip(parts, padding, strict=True)]
    )
