"""The point of a scene that is closest to a given one.

The walk goes to the nearest box first, and leaves out those that are farther than the best point
so far. A box's distance errs only towards less. A leaf's triangles are measured side by side, in
float64 and from the given point, so that far coordinates cost no precision.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.exact.products import exact_height
from bvh.instances import (
    TOP_TREE,
    AnyTree,
    PlacedTree,
    TwoLevelTree,
    holds_spheres,
    instance_at,
    leaf_spheres,
    placed_tree,
)
from bvh.simd.jit import as_int, generic, inline, kernel, overload
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer, at, load, scratch, scratch_record, store
from bvh.simd.shelf import item
from bvh.simd.shuffles import bits, convert, count_bits, first_bit, iota, lane, permute, reinterpret
from bvh.simd.vectors import (
    Triangle,
    Vector,
    add,
    choose,
    cross,
    dot,
    length,
    put,
    row,
    scale,
    sub,
)
from bvh.single.boxes import box_gaps
from bvh.single.walk import descending
from bvh.tree import (
    COUNT,
    LINK,
    STACK,
    Tree,
    first_id,
    leaf_range,
    leaf_triangle,
    leaf_triangles,
    node_words,
)

# The best so far: its squared distance and its face, and then the way there from the given point.
_SQUARE, _FACE, _OFFSET, _BEST = 0, 1, 2, 5
_ROOM = STACK + 8
_LESS = 1 - 2.0**-20  # more than the roundings of a box's squared distance in float32
# A triangle whose squared sine is less than this has no sure normal, and is only its edges.
_SLIVER = 2.0**-52
_BESIDE = 1e-150  # the distance of a point that is off a face by less than rounding can tell


class Closest(NamedTuple):
    face: NDArray[np.int32]  # (N,)
    point: NDArray[np.float64]  # (N, 3)
    distance: NDArray[np.float64]  # (N,)


class Stack(NamedTuple):
    links: Pointer
    squares: Pointer  # float64: no point under the link is nearer


@inline
def _box_squares(tree: Tree, node: int, point: Vector) -> Lanes:
    (x, y, z), unit = box_gaps(tree, node, point)
    gaps = maximum(x, 0), maximum(y, 0), maximum(z, 0)
    return convert(dot(gaps, gaps), np.float64) * (_LESS * unit * unit)


@inline
def _push_children(
    stack: Stack, size: int, tree: Tree, node: int, point: Vector, best: float
) -> int:
    """The farthest first. A key is the high bits of a float64, which order it well enough."""
    squares, words = _box_squares(tree, node, point), node_words(tree, node)
    wanted = (squares <= best) & (load(words, COUNT, 8) > 0)
    keys = convert(reinterpret(squares, np.int64) >> 32, np.int32) & ~7 | iota(8)
    keys = descending(select(wanted, keys, -1))
    store(stack.links, size, permute(load(words, LINK, 8), keys & 7))
    store(stack.squares, size, reinterpret(convert(keys & ~7, np.int64) << 32, np.float64))
    return size + count_bits(bits(wanted))


@inline
def _on_edge(start: Vector, edge: Vector) -> Vector:
    """The point of an edge that is closest to the origin. 0/0 gives its start."""
    return add(start, scale(edge, minimum(maximum(-dot(start, edge) / dot(edge, edge), 0.0), 1.0)))


@inline
def _nearer(a: Vector, b: Vector) -> Vector:
    return choose(dot(a, a) <= dot(b, b), a, b)


@inline
def _to_triangle(triangle: Triangle, point: Vector) -> Vector:
    """The foot of the perpendicular if that is inside; otherwise the closest point of an edge."""
    ab = sub(triangle[1], triangle[0])
    bc = sub(triangle[2], triangle[1])
    ca = sub(triangle[0], triangle[2])
    a = sub(triangle[0], point)
    b = sub(triangle[1], point)
    c = sub(triangle[2], point)
    normal = cross(ab, bc)
    inside = minimum(dot(cross(a, ab), normal), dot(cross(b, bc), normal))
    inside = (minimum(inside, dot(cross(c, ca), normal)) > 0.0) & (
        dot(normal, normal) > dot(ab, ab) * dot(bc, bc) * _SLIVER
    )
    on_edge = _nearer(_nearer(_on_edge(a, ab), _on_edge(b, bc)), _on_edge(c, ca))
    return choose(inside, scale(normal, dot(a, normal) / dot(normal, normal)), on_edge)


@generic
def _keep_best(
    tree: Tree, link: int, offsets: Vector, point: Vector, is_flat: bool, best: Pointer
) -> None:
    """Of equally near faces, the lowest id wins."""
    (first, count), squares = leaf_range(link), dot(offsets, offsets)
    nearer = bits(squares <= max(best[_SQUARE], _BESIDE**2)) & (1 << count) - 1
    while nearer:
        k, nearer = first_bit(nearer), nearer & nearer - 1
        square, face = lane(squares, k), float(tree.faces[first + k] + first_id(tree))
        if not square and is_flat and exact_height(leaf_triangle(tree, link, k), point):
            square = _BESIDE**2
        if square < best[_SQUARE] or (square == best[_SQUARE] and face < best[_FACE]):
            best[_SQUARE], best[_FACE] = square, face
            put(
                at(best, _OFFSET),
                0,
                (lane(offsets[0], k), lane(offsets[1], k), lane(offsets[2], k)),
            )


@generic
def _meet_leaf(tree: Tree, link: int, point: Vector, best: Pointer) -> None:
    _keep_best(tree, link, _to_triangle(leaf_triangles(tree, link), point), point, True, best)


@overload(_meet_leaf)
def _meet_placed_leaf(tree: PlacedTree, link: int, point: Vector, best: Pointer) -> None:
    """From a sphere's very centre, the way is along x."""
    if holds_spheres(tree):
        centre, radius = leaf_spheres(tree, link)
        way = sub(centre, point)
        far = length(way)
        offsets = choose(far > 0.0, scale(way, (far - radius) / far), (radius, far, far))
    else:
        offsets = _to_triangle(leaf_triangles(tree, link), point)
    _keep_best(tree, link, offsets, point, not holds_spheres(tree), best)


