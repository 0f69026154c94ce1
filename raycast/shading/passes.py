"""A pass: one camera ray through each pixel of a tile, and the faces that they meet."""

import math
from typing import NamedTuple

import numpy as np

from bvh.grid import make_grid
from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.vectors import Vector, add, length, row, scale
from raycast.arrays import Floats, Ids, frozen
from raycast.camera.camera import Camera
from raycast.scene.resources import Store
from raycast.scene.tables import TREE
from raycast.scene.tracing import Tracer
from raycast.shading.hits import RayCone
from raycast.shading.plan import ShadingPlan
from raycast.shading.samplers import Sample, in_disc, make_sample, pixel_offset
from raycast.shading.whitted import PathState
from raycast.visibility import methods
from raycast.visibility.lens_rays import pixel_rays

_NO_RAYS = frozen(np.zeros((0, 3)))
_BORDER = 0.12  # of the shorter side
_LENS = -1  # the purpose of its samples


class Pass(NamedTuple):
    left: int
    top: int
    width: int
    image: tuple[int, int]  # its width and height
    seed: int
    number: int
    samples: int
    grid: Floats  # (6, 3), unless the rays are listed
    origins: Floats
    directions: Floats
    far: float
    cone: tuple[float, float]  # a sample's width at the eye, and its spread


class Met(NamedTuple):
    """What some rays have hit."""

    face: Ids
    t: Floats


def first_faces(
    plan: ShadingPlan,
    resources: Store,
    camera: Camera,
    corner: tuple[int, int],
    centres: Met,
    number: int,
) -> tuple[Pass, Met]:
    """`centres` (h, w) is what the pixels' centres show."""
    step = math.hypot(*camera.ray_grid[5 if camera.is_perspective else 2]) / math.sqrt(plan.samples)
    cone = (0.0, step) if camera.is_perspective else (step, 0.0)
    one = Pass(
        *corner,
        width=centres.face.shape[1],
        image=(camera.width, camera.height),
        seed=plan.seed,
        number=number,
        samples=plan.samples,
        grid=camera.ray_grid,
        origins=_NO_RAYS,
        directions=_NO_RAYS,
        far=camera.far,
        cone=cone,
    )
    shape = centres.face.shape
    if not camera.is_linear or plan.aperture:
        return _cast_singly(plan, resources, camera, one, shape)
    if plan.samples > 1:
        return _cast_shifted(plan, resources, camera, one, shape)
    return one, Met(centres.face.flatten(), centres.t.astype(np.float64).ravel())


def _cast_shifted(
    plan: ShadingPlan, resources: Store, camera: Camera, one: Pass, shape: tuple[int, ...]
) -> tuple[Pass, Met]:
    """Rays that are all moved alike are still a grid, and go through the packet caster."""
    (x, y), rays = pixel_offset(one.number, one.samples), camera.ray_grid.copy()
    rays[::3] += x * rays[1::3] + y * rays[2::3]
    grid = make_grid(rays, camera.near, camera.far, plan.uniforms.cull_backfaces)
    face, depth = np.empty(shape, np.int32), np.empty(shape, np.float32)
    methods.draw("raycast", resources, grid, one[:2], face, depth)
    return one._replace(grid=frozen(rays)), Met(face.ravel(), depth.astype(np.float64).ravel())


def _cast_singly(
    plan: ShadingPlan, resources: Store, camera: Camera, one: Pass, shape: tuple[int, ...]
) -> tuple[Pass, Met]:
    y, x = np.ogrid[one.top : one.top + shape[0], one.left : one.left + shape[1]]
    dx, dy = pixel_offset(one.number, one.samples) + 0.5
    rays = pixel_rays(camera, x + dx, y + dy, plan.uniforms.cull_backfaces)
    if plan.aperture:
        points = np.empty((len(rays.tips), 2))
        _sample_lens(one, points)
        u, v = points.T[..., None] * (plan.aperture / 2)
        moves = (u * camera.basis[0] + v * camera.basis[1]) * rays.tips.any(axis=1, keepdims=True)
        origins, tips = rays.origins + moves, rays.tips - moves / plan.focus
        rays = rays._replace(origins=frozen(origins), tips=frozen(tips))
    met = Met(*Tracer(TREE.get(resources)).nearest(rays))
    return one._replace(origins=rays.origins, directions=rays.tips), met


@inline
def _place(one: Pass, pixel: int) -> tuple[int, int]:
    line = as_int(np.uint32(pixel) // np.uint32(one.width))
    return one.left + pixel - line * one.width, one.top + line


@inline
def sample_of(one: Pass, pixel: int) -> Sample:
    x, y = _place(one, pixel)
    return make_sample(one.seed, x, y, one.number, one.samples)


@inline
def inwardness(one: Pass, pixel: int) -> float:
    """0 at the picture's border, and rising smoothly to 1."""
    (x, y), (width, height) = _place(one, pixel), one.image
    way = min(min(x, width - 1 - x, y, height - 1 - y) / (_BORDER * min(width, height)), 1.0)
    return way * way * (3 - 2 * way)


@kernel
def _sample_lens(one: Pass, points: Floats) -> None:
    for pixel in range(len(points)):
        points[pixel, 0], points[pixel, 1] = in_disc(sample_of(one, pixel), _LENS)


@inline
def _on_grid(grid: Floats, first: int, x: int, y: int) -> Vector:
    steps = add(scale(row(grid, first + 1), float(x)), scale(row(grid, first + 2), float(y)))
    return add(row(grid, first), steps)


@inline
def _camera_ray(one: Pass, pixel: int) -> tuple[Vector, Vector]:
    if len(one.origins):
        return row(one.origins, pixel), row(one.directions, pixel)
    x, y = _place(one, pixel)
    return _on_grid(one.grid, 0, x, y), _on_grid(one.grid, 3, x, y)


@inline
def camera_pace(one: Pass, pixel: int) -> float:
    """The distance for each unit of a camera ray's t."""
    return length(_camera_ray(one, pixel)[1])


@inline
def camera_path(one: Pass, pixel: int) -> PathState:
    origin, direction = _camera_ray(one, pixel)
    size = max(length(direction), 1e-300)
    ray = RayCone(origin, scale(direction, 1 / size), one.cone[0], one.cone[1])
    return PathState(ray, (1.0, 1.0, 1.0), one.far * size, float(pixel), 0.0, 0.0)
