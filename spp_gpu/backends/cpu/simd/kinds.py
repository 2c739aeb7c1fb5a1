"""The types, and the means to teach Numba operations on them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import config, extending, types
from numba.core.codegen import get_host_cpu_features

LANES = 16
_CHOSEN = config.CPU_FEATURES  # type: ignore[attr-defined]
STRIP = LANES if "+avx512f" in (get_host_cpu_features() if _CHOSEN is None else _CHOSEN) else 8
Vec: TypeAlias = Any
Strip: TypeAlias = Any
Lanes: TypeAlias = Any

I32, I64 = ir.IntType(32), ir.IntType(64)
FLOATS, INTS, FLAGS = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), I32, ir.IntType(1)))


class _VectorType(types.Type):
    def __init__(self, name: str, llvm: Any) -> None:
        super().__init__(name)
        self.llvm = llvm


extending.register_model(_VectorType)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.llvm))
vec, lanes = _VectorType("Vec", FLOATS), _VectorType("Lanes", FLAGS)
strip = _VectorType("Strip", ir.VectorType(ir.FloatType(), STRIP))
intrinsic: Callable[..., Any] = extending.intrinsic  # its own annotation takes `typing` for an argument


def shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(picks)), list(picks)))


def spread(builder: Any, scalar: Any, count: int = LANES) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined), scalar, I32(0))
    return shuffle(builder, single, single, [0] * count)


def ints(value: int) -> Any:
    return ir.Constant(INTS, [value] * LANES)


def coerce(context: Any, builder: Any, value: Any, given: Any, wanted: Any = vec) -> Any:
    """A vector as it is, or a number in every lane."""
    if given == wanted:
        return value
    return spread(builder, context.cast(builder, value, given, types.float32), wanted.llvm.count)


def define(function: Any, operands: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Teach Numba `function` for these operand types. A number may stand for a vector."""

    def fits(given: Any, wanted: Any) -> bool:
        return given == wanted or (wanted != lanes and isinstance(given, types.Number))

    def infer(*given: Any) -> Any:
        is_ours = any(isinstance(kind, _VectorType) for kind in given)
        return result if is_ours and len(given) == len(operands) and all(map(fits, given, operands)) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        triples = zip(arguments, signature.args, operands, strict=True)
        return emit(builder, *(coerce(context, builder, *triple) for triple in triples))

    # Numba reads the typer's parameter list, so it cannot be variadic.
    typers = (lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c))
    extending.type_callable(function)(lambda context: typers[len(operands) - 1])
    for numbers, kind in enumerate(operands):  # leading numbers, then one of ours, then anything
        after = [types.Any] * (len(operands) - numbers - 1)
        extending.lower_builtin(function, *[types.Number] * numbers, kind, *after)(lower)


def named(name: str, operands: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> Any:
    def function(*arguments: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    define(function, operands, result, emit)
    return function
