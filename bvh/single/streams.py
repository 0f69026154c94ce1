"""Thousands of rays through a plain tree at once, as streams.

**The idea.** A walk spends most of its time on its own stack and on choosing a child. A *stream*
is all the rays that head into one octant, and it visits each node only once, with a list of those
that have reached it. So the node's boxes stay in registers, and its children are ordered once for
all (Barringer and Akenine-Möller, "Dynamic ray stream traversal", 2014). That pays where rays start
near each other, as those of a picture do.

**The invariants.** Boxes err only towards a hit, and a triangle is taken or left only beyond the
error bounds of `leaf`. A ray that meets anything less plain is left in DOUBT, for the caller to
cast by itself. So a face is always the exact one; t is only near it. Rays start at t = 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.simd.compress import compress, first_lanes
from bvh.simd.jit import as_int, inline, kernel, routine
from bvh.simd.lanes import Lanes, greatest, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, aligned_empty, at, load, scratch, store
from bvh.simd.shuffles import (
    bits,
    convert,
    count_bits,
    first_bit,
    iota,
    lane,
    pack,
    reinterpret,
    shuffle,
)
from bvh.simd.vectors import Vector, cross, dot, magnitude, row, scale, sub
from bvh.single.ray import Rays
from bvh.single.walk import descending
from bvh.tree import (
    HIGH,
    LINK,
    LOW,
    NODE,
    STACK,
    WIDTH,
    Tree,
    leaf_range,
    node_words,
    prefetch_leaf,
    prefetch_node,
    space_of,
)

DOUBT = -2  # in place of a face
STREAM = 4096  # rays, at most; more share each node better, until they leave the cache
_ROOM = 48 * STREAM  # for the lists on the stack
_STACK_WORDS = 3 * STACK
_FAR = 16.0  # in tree space; from farther away, float32 would blur the boxes
_GROW = 2.0**-21  # eight roundings to float32

# The walk measures along a ray by s = t·unit, which is scaled to suit float32.
# Float32 for each ray. Along an axis, it meets a plane at s = plane·slope + offset.
_SLOPE, _LAST, _ENTRY, _EXIT, _FLOATS = 0, 3, 4, 8, 12
# Float64. No corner is farther than _REACH, and the best t is in _LOW to _HIGH.
_ORIGIN, _DIRECTION, _PACE, _REACH, _HIGH, _LOW, _UNIT, _DOUBLES = 0, 3, 6, 7, 8, 9, 10, 11


class Workspace(NamedTuple):
    floats: NDArray[np.float32]
    doubles: NDArray[np.float64]
    numbers: NDArray[np.int32]  # of the stream's rays, among all
    faces: NDArray[np.int32]
    masks: NDArray[np.int32]  # the children that each listed ray meets
    lists: NDArray[np.int32]


def make_workspace() -> Workspace:
    words = (aligned_empty((size + 8,), np.int32) for size in (STREAM, STREAM, STREAM, _ROOM))
    floats = aligned_empty((STREAM * _FLOATS,), np.float32)
    return Workspace(floats, aligned_empty((STREAM * _DOUBLES,), np.float64), *words)


@inline
def _last_s(t: float, unit: float) -> float:
    return min(t * unit * (1 + _GROW), 3e38)


@inline
def _finish(work: Workspace, ray: int, face: int) -> None:
    """It meets no more boxes or triangles."""
    work.faces[ray] = face
    at(work.floats, _FLOATS * ray)[_LAST] = -1.0
    at(work.doubles, _DOUBLES * ray)[_HIGH] = np.nan


@inline
def _begin(tree: Tree, rays: Rays, work: Workspace, ray: int) -> None:
    """A plane p is off by a few roundings of |p| + |o|. Those of |o| pad it; the rest scale s."""
    number, (centre, factor) = as_int(work.numbers[ray]), space_of(tree, 0)
    origin, direction = row(rays.origins, number), row(rays.tips, number)
    (x, y, z), pace = scale(sub(origin, centre), factor), magnitude(direction)
    place, step = pack((x, y, z, 0.0)), pack((direction[0], direction[1], direction[2], pace))
    reach, steepness = greatest(abs(place)), pace / maximum(abs(step), pace * 2.0**-90)
    ahead, pad = select(step < 0.0, -place, place), mul_add(abs(place), _GROW, reach * 2.0**-48)
    floats, doubles = at(work.floats, _FLOATS * ray), at(work.doubles, _DOUBLES * ray)
    store(floats, _SLOPE, convert(select(step < 0.0, -steepness, steepness), np.float32))
    store(floats, _ENTRY, convert(-(ahead + pad) * steepness, np.float32))
    store(floats, _EXIT, convert((pad - ahead) * steepness, np.float32))
    t_max = rays.t_max[min(number, len(rays.t_max) - 1)]
    floats[_LAST] = _last_s(t_max, pace * factor)
    doubles[_ORIGIN], doubles[_ORIGIN + 1], doubles[_ORIGIN + 2] = origin
    store(doubles, _DIRECTION, step)
    store(doubles, _REACH, pack(((reach + 1) / factor, t_max, t_max, pace * factor)))
    work.faces[ray], work.lists[ray] = -1, ray
    if not (reach < _FAR and 1e-100 < pace < 1e100):
        _finish(work, ray, DOUBT)


@inline
def _planes(node: Pointer, backwards: int, first: int, second: int) -> Vector:
    return (
        load(node, second if backwards & 1 else first, 8),
        load(node, (second if backwards & 2 else first) + WIDTH, 8),
        load(node, (second if backwards & 4 else first) + 2 * WIDTH, 8),
    )


@inline
def _crossings(planes: Vector, floats: Pointer, offset: int) -> Vector:
    return (
        mul_add(planes[0], floats[_SLOPE], floats[offset]),
        mul_add(planes[1], floats[_SLOPE + 1], floats[offset + 1]),
        mul_add(planes[2], floats[_SLOPE + 2], floats[offset + 2]),
    )


@inline
def _meet_boxes(node: Pointer, octant: int, work: Workspace, listed: Pointer, count: int) -> Lanes:
    """Fills the masks. Returns the children that any ray meets, farthest first, and then -1s."""
    near, far, seen = _planes(node, octant, LOW, HIGH), _planes(node, octant, HIGH, LOW), 0
    for index in range(count):
        floats = at(work.floats, _FLOATS * as_int(listed[index]))
        (a, b, c), (x, y, z) = _crossings(near, floats, _ENTRY), _crossings(far, floats, _EXIT)
        entry = maximum(maximum(a, b), maximum(c, 0.0))
        met = bits(entry * (1 - 2 * _GROW) <= minimum(minimum(x, y), minimum(z, floats[_LAST])))
        at(work.masks, index)[0] = met
        seen |= met
    depth = near[0] * 0.0 + 8.0
    for axis in range(3):
        depth += (near[axis] + far[axis]) * (-1.0 if octant >> axis & 1 else 1.0)
    is_seen = (iota(8) * 0 + 1) << iota(8) & seen != 0
    return descending(select(is_seen, reinterpret(depth, np.int32) & 0x7FFFFFF8 | iota(8), -1))


@inline
def _sift(work: Workspace, listed: Pointer, count: int, slot: int, out: Pointer) -> int:
    """List the rays that meet one child. Returns their number."""
    size = 0
    for first in range(0, count, 8):
        kept = bits(load(work.masks, first, 8) << 31 - slot < 0) & first_lanes(count - first)
        store(out, size, compress(load(listed, first, 8), kept))
        size += count_bits(kept)
    return size


@inline
def _corner(rows: Pointer, count: int, like: Lanes) -> Vector:
    return load(rows, 0, like), load(rows, count, like), load(rows, 2 * count, like)


@routine
def _take(work: Workspace, ray: int, face: int, t: float, slack: float, any_will_do: bool) -> None:
    """A triangle that the ray's line surely crosses within `slack` of t, unless that is NaN."""
    own = at(work.doubles, _DOUBLES * ray)
    if t - slack > own[_HIGH] or t + slack <= 0 or face == work.faces[ray]:
        return
    if not (t - slack > 0 and t + slack < own[_LOW]):
        _finish(work, ray, DOUBT)
    elif any_will_do:
        _finish(work, ray, face)
    else:
        work.faces[ray], own[_LOW], own[_HIGH] = face, t - slack, t + slack
        at(work.floats, _FLOATS * ray)[_LAST] = _last_s(t + slack, own[_UNIT])