@inline
def _next_leaf(stack: Stack, size: int, tree: Tree, point: Vector, best: float) -> tuple[int, int]:
    """Returns the stack's size, and the link; or 0 if none is left."""
    while size:
        size -= 1
        if stack.squares[size] <= best:
            link = as_int(stack.links[size])
            if link < 0:
                return size, link
            size = _push_children(stack, size, tree, link, point, best)
    return 0, 0


_empty_stack = scratch_record(Stack, (np.int32, _ROOM), (np.float64, _ROOM))


@inline
def _start(stack: Stack) -> Stack:
    stack.links[0], stack.squares[0] = 0, 0.0
    return stack


@generic
def _walk(tree: Tree, point: Vector, best: Pointer) -> None:
    stack, size = _start(_empty_stack()), 1
    while size:
        size, link = _next_leaf(stack, size, tree, point, best[_SQUARE])
        if link:
            _meet_leaf(tree, link, point, best)


@generic
def _search(tree: Tree, point: Vector, best: Pointer) -> None:
    _walk(tree, point, best)


@overload(_search)
def _search_instances(world: TwoLevelTree, point: Vector, best: Pointer) -> None:
    stack, size = _start(_empty_stack()), 1
    while size:
        size, link = _next_leaf(stack, size, item(world.trees, TOP_TREE), point, best[_SQUARE])
        if link:
            _walk(placed_tree(world, instance_at(world, link)), point, best)


@kernel
def find_closest(tree: AnyTree, points: NDArray[np.float64], found: Closest) -> None:
    """The tree's spaces must not be turned. With no faces, it gives -1, NaN and infinity."""
    best = scratch(np.float64, _BEST)
    for index in range(len(points)):
        best[_SQUARE], best[_FACE] = np.inf, -1.0
        put(at(best, _OFFSET), 0, (np.nan, np.nan, np.nan))
        _search(tree, row(points, index), best)
        found.face[index], found.distance[index] = best[_FACE], np.sqrt(best[_SQUARE])
        put(found.point, index, add(row(points, index), row(at(best, _OFFSET), 0)))
