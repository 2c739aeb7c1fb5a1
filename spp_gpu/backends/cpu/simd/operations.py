"""Operators and functions of vectors."""

from __future__ import annotations

import operator

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature

from .kinds import (
    FLAGS,
    FLOATS,
    I32,
    I64,
    INTS,
    LANES,
    Emit,
    Intrinsic,
    Values,
    coerce,
    define,
    intrinsic,
    ints,
    lanes,
    named,
    shuffle,
    spread,
    strip,
    vec,
)


def _arithmetic(instruction: str) -> Emit:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Emit:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _first_if(symbol: str) -> Emit:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _built_in(name: str) -> Emit:
    kind, full_name = ir.FunctionType(FLOATS, [FLOATS]), f"llvm.{name}.v16f32"
    return lambda builder, a: builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [a])


def _flag_bits(builder: ir.IRBuilder, flags: ir.Value) -> ir.Value:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), I64)


def _anywhere(builder: ir.IRBuilder, flags: ir.Value) -> ir.Value:
    return builder.icmp_unsigned("!=", _flag_bits(builder, flags), I64(0))


def _exponent(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return builder.sitofp(builder.sub(builder.lshr(builder.bitcast(a, INTS), ints(23)), ints(127)), FLOATS)


def _mantissa(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return builder.bitcast(builder.or_(builder.and_(builder.bitcast(a, INTS), ints(0x7FFFFF)), ints(127 << 23)), FLOATS)


def _power_of_two(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return builder.bitcast(builder.shl(builder.add(builder.fptosi(a, INTS), ints(127)), ints(23)), FLOATS)


def _over_lanes(combine: Emit) -> Emit:
    def emit(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        for half in (8, 4, 2, 1):
            a = combine(builder, a, shuffle(builder, a, a, [lane ^ half for lane in range(LANES)]))
        return builder.fpext(builder.extract_element(a, I32(0)), ir.DoubleType())

    return emit


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _function in (getattr(operator, _name), getattr(operator, "i" + _name)):
        for _kind in (vec, strip):
            define(_function, (_kind, _kind), _kind, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    define(getattr(operator, _name), (vec, vec), lanes, _comparison(_symbol))
for _function in (operator.and_, operator.iand):
    define(_function, (lanes, lanes), lanes, lambda builder, a, b: builder.and_(a, b))
for _function in (operator.or_, operator.ior):
    define(_function, (lanes, lanes), lanes, lambda builder, a, b: builder.or_(a, b))
define(operator.invert, (lanes,), lanes, lambda builder, a: builder.xor(a, ir.Constant(FLAGS, [1] * LANES)))
define(operator.neg, (vec,), vec, lambda builder, a: builder.fneg(a))

where = named("where", (lanes, vec, vec), vec, lambda builder, flags, a, b: builder.select(flags, a, b))
larger = named("larger", (vec, vec), vec, _first_if(">"))
smaller = named("smaller", (vec, vec), vec, _first_if("<"))
sqrt = named("sqrt", (vec,), vec, _built_in("sqrt"))
absolute = named("absolute", (vec,), vec, _built_in("fabs"))
rounded = named("rounded", (vec,), vec, _built_in("rint"))
exponent = named("exponent", (vec,), vec, _exponent)  # of positive numbers
mantissa = named("mantissa", (vec,), vec, _mantissa)  # from 1 up to 2
power_of_two = named("power_of_two", (vec,), vec, _power_of_two)  # of whole numbers within ±126
lane_sum = named("lane_sum", (vec,), types.float64, _over_lanes(_arithmetic("fadd")))
lane_max = named("lane_max", (vec,), types.float64, _over_lanes(_first_if(">")))
count = named("count", (lanes,), types.int64, lambda builder, flags: builder.ctpop(_flag_bits(builder, flags)))
anywhere = named("anywhere", (lanes,), types.boolean, _anywhere)


@intrinsic
def splat(typing: object, number: types.Type) -> Intrinsic:
    """The number in every lane."""
    return vec(number), lambda context, builder, signature, arguments: coerce(context, builder, arguments[0], number)


@intrinsic
def zero_strip(typing: object) -> Intrinsic:
    return strip(), lambda context, builder, signature, arguments: ir.Constant(strip.llvm, None)


@intrinsic
def first_lanes(typing: object, how_many: types.Type) -> Intrinsic:
    """True in the first `how_many` lanes."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        limit = spread(builder, context.cast(builder, arguments[0], how_many, types.int32))
        return builder.icmp_signed("<", ir.Constant(INTS, list(range(LANES))), limit)

    return lanes(how_many), emit


@intrinsic(prefer_literal=True)
def slide(typing: object, first: types.Type, second: types.Type, start: types.Type) -> Intrinsic:
    """Sixteen lanes of `first` and `second` laid end to end, from the constant `start` on."""
    if not isinstance(start, types.IntegerLiteral):
        return None
    picks = range(start.literal_value, start.literal_value + LANES)
    return vec(first, second, start), lambda context, builder, _, given: shuffle(builder, given[0], given[1], picks)


@intrinsic
def float_from_bits(typing: object, bits: types.Type) -> Intrinsic:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        return builder.bitcast(builder.trunc(arguments[0], I32), ir.FloatType())

    return types.float32(types.int64), emit
