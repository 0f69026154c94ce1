"""Which spans of an edge are hidden.

The rays to an edge form a fan in one plane. That plane slices each triangle in a segment, and the
part of the slice inside the fan hides a span of the edge. A slice's ends depend only on the
vertices of the side that they lie on, so the spans of neighbouring triangles meet bit for bit.
"""

from typing import NamedTuple

import numpy as np

from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.lanes import Lanes, select
from bvh.simd.memory import Pointer, at, load, scratch, store
from bvh.simd.shuffles import bits, iota, lane
from bvh.simd.vectors import Triangle, Vector, add, cross, dot, magnitude, row, scale, sub, unit
from bvh.tree import STACK, WIDTH, leaf_range, leaf_triangle
from raycast.arrays import Floats
from raycast.visibility.lines.boxes import AXES, BOX, HALF, MIDDLE
from raycast.visibility.lines.region import (
    PLANES,
    ROOM,
    Index,
    Region,
    box_rows,
    children_met,
    heights,
    push_children,
    set_plane,
)
from raycast.visibility.lines.view import View, line_of_sight, rounding, slack

# The fan's planes: its own, both ways; through its two outer rays; through the edge; near.
_ABOVE, _BELOW, _START, _END, _FRONT, _NEAR = range(PLANES)

# In slacks. Shorter spans and gaps are rounding, such as a T-junction's crack crossed aslant.
_SPECK = 16.0
# An edge on a face that is seen at a small angle may lie this far behind the face's slice. Any
# farther, and it is in the plane only because the face is edge-on.
_GRAZING = 1024.0


class Fan(NamedTuple):
    region: Region
    start: Vector  # the edge in view space is start + t·step, for t from 0 to 1
    step: Vector
    size: float  # of its world coordinates
    depth: float  # its greatest


class Span(NamedTuple):
    low: float  # of t
    high: float
    clearance: float  # the least distance from the edge's line to the slice that hides it


@inline
def _make_fan(view: View, start: Vector, end: Vector, size: float, planes: Pointer) -> Fan:
    step, depth = sub(end, start), max(dot(view.axis, start), dot(view.axis, end))
    normal = unit(cross(line_of_sight(view, start), step))
    set_plane(planes, _ABOVE, normal, start)
    set_plane(planes, _BELOW, scale(normal, -1.0), start)
    # These two are scaled alike: on the ray to t, their heights are as t is to 1 - t.
    set_plane(planes, _START, cross(normal, line_of_sight(view, start)), start)
    set_plane(planes, _END, cross(line_of_sight(view, end), normal), end)
    set_plane(planes, _FRONT, unit(cross(normal, step)), start)
    set_plane(planes, _NEAR, view.axis, scale(view.axis, view.near / dot(view.axis, view.axis)))
    return Fan(Region(planes, 2 * slack(view, size, depth)), start, step, size, depth)


@inline
def _place(view: View, fan: Fan, vertex: Vector) -> tuple[Lanes, float]:
    """A vertex's heights, and its distance from the fan's plane: 0 if it touches.

    One behind the eye gets no slack, since moving it would move its face where that is nearest.
    """
    point = sub(vertex, view.origin)
    values = heights(fan.region.planes, point)
    side, depth = lane(values, _ABOVE), min(max(dot(view.axis, point), 0.0), fan.depth)
    return values, side if abs(side) > slack(view, fan.size, depth) else 0.0


@inline
def _slice(view: View, fan: Fan, triangle: Triangle, ends: Pointer) -> bool:
    """Whether the fan's plane meets a triangle in a segment. Stores the heights of its ends."""
    count, (a, a_side) = 0, _place(view, fan, triangle[2])
    for corner in range(3):
        b, b_side = _place(view, fan, triangle[corner])
        if b_side == 0 or a_side * b_side < 0:
            # From the upper vertex to the lower, whichever way the triangle is wound.
            top, bottom, up, down = (a, b, a_side, b_side) if a_side > 0 else (b, a, b_side, a_side)
            crossing = top + (bottom - top) * (up / (up - down))
            store(ends, WIDTH * count, b if b_side == 0 else crossing)
            count += 1
        a, a_side = b, b_side
    return count == 2


@inline
def _span(a: Lanes, b: Lanes) -> Span:
    """What lies behind the part of a slice that is inside the fan."""
    for plane in range(_START, PLANES):
        if lane(a, plane) < lane(b, plane):
            a, b = b, a
        inside, outside = lane(a, plane), lane(b, plane)
        if inside <= 0:
            return Span(0.0, 0.0, 0.0)
        if outside < 0:
            b = select(iota(8) == plane, 0.0, a + (b - a) * (inside / (inside - outside)))
    s = lane(a, _START) / (lane(a, _START) + lane(a, _END))
    t = lane(b, _START) / (lane(b, _START) + lane(b, _END))
    return Span(min(s, t), max(s, t), min(lane(a, _FRONT), lane(b, _FRONT)))


@inline
def _from_widest_corner(triangle: Triangle) -> Triangle:
    """A needle's normal cancels if it is worked out at the point."""
    a, b, c = triangle
    ab, bc, ca = magnitude(sub(b, a)), magnitude(sub(c, b)), magnitude(sub(a, c))
    if bc >= max(ab, ca):
        return a, b, c
    return (b, c, a) if ca >= ab else (c, a, b)


