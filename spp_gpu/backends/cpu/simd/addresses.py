"""Complex samples from bare memory addresses, and hints to the cache."""

from __future__ import annotations

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature

from .kinds import FLOATS, I32, I64, INTS, LANES, STRIP, Intrinsic, Values, intrinsic, ints, shuffle, strip, vec


def _read(builder: ir.IRBuilder, address: ir.Value, kind: ir.Type) -> ir.Value:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=1)


@intrinsic
def peek(typing: object, address: types.Type) -> Intrinsic:
    """One float."""
    return types.float32(types.int64), lambda context, builder, _, arguments: _read(
        builder, arguments[0], ir.FloatType()
    )


def _apart(builder: ir.IRBuilder, address: ir.Value, kind: ir.Type) -> list[ir.Value]:
    """The first and the second numbers of sixteen adjacent pairs of 32 bits each."""
    low, high = (_read(builder, builder.add(address, I64(offset)), kind) for offset in (0, 4 * LANES))
    return [shuffle(builder, low, high, range(part, 2 * LANES, 2)) for part in (0, 1)]


def _halves(builder: ir.IRBuilder, address: ir.Value) -> list[ir.Value]:
    """The same for pairs of 16 bits, each in the upper half of its lane."""
    pairs = _read(builder, address, INTS)
    return [builder.shl(pairs, ints(16)), pairs]


@intrinsic
def peek_row(typing: object, address: types.Type) -> Intrinsic:
    """The real and the imaginary parts of sixteen adjacent samples."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        return context.make_tuple(builder, signature.return_type, _apart(builder, arguments[0], FLOATS))

    return types.UniTuple(vec, 2)(types.int64), emit


@intrinsic
def peek_integers(typing: object, address: types.Type) -> Intrinsic:
    """The same for pairs of 32-bit integers."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        parts = [builder.sitofp(part, FLOATS) for part in _apart(builder, arguments[0], INTS)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(vec, 2)(types.int64), emit


@intrinsic
def peek_codes(typing: object, address: types.Type) -> Intrinsic:
    """The same for pairs of 16-bit integers."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        parts = [builder.sitofp(builder.ashr(bits, ints(16)), FLOATS) for bits in _halves(builder, arguments[0])]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(vec, 2)(types.int64), emit


@intrinsic(prefer_literal=True)
def peek_floats16(typing: object, address: types.Type, mantissa_bits: types.Type) -> Intrinsic:
    """The same for Vaisala's floats, of 11 mantissa bits (High-SNR) or 10 (legacy). See `samples.high_snr_values`."""
    if not isinstance(mantissa_bits, types.IntegerLiteral):
        return None
    bits = mantissa_bits.literal_value

    def value(builder: ir.IRBuilder, code: ir.Value) -> ir.Value:
        exponent = builder.lshr(code, ints(17 + bits))
        mantissa = builder.ashr(builder.shl(code, ints(15 - bits)), ints(31 - bits))  # with its sign
        hidden = builder.shl(builder.or_(builder.ashr(mantissa, ints(31)), ints(1)), ints(bits))
        normal = builder.icmp_unsigned("!=", exponent if bits == 11 else builder.lshr(code, ints(16)), ints(0))
        mantissa = builder.add(mantissa, builder.select(normal, hidden, ints(0)))
        exponent = builder.add(builder.select(normal, exponent, ints(1)), ints(127 - (25 if bits == 11 else 40)))
        return builder.fmul(builder.sitofp(mantissa, FLOATS), builder.bitcast(builder.shl(exponent, ints(23)), FLOATS))

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        parts = [value(builder, code) for code in _halves(builder, arguments[0])]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(vec, 2)(types.int64, mantissa_bits), emit


@intrinsic
def peek_columns(typing: object, address: types.Type, stride: types.Type) -> Intrinsic:
    """Two adjacent samples for each lane of a strip, `stride` bytes apart: real, imaginary, real, imaginary."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        # Loads place groups of four floats for free; what is left are shuffles within each group, the cheap kind.
        starts = [builder.add(arguments[0], builder.mul(arguments[1], I64(lane))) for lane in range(STRIP)]
        rows = [_read(builder, start, ir.VectorType(ir.FloatType(), 4)) for start in starts]
        while len(rows) > 4:
            pairs = [(rows[i], rows[i + 4]) for i in range(len(rows)) if i % 8 < 4]
            rows = [shuffle(builder, *pair, range(2 * pair[0].type.count)) for pair in pairs]

        def mix(first: ir.Value, second: ir.Value, *picks: int) -> ir.Value:
            return shuffle(builder, first, second, [group + pick for group in range(0, STRIP, 4) for pick in picks])

        columns = []
        for i in (0, 2):
            low, high = (mix(*pair, i, i + 1, STRIP + i, STRIP + i + 1) for pair in (rows[:2], rows[2:]))
            columns += [mix(low, high, j, j + 2, STRIP + j, STRIP + j + 2) for j in (0, 1)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(strip, 4)(types.int64, types.int64), emit


@intrinsic
def prefetch(typing: object, address: types.Type) -> Intrinsic:
    """Start to bring an address into the second-level cache. Any address is safe."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> None:
        pointer = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, I32(0), I32(2), I32(1)])

    return types.void(types.int64), emit
