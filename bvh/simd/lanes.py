"""SIMD lanes for Numba: LLVM vectors that read as ordinary arithmetic.

Scalars are broadcast and take the type of the lanes they meet. Comparisons give masks. Only
portable LLVM operations are used, so the same kernels serve AVX2, AVX-512 and ARM.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils, datamodel
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any
"""In annotations: a vector of numbers or truth values, which exists only inside kernels.
A scalar will do for most."""

# An intrinsic is given the Numba types of its arguments. It returns their signature, and a
# function that emits LLVM instructions for their values.
Values: TypeAlias = Sequence[ir.Value]
Emit: TypeAlias = Callable[..., ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Emit]


class LanesType(types.Type):
    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype, self.count = types.unliteral(dtype), count
        super().__init__(f"{self.dtype}x{count}")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: datamodel.DataModelManager, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def indices(values: Sequence[int]) -> ir.Constant:
    """A constant LLVM vector of int32."""
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), list(values))


def call_llvm(builder: ir.IRBuilder, name: str, result: ir.Type, arguments: Values) -> ir.Value:
    """Call the version of an LLVM intrinsic for the type of its first argument."""
    kind = arguments[0].type
    vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if vector else kind.intrinsic_name
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, arguments)


def widen(
    context: BaseContext,
    builder: ir.IRBuilder,
    value: ir.Value,
    source: types.Type,
    target: types.Type,
) -> ir.Value:
    """A scalar or lanes value as the target type."""
    if source == target:
        return value
    if not isinstance(target, LanesType):
        return context.cast(builder, value, source, target)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    scalar = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, indices([0] * target.count))


def _common(*operands: types.Type) -> types.Type:
    """The one lanes type among the operands; for scalars alone, the type of the first."""
    found = {operand for operand in operands if isinstance(operand, LanesType)}
    if len(found) > 1:
        raise TypeError(f"lanes of different types meet: {found}")
    return found.pop() if found else types.unliteral(operands[0])


def _is_float(kind: types.Type) -> bool:
    return isinstance(getattr(kind, "dtype", kind), types.Float)


def _elementwise(emit: Emit) -> Emit:
    """Code generation that first brings all operands to their common type."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        kind = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, kind, *(widen(context, builder, *pair, kind) for pair in pairs))

    return generate


def _compare(
    builder: ir.IRBuilder, kind: types.Type, symbol: str, a: ir.Value, b: ir.Value
) -> ir.Value:
    if not _is_float(kind):
        return builder.icmp_signed(symbol, a, b)
    return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)


def _define_binary(function: Callable[..., object], instruction: str) -> None:
    comparison = not instruction.isidentifier()

    def typer(a: types.Type, b: types.Type) -> types.Type | None:
        if not isinstance(a, LanesType) and not isinstance(b, LanesType):
            return None
        kind = _common(a, b)
        return LanesType(types.boolean, kind.count) if comparison else kind

    def emit(builder: ir.IRBuilder, kind: types.Type, a: ir.Value, b: ir.Value) -> ir.Value:
        if comparison:
            return _compare(builder, kind, instruction, a, b)
        return getattr(builder, "f" * _is_float(kind) + instruction)(a, b)

    type_callable(function)(lambda context: typer)
    for scalar in LanesType, types.Number, types.Boolean:
        for pair in {(LanesType, scalar), (scalar, LanesType)}:
            lower_builtin(function, *pair)(_elementwise(emit))


def _define_unary(function: Callable[..., object], emit: Emit) -> None:
    type_callable(function)(lambda context: lambda a: a if isinstance(a, LanesType) else None)
    lower_builtin(function, LanesType)(lambda _, builder, __, values: emit(builder, values[0]))


