"""A tile's colour: one pass for each sample, so memory does not grow with their number."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.grid import make_grid
from bvh.jit import inline, kernel
from bvh.tree import Tree
from bvh.vectors import Vector, add, dot, row, scale
from raycast.camera.camera import Camera
from raycast.checks import Floats, Ids, frozen
from raycast.shading.paths import Branch, Setting, follow
from raycast.shading.rig import Rig
from raycast.shading.sampling import Sample, in_disc, make_sample, pixel_offset
from raycast.shading.spot import Sightline
from raycast.shading.surfaces import Surfaces
from raycast.visibility import methods

_NO_RAYS = frozen(np.zeros((0, 3)))
_LENS = -1  # the purpose of its samples


class Pass(NamedTuple):
    """One sample of each pixel of a tile."""

    left: int
    top: int
    seed: int
    number: int
    samples: int
    grid: Floats  # (6, 3), unless the rays are listed
    origins: Floats
    directions: Floats
    far: float
    cone: tuple[float, float]  # a sample's width at the eye, and its spread


def shade_tile(
    rig: Rig,
    resources: dict[str, Any],
    camera: Camera,
    corner: tuple[int, int],
    face: Ids,
    color: NDArray[np.float32],
    between_passes: Callable[[], None],
) -> None:
    """Fill `color` (h, w, 4). `face` is what the pixels' centres show."""
    total, tree = np.zeros(color.shape), resources["tree"] if rig.traced else None
    step = math.hypot(*camera.ray_grid[5 if camera.is_perspective else 2]) / math.sqrt(rig.samples)
    cone = (0.0, step) if camera.is_perspective else (step, 0.0)
    for number in range(rig.samples):
        between_passes()
        rays = camera.ray_grid, _NO_RAYS, _NO_RAYS
        one = Pass(*corner, rig.seed, number, rig.samples, *rays, camera.far, cone)
        if not camera.is_linear or rig.aperture:
            one, seen = _cast_singly(rig, resources, camera, one, face.shape)
        elif rig.samples > 1:
            one, seen = _cast_shifted(rig, resources, camera, one, face.shape)
        else:
            seen = np.array(face)
        _shade(tree, resources[rig.surfaces], rig.setting, one, seen, total)
    np.divide(total, rig.samples, out=color)


def _cast_shifted(
    rig: Rig, resources: dict[str, Any], camera: Camera, one: Pass, shape: Any
) -> tuple[Pass, Ids]:
    """Rays that are all moved alike are still a grid, and go through the packet caster."""
    (x, y), rays = pixel_offset(one.number, one.samples), camera.ray_grid.copy()
    rays[::3] += x * rays[1::3] + y * rays[2::3]
    grid = make_grid(rays, camera.near, camera.far, rig.setting.cull_backfaces)
    face = np.empty(shape, np.int32)
    methods.draw("raycast", resources, grid, one[:2], face, np.empty(shape, np.float32))
    return one._replace(grid=frozen(rays)), face


def _cast_singly(
    rig: Rig, resources: dict[str, Any], camera: Camera, one: Pass, shape: Any
) -> tuple[Pass, Ids]:
    from raycast.scene.queries import nearest_hits
    from raycast.visibility.lens_rays import pixel_rays

    y, x = np.ogrid[one.top : one.top + shape[0], one.left : one.left + shape[1]]
    dx, dy = pixel_offset(one.number, one.samples) + 0.5
    rays = pixel_rays(camera, x + dx, y + dy, rig.setting.cull_backfaces)
    if rig.aperture:
        points = np.empty((*shape, 2))
        _sample_lens(one, points)
        u, v = points.reshape(-1, 2, 1).transpose(1, 0, 2) * (rig.aperture / 2)
        moves = (u * camera.basis[0] + v * camera.basis[1]) * rays.tips.any(axis=1, keepdims=True)
        origins, tips = rays.origins + moves, rays.tips - moves / rig.focus
        rays = rays._replace(origins=frozen(origins), tips=frozen(tips))
    face = nearest_hits(resources["tree"], rays)[0].reshape(shape)
    return one._replace(origins=rays.origins, directions=rays.tips), face


@inline
def _sample(one: Pass, column: int, line: int) -> Sample:
    return make_sample(one.seed, one.left + column, one.top + line, one.number, one.samples)


@kernel
def _sample_lens(one: Pass, points: Floats) -> None:
    for y in range(points.shape[0]):
        for x in range(points.shape[1]):
            points[y, x, 0], points[y, x, 1] = in_disc(_sample(one, x, y), _LENS)


@inline
def _on_grid(grid: Floats, first: int, x: int, y: int) -> Vector:
    steps = add(scale(row(grid, first + 1), float(x)), scale(row(grid, first + 2), float(y)))
    return add(row(grid, first), steps)


@inline
def _first_branch(one: Pass, x: int, y: int, index: int) -> Branch:
    if len(one.origins):
        origin, direction = row(one.origins, index), row(one.directions, index)
    else:
        x, y = one.left + x, one.top + y
        origin, direction = _on_grid(one.grid, 0, x, y), _on_grid(one.grid, 3, x, y)
    length = max(math.sqrt(dot(direction, direction)), 1e-300)
    line = Sightline(origin, scale(direction, 1 / length), one.cone[0], one.cone[1])
    return Branch(line, (1.0, 1.0, 1.0), one.far * length, 0.0, 0.0)


@kernel
def _shade(
    tree: Tree | None, surfaces: Surfaces, setting: Setting, one: Pass, face: Ids, total: Floats
) -> None:
    height, width = face.shape
    for y in range(height):
        for x in range(width):
            branch, sample = _first_branch(one, x, y, y * width + x), _sample(one, x, y)
            color, alpha = follow(tree, surfaces, setting, branch, np.int64(face[y, x]), sample)
            for channel in range(3):
                total[y, x, channel] += color[channel]
            total[y, x, 3] += alpha
