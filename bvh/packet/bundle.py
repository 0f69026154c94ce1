"""Rays that share an origin but not a grid, such as those of a lens, as a packet.

Over 64×64 pixels a lens is nearly a pinhole. So one is fitted to four of the rays, and each ray is
kept as the point (x, y) where that pinhole sees it, with the factor from its depth to the ray's t.
Edges and nearness are affine in (x, y), as on a grid. Culling allows for the *wobble*: how far the
points stray from whole pixels. Correctness does not rest on the fit, only speed: a ray that strays
too far is left in doubt, for the caller to cast by itself. So is a whole packet once it has cost
more than that would, as a wide one among many triangles does.
"""

from typing import NamedTuple

import numpy as np

from bvh.canvas import DOUBT
from bvh.grid import Grid
from bvh.packet.beam import HALF, Beam
from bvh.packet.blocks import RAYS, Hits
from bvh.packet.setup import RaySteps
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, greatest, least, maximum, minimum, select, sqrt
from bvh.simd.memory import Pointer, at, load, prefetch, store
from bvh.simd.rows import Rows, line
from bvh.simd.shuffles import bits, convert, count_bits, iota, shuffle, splat
from bvh.simd.vectors import (
    Triangle,
    Vector,
    absolute,
    add,
    combination,
    cross,
    dot,
    gather_rows,
    highest,
    magnitude,
    put,
    row,
    scale,
    sub,
    total,
    turn,
)
from bvh.triangles import Primitives

_MOST_WOBBLE = 16.0  # pixels; at this, a small triangle is tested on a quarter of the packet
_LENGTHS = 2.0**20  # the most that a ray may be longer or shorter than the pinhole's
_SPARE = 2.0**-20  # covers a few roundings to float32
_SINGLE = 40.0  # tests of a block that take as long as a single ray does in a large scene


class Source(NamedTuple):
    """Rows of rays. A direction is the sum of three weights times `vectors`; zero is no ray."""

    origin: Vector
    weights: Rows
    vectors: Triangle
    normalise: bool  # whether the sum is then brought to unit length
    t_min: float
    t_max: float
    cull_backfaces: bool


class Bundle(NamedTuple):
    source: Source
    mesh: Primitives
    left: int  # the packet's first column and row in the source
    top: int
    points: Pointer  # float64, for each block: 16 x, 16 y, and 16 factors from depth to t
    rounded: Pointer  # float32, for each block: 16 x and 16 y
    longest: np.float32  # at least the inverse of any factor
    budget: Pointer  # the work that is left, in tests of a block


class Spread(NamedTuple):
    """Of a packet's rays. Their lengths are in units of the pinhole's."""

    wobble: float
    shortest: float
    longest: float
    rays: int


@inline
def direction(source: Source, weights: Vector) -> Vector:
    """In single operations, which give the bits that NumPy would."""
    x, y, z = combination(source.vectors, weights)
    if source.normalise:
        size = maximum(sqrt(x * x + y * y + z * z), 1e-300)
        return x / size, y / size, z / size
    return x, y, z


@routine
def ray_at(source: Source, x: int, y: int) -> Vector:
    return direction(source, row(line(source.weights, y), x))


