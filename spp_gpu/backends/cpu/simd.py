"""A vector of sixteen floats for Numba. LLVM maps it onto whatever registers the processor has.

Arithmetic and comparisons work between vectors and with numbers. Comparisons give `Lanes`,
which combine with & | ~. Nothing here checks bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Vec: TypeAlias = Any
Lanes: TypeAlias = Any

_I32 = ir.IntType(32)
_FLOATS, _INTS, _FLAGS = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), _I32, ir.IntType(1)))


class _VecType(types.Type):
    pass


class _LanesType(types.Type):
    pass


_vec, _lanes = _VecType("float32x16"), _LanesType("boolx16")
register_model(_VecType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS))


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INTS, list(picks)))


def _spread(builder: Any, scalar: Any) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, single, single, [0] * LANES)


def _as_vec(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if kind in (_vec, _lanes) else _spread(builder, context.cast(builder, value, kind, types.float32))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v16f32"), arguments)


def _define(function: Any, operands: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Teach Numba `function` for these operand types. A number may stand for a vector."""

    def fits(given: Any, wanted: Any) -> bool:
        return given == wanted or (wanted == _vec and isinstance(given, types.Number))

    def infer(*given: Any) -> Any:
        is_ours = any(kind in (_vec, _lanes) for kind in given)
        return result if is_ours and len(given) == len(operands) and all(map(fits, given, operands)) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(
            builder, *(_as_vec(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        )

    # Numba reads the typer's parameter list, so it cannot be variadic.
    typers = (lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c))
    type_callable(function)(lambda context: typers[len(operands) - 1])
    for numbers, kind in enumerate(operands):  # leading numbers, then one of ours, then anything
        lower_builtin(function, *[types.Number] * numbers, kind, *[types.Any] * (len(operands) - numbers - 1))(lower)


def _named(name: str, operands: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> Any:
    def function(*arguments: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    _define(function, operands, result, emit)
    return function


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), (_vec, _vec), _vec, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define(getattr(operator, _name), (_vec, _vec), _lanes, _comparison(_symbol))
for _function in (operator.and_, operator.iand):
    _define(_function, (_lanes, _lanes), _lanes, lambda builder, a, b: builder.and_(a, b))
for _function in (operator.or_, operator.ior):
    _define(_function, (_lanes, _lanes), _lanes, lambda builder, a, b: builder.or_(a, b))
_define(operator.invert, (_lanes,), _lanes, lambda builder, a: builder.xor(a, ir.Constant(_FLAGS, [1] * LANES)))
_define(operator.neg, (_vec,), _vec, lambda builder, a: builder.fneg(a))


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * LANES)


def _flag_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


def _exponent(builder: Any, a: Any) -> Any:
    return builder.sitofp(builder.sub(builder.lshr(builder.bitcast(a, _INTS), _ints(23)), _ints(127)), _FLOATS)


def _mantissa(builder: Any, a: Any) -> Any:
    return builder.bitcast(
        builder.or_(builder.and_(builder.bitcast(a, _INTS), _ints(0x7FFFFF)), _ints(127 << 23)), _FLOATS
    )


def _power_of_two(builder: Any, a: Any) -> Any:
    return builder.bitcast(builder.shl(builder.add(builder.fptosi(a, _INTS), _ints(127)), _ints(23)), _FLOATS)


def _lane_sum(builder: Any, a: Any) -> Any:
    for half in (8, 4, 2, 1):
        a = builder.fadd(a, _shuffle(builder, a, a, [lane ^ half for lane in range(LANES)]))
    return builder.fpext(builder.extract_element(a, _I32(0)), ir.DoubleType())


where = _named("where", (_lanes, _vec, _vec), _vec, lambda builder, flags, a, b: builder.select(flags, a, b))
larger = _named(
    "larger", (_vec, _vec), _vec, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
)
smaller = _named(
    "smaller", (_vec, _vec), _vec, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
)
sqrt = _named("sqrt", (_vec,), _vec, lambda builder, a: _call(builder, "sqrt", a))
absolute = _named("absolute", (_vec,), _vec, lambda builder, a: _call(builder, "fabs", a))
rounded = _named("rounded", (_vec,), _vec, lambda builder, a: _call(builder, "rint", a))
exponent = _named("exponent", (_vec,), _vec, _exponent)  # of positive numbers
mantissa = _named("mantissa", (_vec,), _vec, _mantissa)  # from 1 up to 2
power_of_two = _named("power_of_two", (_vec,), _vec, _power_of_two)  # of whole numbers within ±126
lane_sum = _named("lane_sum", (_vec,), types.float64, _lane_sum)
count = _named("count", (_lanes,), types.int64, lambda builder, flags: builder.ctpop(_flag_bits(builder, flags)))
anywhere = _named(
    "anywhere",
    (_lanes,),
    types.boolean,
    lambda b, flags: b.icmp_unsigned("!=", _flag_bits(b, flags), ir.IntType(64)(0)),
)
evens = _named("evens", (_vec, _vec), _vec, lambda builder, a, b: _shuffle(builder, a, b, range(0, 2 * LANES, 2)))
odds = _named("odds", (_vec, _vec), _vec, lambda builder, a, b: _shuffle(builder, a, b, range(1, 2 * LANES, 2)))


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _vec(number), lambda context, builder, signature, arguments: _as_vec(context, builder, arguments[0], number)


@intrinsic
def first_lanes(typing: Any, how_many: Any) -> Any:
    """True in the first `how_many` lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        limit = _spread(builder, context.cast(builder, arguments[0], how_many, types.int32))
        return builder.icmp_signed("<", ir.Constant(_INTS, list(range(LANES))), limit)

    return _lanes(how_many), emit


@intrinsic(prefer_literal=True)
def slide(typing: Any, first: Any, second: Any, start: Any) -> Any:
    """Sixteen lanes of `first` and `second` laid end to end, from the constant `start` on."""
    if not isinstance(start, types.IntegerLiteral):
        return None
    picks = range(start.literal_value, start.literal_value + LANES)
    return _vec(first, second, start), lambda context, builder, _, arguments: _shuffle(builder, *arguments[:2], picks)


def _element(context: Any, builder: Any, kinds: Any, arguments: Any, pointee: Any) -> Any:
    """A pointer to `array[index]` of a C-ordered array; indices left out are 0."""
    array_kind, index_kind = kinds[:2]
    array = context.make_array(array_kind)(context, builder, arguments[0])
    is_tuple = isinstance(index_kind, types.BaseTuple)
    given = (
        zip(cgutils.unpack_tuple(builder, arguments[1]), index_kind, strict=True)
        if is_tuple
        else [(arguments[1], index_kind)]
    )
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    shape, offset = cgutils.unpack_tuple(builder, array.shape), indices[0]
    if array_kind.layout != "C":
        raise TypeError("vectors need C-ordered arrays")
    for axis in range(1, array_kind.ndim):
        offset = builder.mul(offset, shape[axis])
        offset = builder.add(offset, indices[axis]) if axis < len(indices) else offset
    return builder.bitcast(builder.gep(array.data, [offset]), pointee.as_pointer())


def _row(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """A pointer to vector `index` of an array whose last axis is the lanes, which spares a multiplication."""
    array_kind, index_kind = kinds[:2]
    is_row = (len(index_kind) if isinstance(index_kind, types.BaseTuple) else 1) < array_kind.ndim
    if not is_row:
        return _element(context, builder, kinds, arguments, _FLOATS)
    array = context.make_array(array_kind)(context, builder, arguments[0])
    array.shape = builder.insert_value(array.shape, context.get_constant(types.intp, LANES), array_kind.ndim - 1)
    return _element(context, builder, kinds, [array._getvalue(), arguments[1]], _FLOATS)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Sixteen floats from `array[index]` on. If `index` leaves out the last axis, that is sixteen long."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature.args, arguments), align=4)

    return _vec(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            _as_vec(context, builder, arguments[2], value), _row(context, builder, signature.args, arguments), align=4
        )

    return types.void(array, index, value), emit


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_element(context, builder, signature.args, arguments, context.get_data_type(array.dtype)))

    return array.dtype(array, index), emit


def _bit(builder: Any, position: Any) -> Any:
    return _spread(builder, builder.shl(_I32(1), builder.trunc(position, _I32)))


@intrinsic
def test_bits(typing: Any, words: Any, index: Any, position: Any) -> Any:
    """One bit of each of sixteen 32-bit words."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = builder.load(_element(context, builder, signature.args, arguments, _INTS), align=4)
        return builder.icmp_unsigned("!=", builder.and_(held, _bit(builder, arguments[2])), _ints(0))

    return _lanes(words, index, types.int64), emit


@intrinsic
def push_bits(typing: Any, words: Any, index: Any, position: Any, flags: Any) -> Any:
    """Write one bit of each of sixteen words, lowest first: position 0 clears the others."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _element(context, builder, signature.args, arguments, _INTS)
        is_first = builder.icmp_signed("==", arguments[2], ir.IntType(64)(0))
        held = builder.select(is_first, _ints(0), builder.load(pointer, align=4))
        builder.store(
            builder.select(arguments[3], builder.or_(held, _bit(builder, arguments[2])), held), pointer, align=4
        )

    return types.void(words, index, types.int64, flags), emit


@intrinsic
def peek(typing: Any, address: Any) -> Any:
    """The float at a memory address."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], ir.FloatType().as_pointer()), align=1)

    return types.float32(types.int64), emit


def _peek_vec(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _FLOATS.as_pointer()), align=1)


