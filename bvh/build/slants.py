"""Turned spaces for bundles of long triangles that run off the axes, as those of a pipe do.

Each has a box as large as the whole bundle's, so a ray that comes near meets them all. Along axes
of their own, the boxes are as thin as the triangles.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.build.builder import build, sealed
from bvh.build.grow import pack_leaves
from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.lanes import Lanes, greatest, least
from bvh.simd.memory import Pointer, aligned_empty, at, gather
from bvh.simd.shuffles import bits, convert, first_bit, iota, lane
from bvh.simd.vectors import Triangle, Vector, cross, dot, highest, lowest, put, sub, turn, unit
from bvh.tree import (
    AXES,
    COUNT,
    LINK,
    MAX_DEPTH,
    PIVOT,
    RADIUS,
    WIDTH,
    Tree,
    leaf_range,
    node_words,
    split_links,
    statistics,
)
from bvh.triangles import Triangles, fetch, soup, triangle_of

_CROWDED = 8  # boxes of triangles that a ray meets, on average, if it meets the box around them
_GAIN = 8  # how many times less area they must have when turned
_TIGHT, _FEW = 8, 64  # a bundle is divided until its boxes are this near its own area, or so few
# Turning blurs points by 2^-45 of a bundle's radius. Details with a space that is smaller than the
# radius by more than this would be blurred beyond that space, where no ray looks for them.
_FINEST = 2.0**40


class Slant(NamedTuple):
    node: int
    run: slice  # of the tree's triangles
    axes: NDArray[np.float64]


def find_slants(tree: Tree, mesh: Triangles, eligible: NDArray[np.bool_]) -> list[Slant]:
    """The subtrees of eligible faces that gain most, but no more than are quick to build again."""
    count = len(tree.nodes)
    runs, axes, savings = np.empty((count, 2), np.int64), np.empty((count, 3, 3)), np.zeros(count)
    _search(tree, mesh, eligible, runs, axes, savings)
    found = np.flatnonzero(savings > 0)
    best = found[np.argsort(-savings[found])[: 1024 + len(tree.faces) // 256]]
    return [Slant(int(node), slice(*runs[node].tolist()), axes[node]) for node in best]


def with_slants(tree: Tree, mesh: Triangles, slants: list[Slant]) -> Tree:
    """A tree in which those subtrees are built again. Their old nodes stay, unused."""
    nodes, spaces, numbers = [tree.nodes.copy()], [tree.spaces], [tree.node_spaces.copy()]
    new = tree._replace(corners=tree.corners.copy(), faces=tree.faces.copy())
    node_count, space_count = len(tree.nodes), len(tree.spaces)
    for node, run, axes in slants:
        face = np.unique(tree.faces[run])
        own = _turned(mesh.vertices[mesh.faces[face]], axes, tree.leaf_size)
        if (own.spaces[:, 3] * own.spaces[:, RADIUS]).max() > _FINEST:
            continue
        nodes.append(own.nodes.copy())
        links = split_links(nodes[-1])[0]
        links += np.where(links < 0, -(run.start << 3), node_count * (links > 0)).astype(np.int32)
        new.faces[run][: len(face)] = face[own.faces[: len(face)]]
        pack_leaves(*mesh, new, links[links < 0])
        nodes[0][node], numbers[0][node] = nodes[-1][0], space_count
        spaces.append(own.spaces)
        numbers.append(own.node_spaces + space_count)
        node_count, space_count = node_count + len(own.nodes), space_count + len(own.spaces)
    new = new._replace(
        nodes=np.concatenate(nodes, out=aligned_empty((node_count, 8, WIDTH), np.float32)),
        spaces=np.concatenate(spaces),
        node_spaces=np.concatenate(numbers),
    )
    return sealed(new) if statistics(new).depth <= MAX_DEPTH else tree


def _turned(corners: NDArray[np.float64], axes: NDArray[np.float64], leaf_size: int) -> Tree:
    """Its leaves hold turned corners, of no use."""
    pivot = corners[0, 0]
    tree = build(*soup((corners - pivot) @ axes.T), leaf_size=leaf_size)
    spaces = tree.spaces.copy()
    spaces[:, PIVOT:AXES], spaces[:, AXES:RADIUS] = pivot, axes.ravel()
    spaces[:, RADIUS] = np.abs(corners - pivot).max()
    return tree._replace(spaces=spaces)


@inline
def _sum(lanes: Lanes) -> float:
    total = 0.0
    for k in range(8):
        total += lane(lanes, k)
    return total


@inline
def _along(triangles: Triangle, axis: int) -> Vector:
    return triangles[0][axis], triangles[1][axis], triangles[2][axis]


@inline
def _box_areas(triangles: Triangle) -> Lanes:
    x, y, z = _along(triangles, 0), _along(triangles, 1), _along(triangles, 2)
    return _area((highest(x) - lowest(x), highest(y) - lowest(y), highest(z) - lowest(z)))


@inline
def _area(size: Vector) -> Lanes:
    return dot(size, (size[1], size[2], size[0]))


@inline
def _width(triangles: Triangle, axis: int) -> float:
    """Of all the lanes together."""
    return greatest(highest(_along(triangles, axis))) - least(lowest(_along(triangles, axis)))


@inline
def _axes_of(triangle: Triangle) -> Triangle:
    """Its longest edge, its normal, and a third."""
    a, b, c = triangle
    longest = sub(b, a)
    for edge in sub(c, b), sub(a, c):
        if dot(edge, edge) > dot(longest, longest):
            longest = edge
    first = unit(longest)
    third = unit(cross(first, unit(cross(sub(b, a), sub(c, a)))))
    return first, cross(third, first), third


@inline
def _saving(mesh: Triangles, sample: Lanes, count: int, out: Pointer) -> float:
    """The area that `count` triangles' boxes lose along the axes that are put out, if it pays."""
    a, b, c = triangles = fetch(mesh, sample)
    areas, share = _box_areas(triangles), count / 8
    around = _area((_width(triangles, 0), _width(triangles, 1), _width(triangles, 2)))
    if not share * _sum(areas) > _CROWDED * around:
        return 0.0
    axes = _axes_of(triangle_of(mesh, lane(sample, first_bit(bits(areas == greatest(areas))))))
    u, v = turn(axes, sub(b, a)), turn(axes, sub(c, a))
    turned, normal = _sum(_box_areas((sub(u, u), u, v))), cross(u, v)
    tight = turned < _TIGHT * _sum(abs(normal[0]) + abs(normal[1]) + abs(normal[2]))
    spans = abs(dot(cross(axes[0], axes[1]), axes[2]) - 1) < 2.0**-20  # unless it had no area
    for axis in range(3):
        put(out, axis, axes[axis])
    pays = spans and turned * _GAIN < _sum(areas) and (tight or count <= _FEW)
    return share * (_sum(areas) - turned) if pays else 0.0