@routine
def fit(source: Source, left: int, top: int, width: int, height: int) -> Triangle:
    """A pinhole's steps for a column and a row, and its middle ray; NaN if none is found.

    It holds the rays at the corners of a rectangle, whose inset evens out what a curve leaves
    over. At the rim of a fisheye some have no ray, and smaller rectangles are tried.
    """
    for parts in 1, 2, 4, 8:
        for part in range(parts * parts):
            i, j = _inset(part % parts, parts, width), _inset(part // parts, parts, height)
            p, q = ray_at(source, left + i[0], top + j[0]), ray_at(source, left + i[1], top + j[0])
            r, s = ray_at(source, left + i[0], top + j[1]), ray_at(source, left + i[1], top + j[1])
            volume = dot(cross(p, q), r)
            if volume and magnitude(s):
                across = sub(s, scale(r, dot(cross(p, q), s) / volume))
                down = sub(s, scale(q, dot(cross(p, s), r) / volume))
                per_x, per_y = scale(across, 1 / (i[1] - i[0])), scale(down, 1 / (j[1] - j[0]))
                steps = add(scale(per_x, float(HALF - i[1])), scale(per_y, float(HALF - j[1])))
                return per_x, per_y, add(s, steps)
    none = np.nan, np.nan, np.nan
    return none, none, none


@inline
def _inset(part: int, parts: int, size: int) -> tuple[int, int]:
    first, last = part * (size - 1) // parts, (part + 1) * (size - 1) // parts
    return first + (last - first) // 7, last - (last - first) // 7


@inline
def _sums(vectors: Triangle) -> Vector:
    return total(absolute(vectors[0])), total(absolute(vectors[1])), total(absolute(vectors[2]))


@routine
def invert(pinhole: Triangle) -> tuple[Triangle, float, float]:
    """The rows that take a direction to the pinhole's pixels, their handedness, and the span.

    With A the pinhole and B these rows, a direction of length w has d/w = A·(x, y, 1) + e. The
    error e is (I - AB)·d/w and the roundings of B·d, which `slip` bounds. The span is widened to
    cover it. The rows are NaN unless those roundings also move a point by under 2^-22 pixels.
    """
    a, b, c = pinhole
    inverse = 1.0 / dot(cross(a, b), c)
    rows = scale(cross(b, c), inverse), scale(cross(c, a), inverse), scale(cross(a, b), inverse)
    sizes, gains, reach, slip = _sums(pinhole), _sums(rows), HALF + _MOST_WOBBLE + 1, 0.0
    for axis in range(3):
        column = rows[0][axis], rows[1][axis], rows[2][axis]
        wanted = 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)
        missed = total(absolute(sub(combination(pinhole, column), wanted)))
        slip = maximum(slip, missed + dot(sizes, absolute(column)) * 2.0**-49)
    span = dot(sizes, (reach, reach, 1.0))
    if not (slip < 2.0**-20 and (highest(gains) + reach * gains[2]) * span < 2.0**28):
        rows = scale(a, np.nan), scale(a, np.nan), scale(a, np.nan)
    return rows, 1.0 if inverse > 0 else -1.0, span * (1.25 + slip * 2.0**48 * 1.01)


@inline
def _four_weights(weights: Pointer, x: int, width: int) -> Vector:
    if x + 4 > width:
        return gather_rows(weights, minimum(convert(iota(4), np.int64) + x, width - 1))
    prefetch(weights, 3 * (x + 64))  # for the next packet
    prefetch(weights, 3 * (x + 64) + 8)
    twelve = load(weights, 3 * x, 12)
    return shuffle(twelve, "0369"), shuffle(twelve, "147a"), shuffle(twelve, "258b")


@inline
def _leave_out(hits: Hits, first: int, regular: Lanes, doubtful: Lanes) -> None:
    """No hit can beat a depth of -1."""
    store(hits.depths, first, select(regular, load(hits.depths, first, 4), -1))
    store(hits.ranks, first, select(doubtful, DOUBT, load(hits.ranks, first, 4)))