@inline
def _meet_triangles(
    tree: Tree,
    link: int,
    work: Workspace,
    listed: tuple[Pointer, int],
    any_will_do: bool,
    like: Lanes,
) -> None:
    """Möller and Trumbore's test, with the bounds of `leaf`. `like` has enough lanes."""
    first, count = leaf_range(link)
    rows = at(tree.corners, 9 * first)
    a = _corner(rows, count, like)
    ab = sub(_corner(at(rows, 3 * count), count, like), a)
    ac = sub(_corner(at(rows, 6 * count), count, like), a)
    normal, size = cross(ab, ac), maximum(magnitude(ab), magnitude(ac))
    area, lanes = size * size * 2.0**-46, (1 << count) - 1
    for index in range(listed[1]):
        ray = as_int(listed[0][index])
        own = at(work.doubles, _DOUBLES * ray)
        offset, (x, y, z) = sub(a, row(own, 0)), row(own, 1)
        slope, height = dot(normal, (x, y, z)), dot(normal, offset)
        moment = cross(offset, (x, y, z))
        v, w = dot(ac, moment), -dot(ab, moment)
        u, error = slope - v - w, size * (own[_REACH] * own[_PACE] * 2.0**-43)
        inside = maximum(minimum(minimum(u, v), w), -maximum(maximum(u, v), w))
        rise, fall = select(slope < 0.0, -height, height), abs(slope)
        slope_error, height_error = area * own[_PACE], area * own[_REACH]
        is_steep = fall > 2.0 * slope_error
        in_range = (rise >= -height_error) & (
            rise - height_error <= (fall + slope_error) * own[_HIGH]
        )
        pending = bits((inside >= -error) & (in_range | ~is_steep)) & lanes
        if pending and own[_HIGH] >= 0:
            t = rise / fall
            slack = (height_error + abs(t) * slope_error) * 2.0 / fall
            slack = select((inside > error) & is_steep, slack, np.nan)
            while pending and own[_HIGH] >= 0:
                slot, pending = first_bit(pending), pending & pending - 1
                face = as_int(at(tree.faces, first)[slot])
                _take(work, ray, face, lane(t, slot), lane(slack, slot), any_will_do)