@kernel
def _search(
    tree: Tree,
    mesh: Triangles,
    eligible: NDArray[np.bool_],
    runs: NDArray[np.int64],
    axes: NDArray[np.float64],
    savings: NDArray[np.float64],
) -> None:
    """From the top, by samples. Below a subtree that pays, savings are negative."""
    for node in range(len(runs) - 1, -1, -1):  # Children come after their parents.
        words, start, count = node_words(tree, node), len(tree.faces), 0
        for slot in range(WIDTH):
            link = as_int(words[LINK + slot])
            if link:
                start = min(start, runs[link, 0] if link > 0 else leaf_range(link)[0])
                count += words[COUNT + slot]
        runs[node, 0], runs[node, 1] = start, start + count
    for node in range(len(runs)):
        start, count = runs[node, 0], runs[node, 1] - runs[node, 0]
        if savings[node] == 0 and count > _CROWDED:
            places = start + (convert(2 * iota(8) + 1, np.int64) * count >> 4)
            sample, usable = convert(gather(tree.faces, places), np.int64), True
            for k in range(8):
                usable &= eligible[lane(sample, k)]
            savings[node] = _saving(mesh, sample, count, at(axes, 9 * node)) if usable else 0.0
        for slot in range(WIDTH if savings[node] else 0):
            link = node_words(tree, node)[LINK + slot]
            if link > 0:
                savings[link] = -1