for _name, _instruction in {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "truediv": "div",
    "and_": "and_",
    "or_": "or_",
    "xor": "xor",
    "ixor": "xor",
    "iadd": "add",
    "isub": "sub",
    "imul": "mul",
    "iand": "and_",
    "ior": "or_",
    "lshift": "shl",
    "rshift": "ashr",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define_binary(getattr(operator, _name), _instruction)
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(operator.invert, lambda builder, a: builder.not_(a))
_define_unary(abs, lambda builder, a: call_llvm(builder, "fabs", a.type, [a]))


def _function(name: str) -> Emit:
    return _elementwise(
        lambda builder, _, *values: call_llvm(builder, name, values[0].type, [*values])
    )


def _extreme(symbol: str) -> Emit:
    return _elementwise(
        lambda builder, kind, a, b: builder.select(_compare(builder, kind, symbol, a, b), a, b)
    )


@intrinsic
def minimum(typer: Context, a: types.Type, b: types.Type) -> Intrinsic:
    """The lesser; b if either is NaN."""
    return _common(a, b)(a, b), _extreme("<")


@intrinsic
def maximum(typer: Context, a: types.Type, b: types.Type) -> Intrinsic:
    """The greater; b if either is NaN."""
    return _common(a, b)(a, b), _extreme(">")


@intrinsic
def plain_maximum(typer: Context, a: types.Type, b: types.Type) -> Intrinsic:
    """For floats that are never NaN. Where the result replaces one of them in memory, LLVM would
    make `maximum` a masked store, which the next load of that place has to wait for."""

    def emit(builder: ir.IRBuilder, _: types.Type, *values: ir.Value) -> ir.Value:
        result = call_llvm(builder, "maxnum", values[0].type, [*values])
        result.fastmath.add("nnan")
        return result

    return _common(a, b)(a, b), _elementwise(emit)


@intrinsic
def mul_add(typer: Context, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    """a·b + c, rounded once or twice, whichever is faster. Error bounds assume twice."""
    return _common(a, b, c)(a, b, c), _function("fmuladd")


@intrinsic
def fma(typer: Context, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    """a·b + c, rounded once on every processor."""
    return _common(a, b, c)(a, b, c), _function("fma")


@intrinsic
def sqrt(typer: Context, a: types.Type) -> Intrinsic:
    return a(a), _function("sqrt")


@intrinsic
def power(typer: Context, a: types.Type, b: types.Type) -> Intrinsic:
    """As slow as one call for each lane."""
    return _common(a, b)(a, b), _function("pow")


@intrinsic
def reverse_bits(typer: Context, a: types.Type) -> Intrinsic:
    return a(a), _function("bitreverse")


@intrinsic
def floor(typer: Context, a: types.Type) -> Intrinsic:
    return a(a), _function("floor")


@intrinsic
def ceil(typer: Context, a: types.Type) -> Intrinsic:
    return a(a), _function("ceil")


@intrinsic
def select(typer: Context, mask: types.Type, a: types.Type, b: types.Type) -> Intrinsic:
    """a where the mask is set, else b, without a branch."""
    kind = _common(a, b)
    if isinstance(mask, LanesType) and not isinstance(kind, LanesType):
        kind = LanesType(kind, mask.count)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        yes, no = (widen(context, builder, values[k], signature.args[k], kind) for k in (1, 2))
        return builder.select(values[0], yes, no)

    return kind(mask, a, b), generate


def _reduction(lanes: LanesType, emit: Emit) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        (value,), step = values, lanes.count // 2
        while step:
            partners = indices([k ^ step for k in range(lanes.count)])
            pair = value, builder.shuffle_vector(value, value, partners)
            value, step = emit(context, builder, lanes(lanes, lanes), pair), step // 2
        return builder.extract_element(value, ir.IntType(32)(0))

    return lanes.dtype(lanes), generate


@intrinsic
def greatest(typer: Context, lanes: LanesType) -> Intrinsic:
    return _reduction(lanes, _extreme(">"))


@intrinsic
def least(typer: Context, lanes: LanesType) -> Intrinsic:
    return _reduction(lanes, _extreme("<"))


@intrinsic
def lane_sum(typer: Context, lanes: LanesType) -> Intrinsic:
    """The sum of integer lanes."""
    return _reduction(lanes, _elementwise(lambda builder, _, a, b: builder.add(a, b)))
