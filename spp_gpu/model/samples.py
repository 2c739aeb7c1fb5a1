"""One channel's samples in the forms a sweep may hold them: NumPy, on a GPU, or as a file has them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import beat
from .beat import Beat

if TYPE_CHECKING:
    import cupy

Bytes: TypeAlias = NDArray[np.uint8]
Samples: TypeAlias = "NDArray[np.complexfloating] | cupy.ndarray | Packed | Beat"  # (ray, gate, pulse)

_DLPACK_GPUS = (2, 13)  # CUDA and CUDA managed memory


class Encoding(IntEnum):
    """Of a little-endian pair of numbers. Each stands for number * scale + offset."""

    INT16 = 0
    DBM_PHASE = 1  # only the first is scaled, and is a power in dB; the second is a phase
    HIGH_SNR = 2  # Vaisala's 16-bit float
    LEGACY = 3  # the one before it
    FLOAT32 = 4
    INT32 = 5


# Where one channel of a pulse lies, and how to read it. `start` counts bytes; the decoded samples are times `turn`.
PULSE = np.dtype(
    [("start", "i8"), ("gates", "i4"), ("encoding", "i4"), ("scale", "f4"), ("offset", "f4"), ("turn", "c8")]
)


def sample_bytes(encoding: NDArray[np.integer]) -> NDArray[np.int64]:
    return np.where(encoding < Encoding.FLOAT32, 4, 8)


@cache
def high_snr_values() -> NDArray[np.float32]:
    """The value of each of the 65,536 codes of Vaisala's High-SNR packing."""
    code = np.arange(1 << 16)
    exponent, sign, mantissa = code >> 12, (code >> 11) & 1, code & 0x7FF
    normal = (mantissa + np.where(sign, -4096, 2048)) * 2.0 ** (exponent - 25)
    return np.where(exponent > 0, normal, (mantissa - 2048 * sign) * 2.0**-24).astype(np.float32)


@cache
def legacy_values() -> NDArray[np.float32]:
    """The same for its legacy packing."""
    code = np.arange(1 << 16)
    exponent, sign, mantissa = code >> 11, (code >> 10) & 1, code & 0x3FF
    return ((mantissa + np.where(sign, -2048, 1024)) * 2.0 ** (exponent - 40) * (code > 0)).astype(np.float32)


def rows(data: Bytes, starts: NDArray[np.integer], size: int) -> Bytes:
    """(start, byte): a copy of the `size` bytes at each of `starts`."""
    return np.ndarray((max(len(data) - size + 1, 0), size), np.uint8, data, strides=(1, 1))[starts]


@dataclass(frozen=True)
class Packed:
    """Samples that stay in the bytes they were read into, to be decoded where they are used."""

    data: Bytes
    pulses: NDArray[np.void]  # (ray, pulse) of PULSE
    gates: int  # those that a pulse lacks are missing
    conjugate: bool = False  # applied last

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.pulses), self.gates, self.pulses.shape[1]

    def __getitem__(self, index: slice | NDArray[np.intp] | tuple[slice, slice, slice]) -> Packed:
        """Some rays, or (rays, adjacent gates, pulses)."""
        rays, gates, pulses = index if isinstance(index, tuple) else (index, slice(None), slice(None))
        kept, table = range(self.gates)[gates], self.pulses[rays, pulses]
        if kept.start:
            table = table.copy()
            skipped = np.minimum(kept.start, table["gates"])
            table["start"] += skipped * sample_bytes(table["encoding"])
            table["gates"] -= skipped
        return replace(self, pulses=table, gates=len(kept))

    def conj(self) -> Packed:
        return replace(self, conjugate=not self.conjugate)

    def turned(self, phasors: NDArray[np.complex64]) -> Packed:
        """Times `phasors` (ray, pulse)."""
        pulses = self.pulses.copy()
        pulses["turn"] *= phasors.conj() if self.conjugate else phasors
        return replace(self, pulses=pulses)

    def decode(self) -> NDArray[np.complex64]:
        """(ray, gate, pulse), with the gates adjacent in memory."""
        pulses = self.pulses.ravel()
        decoded = np.full((len(pulses), self.gates), np.nan, np.complex64)
        forms = pulses["encoding"] + len(Encoding) * np.minimum(pulses["gates"], self.gates)
        for form in np.unique(forms):
            (gates, encoding), alike = divmod(int(form), len(Encoding)), forms == form
            decoded[alike, :gates] = _decoded(self.data, pulses[alike], Encoding(encoding), gates)
        samples = decoded.reshape(*self.pulses.shape, self.gates).transpose(0, 2, 1)
        return samples.conj() if self.conjugate else samples