@routine
def place_rays(bundle: Bundle, rows: Triangle, hits: Hits, width: int, height: int) -> Spread:
    """Fill the bundle's points. Those of rays that the packet leaves out are NaN."""
    source, columns = bundle.source, convert(iota(4), np.float64)
    wobble, shortest, longest = splat(0.0, 4), splat(np.inf, 4), splat(0.0, 4)
    count = 0
    for j in range(height + 3 & ~3):
        weights = at(line(source.weights, bundle.top + min(j, height - 1)), 3 * bundle.left)
        for i in range(0, width, 4):
            own = direction(source, _four_weights(weights, i, width))
            x, y, length = turn(rows, own)
            factor = 1.0 / length
            x, y = x * factor, y * factor
            across, down = abs(x - (columns + float(i - HALF))), abs(y - float(j - HALF))
            regular = (across <= _MOST_WOBBLE) & (down <= _MOST_WOBBLE)
            regular &= (length > 1 / _LENGTHS) & (length < _LENGTHS)
            block, quarter, stray = 4 * (j & ~3) + (i >> 2), 4 * (j & 3), maximum(across, down)
            if bits(regular) != 15 or i + 4 > width or j >= height:
                wanted = (columns < float(width - i)) & (j < height)
                regular &= wanted
                _leave_out(
                    hits, 16 * block + quarter, regular, wanted & ~regular & (magnitude(own) > 0.0)
                )
                x = select(regular, x, np.nan)
                stray = select(regular, stray, 0.0)
                length = select(regular, length, np.nan)
            count += count_bits(bits(regular))
            wobble = maximum(stray, wobble)
            shortest = minimum(length, shortest)
            longest = maximum(length, longest)
            points = at(bundle.points, 48 * block + quarter)
            rounded = at(bundle.rounded, 32 * block + quarter)
            store(points, 0, x)
            store(points, 16, y)
            store(points, 32, factor)
            store(rounded, 0, convert(x, np.float32))
            store(rounded, 16, convert(y, np.float32))
    return Spread(
        greatest(wobble) + 2.0**-10,
        least(shortest) * (1 - _SPARE),
        greatest(longest) * (1 + _SPARE),
        count,
    )


@inline
def allowance(spread: Spread) -> int:
    """A packet that wobbles much seldom pays, so it is given up sooner."""
    return int(spread.rays * _SINGLE / (1 + spread.wobble / 4))


@inline
def spend(bundle: Bundle | None, tests: int) -> bool:
    """Whether that leaves anything of a bundle's budget. A grid has no limit."""
    if bundle is None:
        return True
    bundle.budget[0] -= tests
    return bundle.budget[0] >= 0


@inline
def give_up(hits: Hits) -> None:
    """Leave all of a packet's own rays in doubt."""
    for first in range(0, RAYS, 16):
        ranks = load(hits.ranks, first, 16)
        store(hits.ranks, first, select(load(hits.depths, first, 16) < 0.0, ranks, DOUBT))


@inline
def update_farthest(hits: Hits, bundle: Bundle, block: int) -> None:
    """A bundle's hits hold t, but `farthest` is a depth along the pinhole's axis."""
    t = greatest(load(hits.depths, 16 * block, 16))
    hits.farthest[block] = t * bundle.longest + np.float32(1e-37)


@inline
def as_grid(source: Source, pinhole: Triangle, handedness: float, rays: Pointer) -> Grid:
    """`rays` is room for 21 numbers."""
    for index in range(21):
        rays[index] = 0.0
    put(rays, 0, source.origin)
    put(rays, 3, pinhole[2])
    put(rays, 4, pinhole[0])
    put(rays, 5, pinhole[1])
    near, far = np.float32(source.t_min), np.float32(source.t_max)
    return Grid(rays, rays, True, handedness, near, far, source.cull_backfaces)


@inline
def as_beam(source: Source, rows: Triangle, spread: Spread, width: int, height: int) -> Beam:
    gains, reach = _sums(rows), HALF + spread.wobble
    gains = add(gains, scale((reach, reach, 0.0), gains[2]))
    last_x, last_y = float(width - 1 - HALF), float(height - 1 - HALF)
    closest, none = max(source.t_min * spread.shortest, 1e-300), (0.0, 0.0, 0.0)
    return Beam(
        True,
        0.0,
        0.0,
        last_x,
        last_y,
        spread.wobble,
        closest,
        source.origin,
        rows,
        none,
        gains,
        0.0,
    )


@inline
def as_steps(pinhole: Triangle, span: float) -> RaySteps:
    return RaySteps(pinhole[2], pinhole[0], pinhole[1], pinhole[2], span)
