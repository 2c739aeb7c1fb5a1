"""Vectors to and from C-ordered arrays."""

from __future__ import annotations

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature

from .kinds import (
    FLOATS,
    I32,
    I64,
    INTS,
    LANES,
    Intrinsic,
    Values,
    coerce,
    intrinsic,
    ints,
    lanes,
    spread,
    strip,
    vec,
)


def _pointer(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    arguments: Values,
    pointee: ir.Type,
    lane: ir.Value | None = None,
) -> ir.Value:
    """To `array[index]`, the first two arguments. If `index` leaves out the last axis, that holds the lanes."""
    array_kind, index_kind = signature.args[:2]
    if array_kind.layout != "C":
        raise TypeError("vectors need C-ordered arrays")
    array, is_tuple = (
        context.make_array(array_kind)(context, builder, arguments[0]),
        isinstance(index_kind, types.BaseTuple),
    )
    values, kinds = (
        (cgutils.unpack_tuple(builder, arguments[1]), index_kind) if is_tuple else (arguments[1:2], [index_kind])
    )
    offset, *indices = (context.cast(builder, *pair, types.intp) for pair in zip(values, kinds, strict=True))
    for length, index in zip(cgutils.unpack_tuple(builder, array.shape)[1:], indices, strict=False):
        offset = builder.add(builder.mul(offset, length), index)
    if 1 + len(indices) < array_kind.ndim:
        offset = builder.add(builder.mul(offset, I64(LANES)), I64(0) if lane is None else lane)
    return builder.bitcast(builder.gep(array.data, [offset]), pointee.as_pointer())


@intrinsic
def load(typing: object, array: types.Type, index: types.Type) -> Intrinsic:
    """Sixteen floats from `array[index]` on."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        return builder.load(_pointer(context, builder, signature, arguments, FLOATS), align=4)

    return vec(array, index), emit


@intrinsic
def store(typing: object, array: types.Type, index: types.Type, value: types.Type) -> Intrinsic:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> None:
        pointer = _pointer(context, builder, signature, arguments, FLOATS)
        builder.store(coerce(context, builder, arguments[2], value), pointer, align=4)

    return types.void(array, index, value), emit


@intrinsic
def load_strip(typing: object, array: types.Type, index: types.Type, lane: types.Type) -> Intrinsic:
    """The part of `load(array, index)` that starts at `lane`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        return builder.load(_pointer(context, builder, signature, arguments, strip.llvm, arguments[2]), align=4)

    return strip(array, index, types.int64), emit


@intrinsic
def store_strip(typing: object, array: types.Type, index: types.Type, lane: types.Type, value: types.Type) -> Intrinsic:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> None:
        builder.store(arguments[3], _pointer(context, builder, signature, arguments, strip.llvm, arguments[2]), align=4)

    return types.void(array, index, types.int64, strip), emit


@intrinsic
def item(typing: object, array: types.Array, index: types.Type) -> Intrinsic:
    """`array[index]` without the test for a negative index."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        return builder.load(_pointer(context, builder, signature, arguments, context.get_data_type(array.dtype)))

    return array.dtype(array, index), emit


@intrinsic
def test_bits(typing: object, words: types.Type, index: types.Type, bits: types.Type) -> Intrinsic:
    """Which of sixteen 32-bit words have any of these bits."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        held = builder.load(_pointer(context, builder, signature, arguments, INTS), align=4)
        wanted = spread(builder, builder.trunc(arguments[2], I32))
        return builder.icmp_unsigned("!=", builder.and_(held, wanted), ints(0))

    return lanes(words, index, types.int64), emit


@intrinsic
def push_bits(
    typing: object, words: types.Type, index: types.Type, position: types.Type, flags: types.Type
) -> Intrinsic:
    """Write one bit of each of sixteen words, lowest first: position 0 clears the others."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> None:
        pointer, bit = _pointer(context, builder, signature, arguments, INTS), builder.trunc(arguments[2], I32)
        earlier = spread(builder, builder.sext(builder.icmp_signed("!=", bit, I32(0)), I32))
        added = builder.and_(builder.sext(arguments[3], INTS), spread(builder, builder.shl(I32(1), bit)))
        builder.store(builder.or_(builder.and_(builder.load(pointer, align=4), earlier), added), pointer, align=4)

    return types.void(words, index, types.int64, flags), emit