def _decoded(data: Bytes, pulses: NDArray[np.void], encoding: Encoding, gates: int) -> NDArray[np.complex64]:
    """(pulse, gate) of pulses that are alike."""
    dtype = np.dtype({Encoding.FLOAT32: "<f4", Encoding.INT32: "<i4"}.get(encoding, "<i2"))
    numbers = rows(data, pulses["start"], 2 * dtype.itemsize * gates).view(dtype)
    scale, offset, turn = (pulses[name][:, None] for name in ("scale", "offset", "turn"))
    if table := {Encoding.HIGH_SNR: high_snr_values, Encoding.LEGACY: legacy_values}.get(encoding):
        numbers = table()[numbers.view("<u2")]
    with np.errstate(over="ignore", invalid="ignore"):  # a damaged scale gives missing samples
        if encoding == Encoding.DBM_PHASE:
            amplitude = np.exp((numbers[:, 0::2] * scale + offset) * np.float32(np.log(10) / 20))
            phase = numbers[:, 1::2] * np.float32(np.pi / 32767)
            samples = to_complex(amplitude * np.cos(phase), amplitude * np.sin(phase))
        else:
            samples = (numbers.astype(np.float32, copy=False) * scale + offset).view(np.complex64)
        return samples * turn if (turn != 1).any() else samples


def span(channels: Sequence[Packed]) -> slice:
    """The bytes that hold channels of one buffer."""
    ends = (each.pulses["start"] + each.pulses["gates"] * sample_bytes(each.pulses["encoding"]) for each in channels)
    return slice(min(int(each.pulses["start"].min()) for each in channels), max(int(end.max()) for end in ends))


def on_gpu(samples: object) -> bool:
    if isinstance(samples, np.ndarray):
        return False
    if hasattr(samples, "__dlpack_device__"):
        return samples.__dlpack_device__()[0] in _DLPACK_GPUS
    return hasattr(samples, "__cuda_array_interface__")


def adopt(name: str, given: object) -> Samples:
    """Check a channel given to `Sweep`, without copying it."""
    if isinstance(given, Packed | Beat):
        return given
    if on_gpu(given):
        from ..backends.cuda.device import as_cupy

        samples = as_cupy(given)
    else:
        samples = np.asanyarray(given)
    if samples.dtype.kind != "c":
        raise InputError(f"{name} must hold complex I/Q samples, not {samples.dtype}")
    if samples.ndim != 3:
        raise InputError(f"{name} must have the shape (ray, gate, pulse), not {samples.shape}")
    return samples


def to_numpy(samples: Samples | NDArray[np.bool_]) -> np.ndarray:
    """A plain array in host memory. Masked samples become NaN."""
    if isinstance(samples, Packed | Beat):
        return samples.decode()
    return np.ma.filled(samples, np.nan) if isinstance(samples, np.ndarray) else samples.get()


def to_complex(real: NDArray[np.number], imag: NDArray[np.number]) -> NDArray[np.complex64]:
    joined = real.astype(np.result_type(real, imag, np.complex64))
    joined.imag = imag
    return joined


def join(parts: Sequence[Mapping[str, Samples]]) -> dict[str, Samples]:
    """The channels of several runs of rays as one run. Shorter rays are filled up with missing samples."""
    beats = [{name: each for name, each in part.items() if isinstance(each, Beat)} for part in parts]
    if all(beats):
        return {name: beat.joined([part[name] for part in beats]) for name in beats[0]}
    gates = max(part["hh"].shape[1] for part in parts)
    packed = [{name: each for name, each in part.items() if isinstance(each, Packed)} for part in parts]
    if not all(packed):
        return {name: np.concatenate([_padded(part[name], gates) for part in parts]) for name in parts[0]}
    spans = [span(list(part.values())) for part in packed]
    data = np.concatenate([part["hh"].data[held] for part, held in zip(packed, spans, strict=True)])
    moves = np.cumsum([held.stop - held.start for held in spans]) - [held.stop for held in spans]
    joined: dict[str, Samples] = {}
    for name, first in packed[0].items():
        pulses = np.concatenate([part[name].pulses for part in packed])
        pulses["start"] += np.repeat(moves, [len(part[name].pulses) for part in packed])[:, None]
        joined[name] = Packed(data, pulses, gates, first.conjugate)
    return joined


def _padded(samples: Samples, gates: int) -> NDArray[np.complexfloating]:
    return np.pad(to_numpy(samples), ((0, 0), (0, gates - samples.shape[1]), (0, 0)), constant_values=np.nan)
