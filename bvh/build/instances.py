"""Trees over spheres and over instances, and the guides by which instances' trees are walked."""

import numpy as np
from numpy.typing import NDArray

from bvh.build.builder import build_nodes, sealed
from bvh.instances import BLUR, BLUR_RATE, GAIN, GUIDE, INVERSE, LINEAR, SHIFT, SLACK
from bvh.placement import SCALE, STEPS, Instances
from bvh.simd.jit import kernel
from bvh.tree import COUNT, LINK, WIDTH, Tree, leaf_range, node_words, split_links
from bvh.triangles import boxes_as_triangles, sphere_boxes

_Floats = NDArray[np.float64]
_WORST_CONDITION = 2.0**40  # of a matrix whose inverse is still of use


def build_spheres(spheres: _Floats, threads: int = 1) -> Tree:
    """A tree over (S, 4) finite centres and radii."""
    tree = build_nodes(boxes_as_triangles(sphere_boxes(spheres)), threads)
    links, counts = split_links(tree.nodes)
    order = np.argsort(-links[links < 0])
    first, count = (~links[links < 0] >> 3)[order].astype(np.intp), counts[links < 0][order]
    places = np.arange(len(spheres)) + np.repeat(3 * first, count)
    rows, strides = np.zeros(4 * len(spheres) + WIDTH), np.repeat(count, count)
    for column in range(4):
        rows[places + column * strides] = spheres[tree.faces[: len(spheres)], column]
    return sealed(tree._replace(corners=rows))


def build_top(boxes: _Floats, sizes: NDArray[np.int32]) -> Tree:
    """A tree over those instances whose trees hold anything. `sizes` says how much."""
    kept = np.flatnonzero(sizes)
    tree = build_nodes(boxes_as_triangles(boxes[kept]), leaf_size=1)
    tree.faces[: len(kept)] = kept[tree.faces[: len(kept)]]
    _count_faces(tree, sizes)
    return sealed(tree)


@kernel
def _count_faces(top: Tree, sizes: NDArray[np.int32]) -> None:
    """Make each node count the faces under it, not the instances. Children follow parents."""
    for node in range(len(top.nodes) - 1, -1, -1):
        words = node_words(top, node)
        for slot in range(WIDTH):
            link = words[LINK + slot]
            words[COUNT + slot] = sizes[top.faces[leaf_range(link)[0]]] if link < 0 else 0
            for below in range(WIDTH if link > 0 else 0):
                words[COUNT + slot] += node_words(top, link)[COUNT + below]


@np.errstate(all="ignore")  # A matrix with no inverse gets an infinite blur.
def make_guides(instances: Instances, reach: _Floats, radius: _Floats) -> _Floats:
    """(I, GUIDE). Each mesh lies within `reach` (I, 3) of its origin; no radius is above `radius`.

    A step is off by 4u of the same sum over absolute values, and so is a product of two matrices.
    A placed sphere is not quite the image of its own, as far as the matrix is not quite even.
    """
    count = len(instances.words)
    linear = np.tile(np.eye(3), (count, 1, 1))
    shift = np.zeros((count, 3, 1))
    scale = np.ones(count)
    size, bound = reach[..., None], linear
    for step in instances.chains.swapaxes(0, 1):
        turn, move = np.split(step[:, :SCALE].reshape(-1, 3, 4), [3], axis=2)
        linear, shift, scale = turn @ linear, turn @ shift + move, scale * step[:, SCALE]
        size, bound = np.abs(turn) @ size + np.abs(move), np.abs(turn) @ bound
    slack = size.max(axis=(1, 2)) * instances.words[:, STEPS] * 2.0**-48
    if radius.any():
        uneven = _norm(linear.swapaxes(1, 2) @ linear - scale[:, None, None] ** 2 * np.eye(3))
        slack += radius * np.fmin(2 * uneven / scale, 2 * (scale + _norm(bound)))
    x, y, z = linear.swapaxes(0, 1)
    adjugate = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=2)
    inverse = adjugate / (x * adjugate[..., 0]).sum(axis=1)[:, None, None]
    gain, rate, farthest = _norm(bound), _norm(inverse), reach.max(axis=1)
    blur = (_norm(inverse @ linear - np.eye(3)) + rate * gain * 2.0**-47) * farthest + rate * slack
    usable = (rate * gain < _WORST_CONDITION) & (rate < 1e100)
    guides = np.empty((count, GUIDE))
    guides[:, LINEAR:SHIFT], guides[:, SHIFT:GAIN] = linear.reshape(-1, 9), shift[..., 0]
    guides[:, GAIN], guides[:, SLACK], guides[:, INVERSE:BLUR] = gain, slack, inverse.reshape(-1, 9)
    guides[:, BLUR], guides[:, BLUR_RATE] = np.where(usable, 2 * blur, np.inf), rate * 2.0**-47
    return guides


def _norm(matrices: _Floats) -> _Floats:
    """The most that each makes of a vector's greatest component."""
    return np.abs(matrices).sum(axis=2).max(axis=1)