@intrinsic
def peek_vec(typing: Any, address: Any) -> Any:
    """Sixteen floats at a memory address."""
    return _vec(types.int64), lambda context, builder, signature, arguments: _peek_vec(builder, arguments[0])


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Start to bring a memory address into the second-level cache. Any address is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [pointer, _I32(0), _I32(2), _I32(1)],
        )

    return types.void(types.int64), emit


@intrinsic
def transpose_into(typing: Any, array: Any, index: Any, address: Any, stride: Any) -> Any:
    """Read sixteen rows of sixteen floats, `stride` bytes apart, and store their columns from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, stride = arguments[2:]
        rows = [_peek_vec(builder, builder.add(address, builder.mul(stride, stride.type(row)))) for row in range(LANES)]
        for _ in range(4):  # four rounds of unzipping transpose a square of sixteen
            pairs = list(zip(rows[::2], rows[1::2], strict=True))
            rows = [_shuffle(builder, *pair, range(half, 2 * LANES, 2)) for half in (0, 1) for pair in pairs]
        target = _row(context, builder, signature.args, arguments)
        for column, values in enumerate(rows):
            builder.store(values, builder.gep(target, [_I32(column)]), align=4)

    return types.void(array, index, types.int64, types.int64), emit


@intrinsic
def float_from_bits(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.trunc(arguments[0], _I32), ir.FloatType())

    return types.float32(types.int64), emit


@intrinsic
def cycles(typing: Any) -> Any:
    """The processor's time-stamp counter."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter"), [])

    return types.int64(), emit
