"""A list of like records for kernels, such as the trees of many meshes, without copying them.

Numba cannot index a list of records cheaply, and joining their arrays would copy them all. So each
record becomes a row of integers: the address and shape of each of its arrays. `item` makes the
record again, with the very type that it would have had as an argument.
"""

from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from bvh.simd.lanes import Intrinsic, Values

Record = TypeVar("Record")  # an integer, a contiguous array, or a tuple of such records


class Shelf(NamedTuple, Generic[Record]):
    """It is valid in one process only, and must never be pickled."""

    example: Record  # gives all of them their type
    rows: NDArray[np.int64]


def addresses(records: Sequence[object]) -> NDArray[np.int64]:
    """A row for each record."""
    return np.array([[*_words(record)] for record in records], np.int64)


def _words(record: object) -> Iterator[int]:
    if isinstance(record, tuple):
        for field in record:
            yield from _words(field)
    elif isinstance(record, int):
        yield record
    elif isinstance(record, np.ndarray) and record.flags.c_contiguous:
        yield from (record.ctypes.data, *record.shape)
    else:
        raise TypeError("a shelf holds only integers, contiguous arrays, and tuples of them")


class _Keeper:
    """As the base of an array of addresses, it keeps alive what they point to."""

    def __init__(self, rows: NDArray[np.int64], records: object) -> None:
        self.__array_interface__, self.kept = rows.__array_interface__, (rows, records)


def make_shelf(example: Record, rows: NDArray[np.int64], records: object) -> Shelf[Record]:
    """`rows` are the `addresses` of the records."""
    return Shelf(example, np.asarray(_Keeper(np.ascontiguousarray(rows), records)))


def _record(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, words: Iterator[ir.Value]
) -> ir.Value:
    if isinstance(kind, types.BaseTuple):
        fields = [_record(context, builder, field, words) for field in kind]
        return context.make_tuple(builder, kind, fields)
    if not isinstance(kind, types.Array):
        return next(words)
    element, array = context.get_data_type(kind.dtype), context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), element.as_pointer())
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data, shape, strides, strides[-1], None)
    return array._getvalue()


@intrinsic
def item(typer: Context, shelf: types.BaseTuple, index: types.Type) -> Intrinsic:
    """One of a shelf's records. Only the fields that are used cost anything."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        rows = context.make_array(shelf[1])(context, builder, builder.extract_value(values[0], 1))
        row = builder.gep(rows.data, [builder.mul(values[1], builder.extract_value(rows.shape, 1))])
        words = (builder.load(builder.gep(row, [ir.IntType(64)(k)])) for k in range(1 << 10))
        return _record(context, builder, shelf[0], words)

    return shelf[0](shelf, types.intp), generate
