"""Making lanes, changing their type or order, and taking them apart."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from bvh.simd.lanes import Intrinsic, LanesType, Values, call_llvm, indices, widen


@intrinsic(prefer_literal=True)
def splat(typer: Context, value: types.Type, count: types.IntegerLiteral) -> Intrinsic:
    """`count` copies of a scalar."""
    kind = LanesType(value, count.literal_value)
    return kind(value, count), lambda context, builder, _, values: widen(
        context, builder, values[0], value, kind
    )


@intrinsic
def pack(typer: Context, scalars: types.Type) -> Intrinsic:
    """A tuple of scalars of one type, as lanes."""
    kind = LanesType(scalars[0], len(scalars))

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        result = ir.Constant(context.get_value_type(kind), ir.Undefined)
        for k in range(kind.count):
            scalar = builder.extract_value(values[0], k)
            result = builder.insert_element(result, scalar, ir.IntType(32)(k))
        return result

    return kind(scalars), generate


@intrinsic(prefer_literal=True)
def iota(typer: Context, count: types.IntegerLiteral) -> Intrinsic:
    """0, 1, 2, ... as int32."""
    size = count.literal_value
    return LanesType(types.int32, size)(count), lambda *_: indices(range(size))


@intrinsic
def lane(typer: Context, lanes: LanesType, index: types.Type) -> Intrinsic:
    """One lane, as a scalar."""
    return lanes.dtype(lanes, types.intp), lambda _, builder, __, values: builder.extract_element(
        *values
    )


@intrinsic(prefer_literal=True)
def shuffle(typer: Context, lanes: LanesType, order: types.StringLiteral) -> Intrinsic:
    """The lanes named by a constant string of digits: `shuffle(v, "10")` swaps two."""
    picks = indices([int(digit, 16) for digit in order.literal_value])
    kind = LanesType(lanes.dtype, picks.type.count)
    return kind(lanes, order), lambda _, builder, __, values: builder.shuffle_vector(
        values[0], values[0], picks
    )


@intrinsic(prefer_literal=True)
def mingle(typer: Context, a: types.Type, b: types.Type, order: types.StringLiteral) -> Intrinsic:
    """Like `shuffle`, from the lanes of a and then b. Digits go on past f, as in base 32."""
    picks = indices([int(digit, 32) for digit in order.literal_value])
    kind = LanesType(a.dtype, picks.type.count)
    return kind(a, b, order), lambda _, builder, __, values: builder.shuffle_vector(
        values[0], values[1], picks
    )


@intrinsic
def permute(typer: Context, lanes: LanesType, order: LanesType) -> Intrinsic:
    """The lanes named by as many integer lanes, which must be in range."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        result = values[0]
        for k in map(ir.IntType(32), range(lanes.count)):
            picked = builder.extract_element(values[0], builder.extract_element(values[1], k))
            result = builder.insert_element(result, picked, k)
        return result

    return lanes(lanes, order), generate


@intrinsic
def convert(typer: Context, lanes: LanesType, dtype: types.NumberClass) -> Intrinsic:
    """Lanes as another type, such as `np.float32`. Floats must fit the integers they become."""
    source, kind = lanes.dtype, LanesType(dtype.instance_type, lanes.count)
    narrower = kind.dtype.bitwidth < source.bitwidth
    instruction = {
        (True, True): "fptrunc" if narrower else "fpext",
        (True, False): "fptosi",
        (False, True): "sitofp",
        (False, False): "trunc" if narrower else "sext",
    }[isinstance(source, types.Float), isinstance(kind.dtype, types.Float)]
    return kind(lanes, dtype), lambda context, builder, _, values: getattr(builder, instruction)(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def reinterpret(typer: Context, value: types.Type, dtype: types.NumberClass) -> Intrinsic:
    """The same bits of a scalar or of lanes, as another type of the same width."""
    kind = dtype.instance_type
    if isinstance(value, LanesType):
        kind = LanesType(kind, value.count)
    return kind(value, dtype), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def bits(typer: Context, mask: LanesType) -> Intrinsic:
    """A mask as an integer; lane 0 is bit 0."""
    return types.int64(mask), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64)
    )


@intrinsic
def first_bit(typer: Context, word: types.Type) -> Intrinsic:
    """The position of the lowest set bit. Clear it with `word &= word - 1`."""
    return types.int64(types.int64), lambda _, builder, __, values: call_llvm(
        builder, "cttz", values[0].type, [values[0], ir.IntType(1)(0)]
    )


@intrinsic
def bit_length(typer: Context, word: types.Type) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.sub(values[0].type(64), builder.ctlz(values[0], ir.IntType(1)(0)))

    return types.int64(types.int64), generate


@intrinsic
def count_bits(typer: Context, word: types.Type) -> Intrinsic:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic(prefer_literal=True)
def mask_of(typer: Context, word: types.Type, count: types.IntegerLiteral) -> Intrinsic:
    """The low `count` bits of an integer as a mask: the inverse of `bits`."""
    kind = LanesType(types.boolean, count.literal_value)
    return kind(types.int64, count), lambda context, builder, _, values: builder.bitcast(
        builder.trunc(values[0], ir.IntType(kind.count)), context.get_value_type(kind)
    )
