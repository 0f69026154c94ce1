"""How far a point is from a node's eight boxes, along each axis. It errs only towards less."""

import numpy as np

from bvh.instances import LINEAR, SHIFT, SLACK, PlacedTree
from bvh.simd.jit import generic, inline, overload
from bvh.simd.lanes import maximum
from bvh.simd.memory import at
from bvh.simd.shuffles import convert
from bvh.simd.vectors import Vector, absolute, add, load_lanes, magnitude, row, scale, sub, turn
from bvh.tree import HIGH, LOW, NODE, Tree, space_number, space_of

_FARTHEST = 1e18  # in a tree's space, so that a square fits in float32


@generic
def _rows(tree: Tree, node: int, first: int) -> Vector:
    own = at(tree.nodes, NODE * node + first)
    return load_lanes(own, 8)


@inline
def _narrow(value: float) -> np.float32:
    return np.float32(min(max(value, -_FARTHEST), _FARTHEST))


@inline
def _wide(vector: Vector) -> Vector:
    x, y, z = vector
    return convert(x, np.float64), convert(y, np.float64), convert(z, np.float64)


@generic
def box_gaps(tree: Tree, node: int, point: Vector) -> tuple[Vector, float]:
    """The gaps, which are not positive within a box's extent, and their unit in the world."""
    centre, factor = space_of(tree, space_number(tree, node))
    x, y, z = scale(sub(point, centre), factor)
    own = _narrow(x), _narrow(y), _narrow(z)
    under, over = sub(_rows(tree, node, LOW), own), sub(own, _rows(tree, node, HIGH))
    gaps = maximum(under[0], over[0]), maximum(under[1], over[1]), maximum(under[2], over[2])
    slack = magnitude(own) * np.float32(2.0**-23) + np.float32(2.0**-120)
    return sub(gaps, (slack, slack, slack)), 1 / factor


@overload(box_gaps)
def _placed_box_gaps(tree: PlacedTree, node: int, point: Vector) -> tuple[Vector, float]:
    """To the boxes around an instance's own, since its transform may keep no distance or axis."""
    (centre, factor), guide = space_of(tree, space_number(tree, node)), tree.guide
    low, high = _wide(_rows(tree, node, LOW)), _wide(_rows(tree, node, HIGH))
    middle = add(scale(add(low, high), 0.5 / factor), centre)
    half, slack = scale(sub(high, low), (0.5 + 2.0**-40) / factor), 2 * guide[SLACK]
    x, y, z = row(at(guide, LINEAR), 0), row(at(guide, LINEAR), 1), row(at(guide, LINEAR), 2)
    offset = sub(add(turn((x, y, z), middle), row(at(guide, SHIFT), 0)), point)
    reach = turn((absolute(x), absolute(y), absolute(z)), half)
    return sub(absolute(offset), add(reach, (slack, slack, slack))), 1.0
