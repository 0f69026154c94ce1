"""A tree of two levels: one over the instances' boxes, whose leaves lead to the meshes' own trees.

A mesh's tree is walked in the mesh's own space, with boxes widened by all that placing may round.
What a leaf holds is put into the world before it is tested, so every test, and every answer, is
that of a scene which stores all its triangles.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bvh.placement import (
    FIRST_ID,
    SPHERES,
    Instances,
    Placement,
    Sphere,
    corner_order,
    place_sphere,
    place_triangle,
    placement_of,
)
from bvh.simd.jit import as_int, inline, overload
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at, gather, load, prefetch
from bvh.simd.shelf import Shelf, item
from bvh.simd.shuffles import convert
from bvh.simd.vectors import Triangle, Vector, load_lanes
from bvh.tree import (
    Tree,
    first_id,
    gather_triangles,
    leaf_range,
    leaf_triangle,
    leaf_triangles,
    prefetch_leaf,
)

# An instance's *guide* is its whole chain as one matrix, which is good enough for boxes. The matrix
# makes no vector more than GAIN times as large, and puts no point more than SLACK from its place.
# Going back by the inverse, a point that is r from SHIFT is off by under BLUR + r·BLUR_RATE.
LINEAR, SHIFT, GAIN, SLACK, INVERSE, BLUR, BLUR_RATE, GUIDE = 0, 9, 12, 13, 14, 23, 24, 25
TOP_TREE = 0


class TwoLevelTree(NamedTuple):
    """A leaf of the top tree is one instance. A leaf of n spheres is four rows of n values."""

    trees: Shelf[Tree]  # the top one comes first
    entries: NDArray[np.int32]  # (I,) which of them each instance has
    instances: Instances
    guides: NDArray[np.float64]  # (I, GUIDE)
    has_spaces: bool  # whether any tree has more than one


AnyTree: TypeAlias = Tree | TwoLevelTree


class PlacedTree(NamedTuple):
    """One instance, within a kernel. It has the fields of a `Tree`, and stands in for one."""

    nodes: NDArray[np.float32]
    corners: NDArray[np.float64]
    faces: NDArray[np.int32]
    spaces: NDArray[np.float64]
    node_spaces: NDArray[np.int32]
    leaf_size: int
    instance: int
    placement: Placement
    guide: Pointer


@inline
def placed_tree(world: TwoLevelTree, instance: int) -> PlacedTree:
    nodes, corners, faces, spaces, numbers, size = item(world.trees, world.entries[instance])
    placement, guide = placement_of(world.instances, instance), at(world.guides, GUIDE * instance)
    return PlacedTree(nodes, corners, faces, spaces, numbers, size, instance, placement, guide)


@inline
def instance_at(world: TwoLevelTree, link: int) -> int:
    """The one in a leaf of the top tree."""
    return as_int(item(world.trees, TOP_TREE).faces[leaf_range(link)[0]])


@inline
def holds_spheres(tree: PlacedTree) -> bool:
    return tree.placement.words[SPHERES] != 0


@overload(first_id)
def _first_id(tree: PlacedTree) -> np.int32:
    return tree.placement.words[FIRST_ID]


@overload(prefetch_leaf)
def _prefetch_leaf(tree: PlacedTree, link: int) -> None:
    first = leaf_range(link)[0]
    prefetch(tree.faces, first)
    for line in range(5):
        prefetch(tree.corners, (4 if holds_spheres(tree) else 9) * first + 8 * line)


@overload(leaf_triangles)
def _leaf_triangles(tree: PlacedTree, link: int) -> Triangle:
    (first, n), (second, third) = leaf_range(link), corner_order(tree.placement)
    a = at(tree.corners, 9 * first)
    b, c = at(a, 3 * n * second), at(a, 3 * n * third)
    return place_triangle(tree.placement, (load_lanes(a, n), load_lanes(b, n), load_lanes(c, n)))


@inline
def _point_at(rows: Pointer, n: int) -> Vector:
    return rows[0], rows[n], rows[2 * n]


@overload(leaf_triangle)
def _leaf_triangle(tree: PlacedTree, link: int, slot: int) -> Triangle:
    (first, n), (second, third) = leaf_range(link), corner_order(tree.placement)
    a = at(tree.corners, 9 * first + (slot & 7))
    b, c = at(a, 3 * n * second), at(a, 3 * n * third)
    return place_triangle(tree.placement, (_point_at(a, n), _point_at(b, n), _point_at(c, n)))


@inline
def _gathered(rows: Pointer, places: Lanes, n: int) -> Vector:
    return gather(rows, places), gather(at(rows, n), places), gather(at(rows, 2 * n), places)


@overload(gather_triangles)
def _gather_triangles(tree: PlacedTree, link: int, slots: Lanes) -> Triangle:
    (first, n), (second, third) = leaf_range(link), corner_order(tree.placement)
    a, places = at(tree.corners, 9 * first), convert(slots, np.int64)
    b, c = at(a, 3 * n * second), at(a, 3 * n * third)
    own = _gathered(a, places, n), _gathered(b, places, n), _gathered(c, places, n)
    return place_triangle(tree.placement, own)


@inline
def leaf_spheres(tree: PlacedTree, link: int) -> Sphere:
    """A leaf's spheres, one a lane. The lanes past its count hold other finite numbers."""
    first, n = leaf_range(link)
    rows = at(tree.corners, 4 * first)
    return place_sphere(tree.placement, (load_lanes(rows, n), load(rows, 3 * n, 8)))


@inline
def leaf_sphere(tree: PlacedTree, link: int, slot: int) -> Sphere:
    first, n = leaf_range(link)
    rows = at(tree.corners, 4 * first + (slot & 7))
    return place_sphere(tree.placement, (_point_at(rows, n), rows[3 * n]))
