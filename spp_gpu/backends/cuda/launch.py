"""The one way that kernels are launched. CuPy checks no argument, so this does."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, partial
from typing import NamedTuple

import cupy
import numpy as np

from . import source
from .memory import scratch

WARP, BLOCK = 32, 128  # threads; BLOCK is that of common.cuh
MOST_BLOCKS, MOST_THREADS = 2**31 - 1, 512
_TYPES = {
    "float": "f4",
    "double": "f8",
    "float2": "c8",
    "int": "i4",
    "unsigned": "u4",
    "bool": "?",
    "unsigned char": "u1",
}
_RECORDS = {name: source.record_size(name) for name in ("Noise", "Sums", "Covariance", "Products", "Gate")}
_TYPES |= {"Index": "i8", "Address": "u8"} | dict.fromkeys(_RECORDS, "f4")


class Shape(NamedTuple):
    """The size of a batch, passed by value."""

    rays: int
    channels: int
    gates: int
    pulses: int

    @property
    def all_gates(self) -> int:
        return self.rays * self.gates

    @property
    def words(self) -> int:
        return -(-self.pulses // WARP)


class Source(NamedTuple):
    """One channel of a batch on the device, passed by value."""

    samples: int  # addresses
    pulses: int  # of the table, if the samples are packed
    ray_step: int  # bytes, in that table if there is one
    gate_step: int
    pulse_step: int
    form: int
    first_gate: int = 0
    mirrored: bool = False
    unused: int = 0


_BY_VALUE = {"Shape": (Shape, np.dtype("i4,i4,i4,i4")), "Source": (Source, np.dtype("u8,u8,i8,i8,i8,i4,i4,i4,i4"))}


def records(kind: str, *shape: int) -> cupy.ndarray:
    """An array of a structure of floats."""
    return scratch((*shape, _RECORDS[kind]), np.float32)


@cache
def _module(code: str) -> cupy.RawModule:
    return cupy.RawModule(code=code, options=source.OPTIONS)  # it compiles for each device on first use


@cupy.memoize(for_each_device=True)
def _function(code: str, name: str) -> cupy.RawKernel:
    return _module(code).get_function(name)


Step = Callable[[], object]
_tape: ContextVar[list[Step] | None] = ContextVar("tape", default=None)


def perform(step: Step) -> None:
    step() if (tape := _tape.get()) is None else tape.append(step)


def recorded(work: Step) -> list[Step]:
    """The launches that `work` would make, checked and ready. Repeating them costs the host little."""
    token = _tape.set(tape := list[Step]())
    try:
        work()
    finally:
        _tape.reset(token)
    return tape


class Kernel:
    def __init__(self, file: str, name: str, code: str | None = None) -> None:
        self.name, self._code = name, code or source.text(file)
        self._parameters = source.signatures(self._code)[name]

    def threads(self, count: int, /, *arguments: object, **named: object) -> None:
        """Launch at least `count` threads."""
        self(-(-count // BLOCK), BLOCK, *arguments, **named)

    def warps(self, count: int, /, *arguments: object, **named: object) -> None:
        """Launch at least `count` warps."""
        self.threads(count * WARP, *arguments, **named)

    def __call__(self, blocks: int, threads: int, /, *arguments: object, **named: object) -> None:
        """Launch on the current stream. Arguments go by position, and then by the names of the kernel's parameters."""
        if not 1 <= blocks <= MOST_BLOCKS or not 1 <= threads <= MOST_THREADS or threads % WARP:
            raise ValueError(f"{self.name}: {blocks} blocks of {threads} threads cannot be launched")
        values = self._by_name(arguments, named)
        checked = tuple(self._checked(parameter, values[parameter.name]) for parameter in self._parameters)
        perform(partial(_function(self._code, self.name), (blocks,), (threads,), checked))

    def _by_name(self, arguments: tuple[object, ...], named: dict[str, object]) -> dict[str, object]:
        """Exactly one value for each of the kernel's parameters."""
        names = [parameter.name for parameter in self._parameters]
        if len(arguments) > len(names):
            raise TypeError(f"{self.name} takes {len(names)} arguments, not {len(arguments)}")
        by_position = dict(zip(names, arguments, strict=False))
        if unknown := [name for name in named if name not in names]:
            raise TypeError(f"{self.name} has no parameter {', '.join(unknown)}")
        if doubled := [name for name in named if name in by_position]:
            raise TypeError(f"{self.name} was given {', '.join(doubled)} twice")
        values = by_position | named
        if missing := [name for name in names if name not in values]:
            raise TypeError(f"{self.name} was not given {', '.join(missing)}")
        return values

    def _checked(self, parameter: source.Parameter, value: object) -> object:
        what = f"{self.name}: {parameter.name}"
        if parameter.kind in _BY_VALUE:
            kind, layout = _BY_VALUE[parameter.kind]
            if not isinstance(value, kind):
                raise TypeError(f"{what} must be a {parameter.kind}")
            return np.array([value], layout).view(f"V{layout.itemsize}")  # CuPy would list its fields at each launch
        dtype = np.dtype(_TYPES[parameter.kind])
        if parameter.is_array:
            if not isinstance(value, cupy.ndarray) or value.dtype != dtype:
                raise TypeError(f"{what} must be a CuPy array of {dtype}")
            if not value.flags.c_contiguous:
                raise TypeError(f"{what} must be contiguous")
            if parameter.kind in _RECORDS and value.shape[-1] != _RECORDS[parameter.kind]:
                raise TypeError(f"{what} must have {_RECORDS[parameter.kind]} floats on its last axis")
            if value.device.id != cupy.cuda.runtime.getDevice():
                raise TypeError(f"{what} lies on another device")
            return value
        if not isinstance(value, numbers.Real if dtype.kind == "f" else numbers.Integral):
            raise TypeError(f"{what} must be a number of type {parameter.kind}")
        if dtype.kind in "iu" and not np.iinfo(dtype).min <= int(value) <= np.iinfo(dtype).max:  # type: ignore[call-overload]
            raise ValueError(f"{what} is {value}, which {parameter.kind} cannot hold")
        return dtype.type(value)
