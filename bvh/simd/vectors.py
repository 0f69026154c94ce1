"""Three-vectors as tuples, whose components are scalars or lanes."""

from typing import TypeAlias

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, maximum, minimum, mul_add, select, sqrt
from bvh.simd.memory import Pointer, at, gather, load
from bvh.simd.shuffles import splat

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]
Triangle: TypeAlias = tuple[Vector, Vector, Vector]


@inline
def row(array: Pointer, index: int) -> Vector:
    """A row of a contiguous (N, 3) array."""
    values = at(array, 3 * index)
    return values[0], values[1], values[2]


@inline
def put(array: Pointer, index: int, vector: Vector) -> None:
    """The opposite of `row`."""
    values = at(array, 3 * index)
    values[0], values[1], values[2] = vector


@inline
def in_lanes(vector: Vector) -> Vector:
    """The same vector in each of eight lanes."""
    return splat(vector[0], 8), splat(vector[1], 8), splat(vector[2], 8)


@inline
def load_lanes(rows: Pointer, pitch: int) -> Vector:
    """Eight vectors, from rows of x, y and z that start `pitch` elements apart."""
    return load(rows, 0, 8), load(rows, pitch, 8), load(rows, 2 * pitch, 8)


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vector, factor: Lanes) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def times(a: Vector, b: Vector) -> Vector:
    """Component by component."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inline
def greater(a: Vector, b: Vector) -> Vector:
    """Component by component."""
    return maximum(a[0], b[0]), maximum(a[1], b[1]), maximum(a[2], b[2])


@inline
def choose(mask: Lanes, a: Vector, b: Vector) -> Vector:
    return select(mask, a[0], b[0]), select(mask, a[1], b[1]), select(mask, a[2], b[2])


@inline
def dot(a: Vector, b: Vector) -> Lanes:
    return mul_add(a[0], b[0], mul_add(a[1], b[1], a[2] * b[2]))


@inline
def turn(rows: Triangle, vector: Vector) -> Vector:
    """A matrix times a vector."""
    return dot(vector, rows[0]), dot(vector, rows[1]), dot(vector, rows[2])


@inline
def combination(vectors: Triangle, weights: Vector) -> Vector:
    """Their weighted sum, in single operations from the left."""
    (a, b, c), (p, q, r) = vectors, weights
    return add(add(scale(a, p), scale(b, q)), scale(c, r))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return (
        mul_add(a[1], b[2], -(a[2] * b[1])),
        mul_add(a[2], b[0], -(a[0] * b[2])),
        mul_add(a[0], b[1], -(a[1] * b[0])),
    )


@inline
def lowest(a: Vector) -> Lanes:
    return minimum(minimum(a[0], a[1]), a[2])


@inline
def highest(a: Vector) -> Lanes:
    return maximum(maximum(a[0], a[1]), a[2])


@inline
def magnitude(a: Vector) -> Lanes:
    """The greatest absolute component."""
    return maximum(maximum(abs(a[0]), abs(a[1])), abs(a[2]))


@inline
def absolute(a: Vector) -> Vector:
    return abs(a[0]), abs(a[1]), abs(a[2])


@inline
def total(a: Vector) -> Lanes:
    return a[0] + a[1] + a[2]


@inline
def gather_rows(array: Pointer, indices: Lanes) -> Vector:
    """Rows of a contiguous (N, 3) array, one for each int64 lane."""
    first = 3 * indices
    return gather(array, first), gather(at(array, 1), first), gather(at(array, 2), first)


@inline
def length(vector: Vector) -> Lanes:
    return sqrt(dot(vector, vector))


@inline
def unit(vector: Vector) -> Vector:
    """Zero stays zero."""
    return scale(vector, 1.0 / maximum(length(vector), 1e-300))
