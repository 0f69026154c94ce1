"""A pass: one camera ray through each pixel of a tile, and the faces that they meet."""

import math
from typing import NamedTuple

import numpy as np

from bvh.grid import make_grid
from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import Lanes, floor, maximum, minimum, sqrt
from bvh.simd.memory import gather
from bvh.simd.shuffles import convert, iota, lane, splat
from bvh.simd.vectors import Vector, add, gather_rows, length, row, scale
from raycast.arrays import Floats, Indices, frozen
from raycast.camera.camera import Camera
from raycast.scene.resources import Store
from raycast.scene.tables import TREE
from raycast.scene.tracing import Tracer
from raycast.shading import waves
from raycast.shading.plan import ShadingPlan
from raycast.shading.queues import Met
from raycast.shading.samplers import LENS, Sampler, hashed, in_square, on_circle, pixel_offset
from raycast.shading.waves import LANES, all_lanes, block_at, grey, put, put3, spread
from raycast.visibility import methods
from raycast.visibility.lens_rays import pixel_rays

_NO_RAYS = frozen(np.zeros((0, 3)))
_BORDER = 0.12  # of the shorter side


class Pass(NamedTuple):
    left: int
    top: int
    width: int
    image: tuple[int, int]  # its width and height
    seed: int
    number: int
    grid: Floats  # (6, 3), unless the rays are listed
    origins: Floats
    directions: Floats
    far: float
    cone: tuple[float, float]  # a sample's width at the eye, and its spread


def make_pass(
    plan: ShadingPlan, camera: Camera, corner: tuple[int, int], width: int, number: int
) -> Pass:
    step = math.hypot(*camera.ray_grid[5 if camera.is_perspective else 2]) / math.sqrt(plan.samples)
    return Pass(
        *corner,
        width=width,
        image=(camera.width, camera.height),
        seed=plan.seed,
        number=number,
        grid=camera.ray_grid,
        origins=_NO_RAYS,
        directions=_NO_RAYS,
        far=camera.far,
        cone=(0.0, step) if camera.is_perspective else (step, 0.0),
    )


def first_faces(
    plan: ShadingPlan, resources: Store, camera: Camera, one: Pass, centres: Met
) -> tuple[Pass, Met]:
    """`centres` (h, w) is what the pixels' centres show."""
    shape = centres.face.shape
    if not camera.is_linear or plan.aperture:
        return _cast_singly(plan, resources, camera, one, shape)
    if plan.samples > 1 or plan.uniforms.traces_paths:
        return _cast_shifted(plan, resources, camera, one, shape)
    return one, Met(centres.face.flatten(), centres.t.astype(np.float64).ravel())


def _offset(plan: ShadingPlan, one: Pass) -> Floats:
    """Only a random one is unbiased. A fixed pattern gives cleaner edges with few samples."""
    return pixel_offset(one.number, plan.samples, plan.seed if plan.uniforms.traces_paths else None)


def _cast_shifted(
    plan: ShadingPlan, resources: Store, camera: Camera, one: Pass, shape: tuple[int, ...]
) -> tuple[Pass, Met]:
    """Rays that are all moved alike are still a grid, and go through the packet caster."""
    (x, y), rays = _offset(plan, one), camera.ray_grid.copy()
    rays[::3] += x * rays[1::3] + y * rays[2::3]
    grid = make_grid(rays, camera.near, camera.far, plan.uniforms.cull_backfaces)
    face, depth = np.empty(shape, np.int32), np.empty(shape, np.float32)
    methods.draw("raycast", resources, grid, one[:2], face, depth)
    return one._replace(grid=frozen(rays)), Met(face.ravel(), depth.astype(np.float64).ravel())


def _cast_singly(
    plan: ShadingPlan, resources: Store, camera: Camera, one: Pass, shape: tuple[int, ...]
) -> tuple[Pass, Met]:
    y, x = np.ogrid[one.top : one.top + shape[0], one.left : one.left + shape[1]]
    dx, dy = _offset(plan, one) + 0.5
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
def _pixels(first: int, last: int) -> Lanes:
    return minimum(convert(iota(LANES), np.float64) + first, last)


@inline
def _place(one: Pass, pixel: Lanes) -> tuple[Lanes, Lanes]:
    line = floor((pixel + 0.5) / one.width)
    return pixel - line * one.width + one.left, line + one.top


@inline
def _key(one: Pass, pixel: Lanes) -> Lanes:
    (x, y), key = _place(one, pixel), hashed(splat(np.int32(one.seed), LANES))
    return hashed(hashed(key + convert(y, np.int32)) + convert(x, np.int32))


@inline
def inwardness(one: Pass, pixel: Lanes) -> Lanes:
    """0 at the picture's border, and rising smoothly to 1."""
    (x, y), (width, height) = _place(one, pixel), one.image
    way = minimum(minimum(x, width - 1 - x), minimum(y, height - 1 - y))
    way = minimum(way / (_BORDER * min(width, height)), 1.0)
    return way * way * (3.0 - 2.0 * way)


@kernel
def _sample_lens(one: Pass, points: Floats) -> None:
    for first in range(0, len(points), LANES):
        u, v = in_square(Sampler(_key(one, _pixels(first, len(points))), one.number), LENS)
        x, y = on_circle(sqrt(u), v)
        for k in range(min(LANES, len(points) - first)):
            points[first + k, 0], points[first + k, 1] = lane(x, k), lane(y, k)


@inline
def _on_grid(grid: Floats, first: int, x: Lanes, y: Lanes) -> Vector:
    steps = add(scale(spread(row(grid, first + 1)), x), scale(spread(row(grid, first + 2)), y))
    return add(spread(row(grid, first)), steps)


@inline
def _camera_rays(one: Pass, pixel: Lanes) -> tuple[Vector, Vector]:
    if len(one.origins):
        rows = convert(pixel, np.int64)
        return gather_rows(one.origins, rows), gather_rows(one.directions, rows)
    x, y = _place(one, pixel)
    return _on_grid(one.grid, 0, x, y), _on_grid(one.grid, 3, x, y)


@kernel
def start_paths(one: Pass, pixels: Indices, t: Floats, wave: Floats) -> None:
    """A path for each of these pixels. Directions get unit length, and t is scaled."""
    for number in range(len(wave)):
        own = convert(_pixels(LANES * number, len(t) - 1), np.int32)
        block = block_at(wave, number)
        pixel = convert(convert(gather(pixels, own), np.int32), np.float64)
        origin, direction = _camera_rays(one, pixel)
        pace = maximum(length(direction), 1e-300)
        for field in range(waves.BOUNCES, waves.PAYLOAD):
            put(block, field, all_lanes(0.0))
        put3(block, waves.WEIGHT, grey(all_lanes(1.0)))
        put(block, waves.PIXEL, pixel)
        put(block, waves.KEY, convert(_key(one, pixel), np.float64))
        put(block, waves.WIDTH, all_lanes(one.cone[0]))
        put3(block, waves.ORIGIN, origin)
        put3(block, waves.DIRECTION, scale(direction, 1.0 / pace))
        put(block, waves.REACH, pace * one.far)
        for k in range(min(LANES, len(t) - LANES * number)):
            t[LANES * number + k] *= lane(pace, k)
