"""Unchecked memory access for kernels. Positions count elements, as in a flattened array."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from bvh.simd.lanes import Intrinsic, LanesType, Values

Pointer: TypeAlias = Any
"""In annotations: the address of some elements, indexed like a flat array."""

CACHE_LINE = 64
_Scalar = TypeVar("_Scalar", bound=np.generic)
_Record = TypeVar("_Record")


def aligned_empty(shape: tuple[int, ...], dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """Like `np.empty`, starting on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def _address(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, values: Values
) -> ir.Value:
    """The address of element `values[1]` of the array or pointer `values[0]`."""
    start = values[0]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(start, [values[1]], inbounds=True)


def _holds_pointer(kind: types.Type) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(_holds_pointer, kind))
    return isinstance(kind, types.CPointer)


def _on_stack(
    context: BaseContext, builder: ir.IRBuilder, dtype: types.Type, count: int
) -> ir.Value:
    """The memory ends with its function, even one that is inlined. So it must not be returned."""
    if _holds_pointer(context.fndesc.restype):
        raise TypeError(f"{context.fndesc.qualname} has scratch memory, and returns a pointer")
    memory = cgutils.alloca_once(builder, context.get_data_type(dtype), size=count)
    memory.align = CACHE_LINE
    return memory


@intrinsic(prefer_literal=True)
def scratch(typer: Context, dtype: types.NumberClass, count: types.IntegerLiteral) -> Intrinsic:
    """Uninitialised elements on the stack, valid until the calling function returns."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return _on_stack(context, builder, dtype.instance_type, count.literal_value)

    return types.CPointer(dtype.instance_type)(dtype, count), generate


def scratch_record(record: type[_Record], *fields: tuple[type, int]) -> Callable[[], _Record]:
    """A function that gives its caller a named tuple of `scratch`, with these types and counts."""
    parts = [(from_dtype(np.dtype(dtype)), count) for dtype, count in fields]
    kind = types.BaseTuple.from_types([types.CPointer(dtype) for dtype, _ in parts], record)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        memory = [_on_stack(context, builder, *own) for own in parts]
        return context.make_tuple(builder, kind, memory)

    return intrinsic(lambda typer: (kind(), generate))


@intrinsic
def at(typer: Context, source: types.Type, position: types.Type) -> Intrinsic:
    """A pointer to an element of an array, or past another pointer."""
    signature = types.CPointer(source.dtype)(source, types.intp)
    return signature, lambda context, builder, _, values: _address(context, builder, source, values)


@intrinsic(prefer_literal=True)
def load(typer: Context, source: types.Type, position: types.Type, count: types.Type) -> Intrinsic:
    """Neighbouring elements, as lanes. `count` is a constant, or lanes that are as many."""
    kind = LanesType(
        source.dtype, count.count if isinstance(count, LanesType) else count.literal_value
    )

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        address = _address(context, builder, source, values)
        address = builder.bitcast(address, context.get_value_type(kind).as_pointer())
        return builder.load(address, align=1)

    return kind(source, types.intp, count), generate


@intrinsic
def store(
    typer: Context, target: types.Type, position: types.Type, lanes: LanesType
) -> Intrinsic | None:
    """Write lanes to neighbouring elements of the same type."""
    if lanes.dtype != target.dtype:
        return None

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> None:
        address = _address(context, builder, target, values)
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=1)

    return types.void(target, types.intp, lanes), generate


@intrinsic
def prefetch(typer: Context, source: types.Type, position: types.Type) -> Intrinsic:
    """Start to bring an element's cache line closer. Any position is safe."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> None:
        address = builder.bitcast(_address(context, builder, source, values), cgutils.voidptr_t)
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # for reading, keep it, data
        kind = ir.FunctionType(ir.VoidType(), [address.type] + [flag.type for flag in flags])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return types.void(source, types.intp), generate


@intrinsic
def view(typer: Context, pointer: types.Type, dtype: types.NumberClass) -> Intrinsic:
    """The same address, as elements of another type."""
    kind = types.CPointer(dtype.instance_type)
    return kind(pointer, dtype), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def gather(typer: Context, source: types.Type, positions: LanesType) -> Intrinsic:
    """The elements at integer lanes of positions."""
    kind = LanesType(source.dtype, positions.count)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        result = ir.Constant(context.get_value_type(kind), ir.Undefined)
        for k in map(ir.IntType(32), range(kind.count)):
            position = builder.extract_element(values[1], k)
            element = builder.load(_address(context, builder, source, (values[0], position)))
            result = builder.insert_element(result, element, k)
        return result

    return kind(source, positions), generate


@intrinsic
def exchange_if(
    typer: Context, target: types.Type, position: types.Type, old: types.Type, new: types.Type
) -> Intrinsic:
    """Atomically put `new` in an int64 element, if that holds `old`. Returns whether it did."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        address = _address(context, builder, target, values)
        return builder.extract_value(builder.cmpxchg(address, *values[2:], "seq_cst"), 1)

    return types.boolean(target, types.intp, types.int64, types.int64), generate