@inline
def _only_touches(view: View, fan: Fan, triangle: Triangle, span: Span) -> bool:
    """Whether the triangle's plane holds the eye, or the span lies on the triangle."""
    a, b, c = _from_widest_corner(triangle)
    normal, corner = unit(cross(sub(b, a), sub(c, a))), sub(a, view.origin)
    size = max(fan.size, magnitude(a), magnitude(b), magnitude(c))
    if view.perspective and abs(dot(normal, corner)) <= rounding(view, size):
        return True
    if span.clearance > _GRAZING * slack(view, size, fan.depth):
        return False
    for t in span.low, span.high:
        point = add(fan.start, scale(fan.step, t))
        if abs(dot(normal, sub(point, corner))) > 2 * slack(view, size, dot(view.axis, point)):
            return False
    return True


@inline
def _speck(view: View, fan: Fan, t: float) -> float:
    """The step from t that is too short to count, as the eye sees it.

    However nearly an edge points at the eye, that step changes the depth by about a hundredth at
    most. So the slack at t holds for all of it.
    """
    point = add(fan.start, scale(fan.step, t))
    across = magnitude(cross(unit(line_of_sight(view, point)), fan.step))
    across = max(across, magnitude(fan.step) / _GRAZING)
    return min(_SPECK * slack(view, fan.size, dot(view.axis, point)) / across, 0.25)


@inline
def _unite(spans: Pointer, count: int, low: float, high: float, gap: float) -> int:
    """Add a span to sorted rows (edge, low, high), joining it to those within `gap` of it."""
    first, stop = 0, count
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if spans[3 * middle + 2] < low - gap else (first, middle)
    while stop < count and spans[3 * stop + 1] <= high + gap:
        low, high = min(low, spans[3 * stop + 1]), max(high, spans[3 * stop + 2])
        stop += 1
    shift = first + 1 - stop
    if shift > 0:
        for index in range(3 * count - 1, 3 * stop - 1, -1):
            spans[index + 3] = spans[index]
    elif shift < 0:
        for index in range(3 * stop, 3 * count):
            spans[index + 3 * shift] = spans[index]
    spans[3 * first + 1], spans[3 * first + 2] = low, high
    return count + shift


@inline
def _not_in_front(view: View, fan: Fan, box: Pointer) -> int:
    """The boxes whose flat side the whole edge lies on, or lies before. They hide none of it.

    This keeps the cost down among many faces in one plane, where every box meets every fan.
    """
    normal = box_rows(box, AXES + 6 * WIDTH)
    middle, half = box_rows(box, MIDDLE)[2], box_rows(box, HALF)[2]
    # Heights rise towards the eye, or against parallel rays.
    rise = -middle if view.perspective else -dot(normal, view.direction)
    clear = abs(rise) > (half if view.perspective else 0.0 * half)
    for t in 0.0, 1.0:
        point = add(fan.start, scale(fan.step, t))
        height = (dot(normal, point) - middle) * select(rise < 0.0, -1.0, 1.0) - half
        steep = abs(dot(normal, unit(line_of_sight(view, point)))) > 4 / _GRAZING
        clear &= height >= select(steep, -2 * slack(view, fan.size, dot(view.axis, point)), 0.0)
    return bits(clear)


@inline
def _hide(index: Index, view: View, fan: Fan, spans: Pointer, room: int) -> int:
    """Store an edge's hidden spans. Returns how many, or -1 if there is no room."""
    tree, stack, ends = index.tree, scratch(np.int32, STACK), scratch(np.float64, 24)
    stack[0], size, count = 0, 1, 0
    while size and not (count and spans[1] == 0 and spans[2] == 1):
        size -= 1
        link = as_int(stack[size])
        if link >= 0:
            harmless = _not_in_front(view, fan, at(index.boxes, BOX * link))
            met = children_met(index, link, fan.region) & ~harmless
            size = push_children(tree, link, met, stack, size)
            continue
        for slot in range(leaf_range(link)[1]):
            triangle = leaf_triangle(tree, link, slot)
            if not _slice(view, fan, triangle, ends):
                continue
            span = _span(load(ends, 0, 8), load(ends, WIDTH, 8))
            if span.low < span.high and not _only_touches(view, fan, triangle, span):
                if count == room:
                    return -1
                before, after = _speck(view, fan, span.low), _speck(view, fan, span.high)
                low = 0.0 if span.low < before else span.low
                high = 1.0 if span.high > 1 - after else span.high
                count = _unite(spans, count, low, high, min(before, after))
    return count


@kernel
def hidden_spans(
    index: Index, view: View, edges: Floats, sizes: Floats, first: int, spans: Floats
) -> tuple[int, int]:
    """For `collect`: sorted rows (edge, low t, high t), from edges (N, 2, 3) in view space."""
    planes, used = scratch(np.float64, ROOM), 0
    for place in range(ROOM):
        planes[place] = 0.0
    for edge in range(first, len(edges)):
        fan = _make_fan(view, row(edges, 2 * edge), row(edges, 2 * edge + 1), sizes[edge], planes)
        count = _hide(index, view, fan, at(spans, 3 * used), len(spans) - used)
        if count < 0:
            return edge, used
        for span in range(used, used + count):
            low, high = spans[span, 1], spans[span, 2]
            if high - low > 2 * min(_speck(view, fan, low), _speck(view, fan, high)):
                spans[used, 0], spans[used, 1], spans[used, 2] = edge, low, high
                used += 1
    return len(edges), used
