"""The types, and the means to teach Numba operations on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

from llvmlite import ir
from numba import config, extending, types
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import Signature

LANES = 16
_CHOSEN = config.CPU_FEATURES  # type: ignore[attr-defined]
STRIP = LANES if "+avx512f" in (get_host_cpu_features() if _CHOSEN is None else _CHOSEN) else 8
Vec: TypeAlias = Any
Strip: TypeAlias = Any
Lanes: TypeAlias = Any
Values: TypeAlias = Sequence[ir.Value]
Emit: TypeAlias = Callable[..., ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Emit] | None  # None refuses the arguments

I32, I64 = ir.IntType(32), ir.IntType(64)
FLOATS, INTS, FLAGS = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), I32, ir.IntType(1)))


class VectorType(types.Type):
    def __init__(self, name: str, llvm: ir.Type) -> None:
        super().__init__(name)
        self.llvm = llvm


extending.register_model(VectorType)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.llvm))
vec, lanes = VectorType("Vec", FLOATS), VectorType("Lanes", FLAGS)
strip = VectorType("Strip", ir.VectorType(ir.FloatType(), STRIP))
intrinsic: Callable[..., Any] = extending.intrinsic  # its own annotation takes `typing` for an argument


def shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(picks)), list(picks)))


def spread(builder: ir.IRBuilder, scalar: ir.Value, count: int = LANES) -> ir.Value:
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined), scalar, I32(0))
    return shuffle(builder, single, single, [0] * count)


def ints(value: int) -> ir.Value:
    return ir.Constant(INTS, [value] * LANES)


def coerce(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, given: types.Type, wanted: VectorType = vec
) -> ir.Value:
    """A vector as it is, or a number in every lane."""
    if given == wanted:
        return value
    return spread(builder, context.cast(builder, value, given, types.float32), wanted.llvm.count)


def define(function: Callable[..., object], operands: tuple[VectorType, ...], result: types.Type, emit: Emit) -> None:
    """Teach Numba `function` for these operand types. A number may stand for a vector."""

    def fits(given: types.Type, wanted: types.Type) -> bool:
        return given == wanted or (wanted != lanes and isinstance(given, types.Number))

    def infer(*given: types.Type) -> types.Type | None:
        is_ours = any(isinstance(kind, VectorType) for kind in given)
        return result if is_ours and len(given) == len(operands) and all(map(fits, given, operands)) else None

    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        triples = zip(arguments, signature.args, operands, strict=True)
        return emit(builder, *(coerce(context, builder, *triple) for triple in triples))

    # Numba reads the typer's parameter list, so it cannot be variadic.
    typers = (lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c))
    extending.type_callable(function)(lambda context: typers[len(operands) - 1])
    for numbers, kind in enumerate(operands):  # leading numbers, then one of ours, then anything
        after = [types.Any] * (len(operands) - numbers - 1)
        extending.lower_builtin(function, *[types.Number] * numbers, kind, *after)(lower)


def named(name: str, operands: tuple[VectorType, ...], result: types.Type, emit: Emit) -> Any:
    def function(*arguments: object) -> NoReturn:
        raise TypeError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    define(function, operands, result, emit)
    return function
