"""One ray against several triangles whose edges it touches, or all but touches.

A tie goes as if the origin had moved a tiny step along the first of the `renamed` axes, and then a
far smaller one along the second. These are the answers of `ray.crossing`, found for a leaf at once.
"""

from bvh.exact.wide import Signs, minus, or_else, signs, tracked_cross, tracked_dot, wide_difference
from bvh.simd.jit import inline, routine
from bvh.simd.shuffles import bits, splat
from bvh.simd.vectors import Triangle, Vector, highest, lowest, sub
from bvh.single.ray import Ray
from bvh.single.shear import renamed
from bvh.tree import Tree, leaf_range, leaf_triangles


@inline
def astride(tree: Tree, link: int, origin: Vector, direction: Vector) -> int:
    """The lanes of a leaf that reach across each coordinate which never changes along the ray.

    After the step, a ray is just above such a coordinate. So it passes over a floor that it lay in.
    """
    lanes, (a, b, c) = (1 << leaf_range(link)[1]) - 1, leaf_triangles(tree, link)
    for axis in range(3):
        if direction[axis] == 0:
            own = a[axis], b[axis], c[axis]
            lanes &= bits((lowest(own) <= origin[axis]) & (highest(own) > origin[axis]))
    return lanes


@inline
def with_corner(triangles: Triangle, point: Vector) -> int:
    """The lanes that have a point as a corner."""
    lanes = 0
    for x, y, z in triangles:
        lanes |= bits((x == point[0]) & (y == point[1]) & (z == point[2]))
    return lanes


@inline
def _side(start: Vector, end: Vector, corner: Vector, wanted: int) -> Signs:
    """Of an edge's volume after the step, from its ends' moments and its last corner."""
    found = signs(tracked_dot(start, corner))
    if found[2] & wanted:
        for axis in range(2):
            found = or_else(found, signs(minus(end[axis], start[axis])))
    return found


@routine
def crossings(triangles: Triangle, ray: Ray, wanted: int) -> tuple[int, int, int]:
    """Of four lanes: those whose front the line crosses, whose back, and those that it misses.

    A lane that is in none of them needs expansions.
    """
    way = sub(ray.tip, ray.tail)
    origin, (x, y, z) = renamed(ray.origin, way), renamed(ray.tip, way)
    d = wide_difference((splat(x, 4), splat(y, 4), splat(z, 4)), renamed(ray.tail, way))
    a = wide_difference(renamed(triangles[0], way), origin)
    b = wide_difference(renamed(triangles[1], way), origin)
    c = wide_difference(renamed(triangles[2], way), origin)
    of_a, of_b, of_c = tracked_cross(d, a), tracked_cross(d, b), tracked_cross(d, c)
    u = _side(of_a, of_b, b, wanted)
    v = _side(of_b, of_c, c, wanted)
    w = _side(of_c, of_a, a, wanted)
    missed = (u[0] | v[0] | w[0]) & (u[1] | v[1] | w[1]) | u[2] | v[2] | w[2]
    return u[1] & v[1] & w[1], u[0] & v[0] & w[0], missed
