"""Questions about triangles' planes that wide numbers can nearly always answer."""

from bvh.exact.wide import triple, wide_difference
from bvh.simd.jit import routine
from bvh.simd.vectors import Triangle


@routine
def are_coplanar(triangle: Triangle, other: Triangle) -> bool:
    """Whether they surely lie in one plane, as copies of a face and walls along the axes do."""
    a, b, c = triangle
    for point in other:
        if point not in (a, b, c):
            height, _, error = triple(
                wide_difference(b, a), wide_difference(c, a), wide_difference(point, a)
            )
            if height or error:
                return False
    return True
