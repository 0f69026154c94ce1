"""One ray against several triangles whose edges it touches, or all but touches.

A tie goes as if the origin had moved a tiny step along the first of the `renamed` axes, and then a
far smaller one along the second. These are the answers of `ray.crossing`, found for a leaf at once.
"""

from bvh.exact.wide import Wide, minus, plus, times, wide_difference
from bvh.simd.jit import inline, routine
from bvh.simd.memory import at, load
from bvh.simd.shuffles import bits, splat
from bvh.simd.vectors import Triangle, Vector, highest, lowest, sub
from bvh.single.ray import Ray
from bvh.single.shear import renamed
from bvh.tree import Tree, leaf_range


@inline
def astride(tree: Tree, link: int, origin: Vector, direction: Vector) -> int:
    """The lanes of a leaf that reach across each coordinate which never changes along the ray.

    After the step, a ray is just above such a coordinate. So it passes over a floor that it lay in.
    """
    first, n = leaf_range(link)
    lanes = (1 << n) - 1
    for axis in range(3):
        if direction[axis] == 0:
            rows = at(tree.corners, 9 * first + axis * n)
            own = load(rows, 0, 8), load(rows, 3 * n, 8), load(rows, 6 * n, 8)
            lanes &= bits((lowest(own) <= origin[axis]) & (highest(own) > origin[axis]))
    return lanes


@inline
def _moment(d: Vector, p: Vector) -> Vector:
    return (
        minus(times(d[1], p[2]), times(d[2], p[1])),
        minus(times(d[2], p[0]), times(d[0], p[2])),
        minus(times(d[0], p[1]), times(d[1], p[0])),
    )


@inline
def _signs(number: Wide) -> tuple[int, int, int]:
    """The lanes that are surely positive, surely negative, and surely zero."""
    value, error = number[0] + number[1], 2.0 * number[2]
    return bits(value > error), bits(value < -error), bits((value == 0.0) & (error == 0.0))


@inline
def _side(start: Vector, end: Vector, corner: Vector, wanted: int) -> tuple[int, int, int]:
    """The signs of an edge's volume after the step, from its ends' moments and its last corner."""
    x, y, z = times(start[0], corner[0]), times(start[1], corner[1]), times(start[2], corner[2])
    above, below, tied = _signs(plus(plus(x, y), z))
    if tied & wanted:
        for axis in range(2):
            more, less, level = _signs(minus(end[axis], start[axis]))
            above, below, tied = above | tied & more, below | tied & less, tied & level
    return above, below, tied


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
    of_a, of_b, of_c = _moment(d, a), _moment(d, b), _moment(d, c)
    u, v, w = (
        _side(of_a, of_b, b, wanted),
        _side(of_b, of_c, c, wanted),
        _side(of_c, of_a, a, wanted),
    )
    missed = (u[0] | v[0] | w[0]) & (u[1] | v[1] | w[1]) | u[2] | v[2] | w[2]
    return u[1] & v[1] & w[1], u[0] & v[0] & w[0], missed