@inline
def _traverse(tree: Tree, work: Workspace, count: int, octant: int, any_will_do: bool) -> None:
    """An entry of the stack is a link, and the start and length of its list."""
    stack, top = scratch(np.int64, _STACK_WORDS), 3
    stack[0], stack[1], stack[2] = 0, 0, count
    while top:
        top -= 3
        link, free, count = stack[top], stack[top + 1] + stack[top + 2], stack[top + 2]
        listed = at(work.lists, stack[top + 1])
        if link < 0 and ~link & 7 < 4:
            _meet_triangles(tree, link, work, (listed, count), any_will_do, iota(4))
        elif link < 0:
            _meet_triangles(tree, link, work, (listed, count), any_will_do, iota(8))
        elif free + WIDTH * count > _ROOM:
            for index in range(count):
                _finish(work, as_int(listed[index]), DOUBT)
        else:
            keys = _meet_boxes(at(tree.nodes, NODE * link), octant, work, listed, count)
            for _ in range(8 - count_bits(bits(keys < 0))):
                slot, keys = as_int(lane(keys, 0) & 7), shuffle(keys, "12345670")
                child = as_int(node_words(tree, link)[LINK + slot])
                size = _sift(work, listed, count, slot, at(work.lists, free))
                stack[top], stack[top + 1], stack[top + 2] = child, free, size
                top, free = top + 3, free + size
                if child < 0:
                    prefetch_leaf(tree, child)
                else:
                    prefetch_node(tree, child)


@kernel
def cast_streams(
    tree: Tree,
    rays: Rays,
    any_will_do: bool,
    work: Workspace,
    face: NDArray[np.int32],
    t: NDArray[np.float64],
) -> None:
    """The tree must have one space. Until a ray is cast, its `face` is -3 - its octant."""
    total, octants = len(face), 0
    for number in range(total):
        x, y, z = row(rays.tips, number)
        octant = (x < 0) + 2 * (y < 0) + 4 * (z < 0)
        at(face, number)[0] = -3 - octant
        octants |= 1 << octant
    while octants:
        octant, octants, number = first_bit(octants), octants & octants - 1, 0
        while number < total:
            count = 0
            while number + 8 <= total and count + 8 <= STREAM:
                kept = bits(load(face, number, 8) == -3 - octant)
                store(work.numbers, count, compress(iota(8) + number, kept))
                count, number = count + count_bits(kept), number + 8
            while number < total < number + 8 and count < STREAM:
                work.numbers[count] = number
                count, number = count + (face[number] == -3 - octant), number + 1
            for ray in range(count):
                _begin(tree, rays, work, ray)
            _traverse(tree, work, count, octant, any_will_do)
            for ray in range(count):
                own, found = at(work.doubles, _DOUBLES * ray), at(work.faces, ray)[0]
                place = as_int(at(work.numbers, ray)[0])
                at(face, place)[0] = found
                at(t, place)[0] = (own[_LOW] + own[_HIGH]) / 2 if found >= 0 else np.inf
