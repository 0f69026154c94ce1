"""Running a map's kernel over a rectangle of a frame."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bvh.placement import Sphere
from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.lanes import Lanes, maximum, mul_add
from bvh.simd.memory import at
from bvh.simd.rows import Rows, line, rows_of
from bvh.simd.shuffles import pack, shuffle
from bvh.simd.vectors import Triangle, Vector, combination, cross, dot, row, sub, unit
from bvh.triangles import Part, Placed, locate, sphere_of
from raycast.arrays import Array, Floats32, Ids, frozen
from raycast.camera.camera import Camera, ray_table, weight_pages
from raycast.camera.vectors import as_tuple


class Window(NamedTuple):
    """A rectangle of a frame, from which the same rectangle of a map is worked out."""

    camera: Camera
    left: int
    top: int
    face: Ids
    depth: Floats32


class PixelRays(NamedTuple):
    """A camera's `RayTable`, for a kernel."""

    perspective: bool
    fixed: Vector
    vectors: Triangle
    normalise: bool
    spherical: bool  # whether depth is along each ray


class Pixel(NamedTuple):
    weights: Vector  # of the rays' three vectors
    depth: float


_ALL = 1 << 31
Step = Callable[..., object]
PlacedSphere = tuple[Part, Sphere]
Fill = Callable[[Window, tuple[object, ...], Array, float], None]
"""Takes a window, the data that the map needs, the array to fill, and its background."""


def map_kernel(of_face: Step, of_pixel: Step, on_sphere: Step | None = None) -> Fill:
    """A compiled map, from `inline` steps.

    `of_face(data, rays, face)` is called once for each run of pixels that show one face. What it
    returns goes to `of_pixel(that, rays, pixel, out)`, which writes one pixel's values. If those
    serve only triangles, the data starts with `PRIMITIVES`, and `on_sphere` stands in for
    `of_pixel` on spheres, with a `PlacedSphere`.
    """
    first = _pass(of_face, of_pixel)
    if on_sphere is None:
        return functools.partial(first, (0, _ALL))
    second = _pass(_sphere_of, on_sphere)

    def fill(window: Window, data: tuple[object, ...], out: Array, background: float) -> None:
        scene = data[0]
        if not isinstance(scene, Placed) or not scene.spheres:
            return first((0, _ALL), window, data, out, background)
        first((0, scene.triangles), window, data, out, background)
        return second((scene.triangles, _ALL), window, data[:1], out, None)

    return fill


@inline
def _sphere_of(data: tuple[Placed], rays: PixelRays, face: int) -> PlacedSphere:
    mesh, own = locate(data[0], face)
    return mesh, sphere_of(mesh, own)


def _pass(of_face: Step, of_pixel: Step) -> Callable[..., None]:
    """Fills the pixels that show a range of ids. The others get the background, if there is one."""

    def fill_rows(
        data: tuple[object, ...],
        rays: PixelRays,
        area: tuple[int, int, int, int],
        given: tuple[Rows, Rows, Rows],
        out: Rows,
        channels: int,
        ids: tuple[int, int],
        background: tuple[bool, float],
    ) -> None:
        left, top, width, height = area
        for y in range(height):
            faces, depths, table = line(given[0], y), line(given[1], y), line(given[2], y)
            values, x = line(out, y), 0
            while x < width:
                face, start = as_int(faces[x]), x
                if not ids[0] <= face < ids[1]:
                    while x < width and not ids[0] <= faces[x] < ids[1]:
                        x += 1
                    for index in range(channels * start, channels * x * background[0]):
                        values[index] = background[1]
                    continue
                own = of_face(data, rays, face)
                while x < width and faces[x] == face:
                    weights = (
                        row(table, x) if given[2].pitch else (1.0, float(left + x), float(top + y))
                    )
                    of_pixel(
                        own, rays, Pixel(weights, np.float64(depths[x])), at(values, channels * x)
                    )
                    x += 1

    # The kernel is cached under the name of its step, and follows that module's sources.
    fill_rows.__module__ = of_pixel.__module__
    fill_rows.__name__ = fill_rows.__qualname__ = f"map{of_pixel.__name__}"
    compiled = kernel(fill_rows)

    def fill(
        ids: tuple[int, int],
        window: Window,
        data: tuple[object, ...],
        out: Array,
        background: float | None,
    ) -> None:
        (height, width), table = window.face.shape, ray_table(window.camera)
        x, y, z = map(as_tuple, table.vectors)
        rays = PixelRays(
            table.perspective, as_tuple(table.fixed), (x, y, z), table.normalise, table.spherical
        )
        for area, weights in weight_pages(window.camera, (window.left, window.top, width, height)):
            left, top = area[0] - window.left, area[1] - window.top
            part = slice(top, top + area[3]), slice(left, left + area[2])
            given = [
                rows_of(frozen(array)) for array in (window.face[part], window.depth[part], weights)
            ]
            compiled(
                data,
                rays,
                area,
                (given[0], given[1], given[2]),
                rows_of(out[part]),
                out[0, 0].size,
                ids,
                (background is not None, float(background or 0)),
            )

    return fill


@inline
def summed(rays: PixelRays, pixel: Pixel) -> Vector:
    return combination(rays.vectors, pixel.weights)


@inline
def direction_of(rays: PixelRays, pixel: Pixel) -> Vector:
    if not rays.perspective:
        return rays.fixed
    return unit(summed(rays, pixel)) if rays.normalise else summed(rays, pixel)


@inline
def origin_of(rays: PixelRays, pixel: Pixel) -> Vector:
    return rays.fixed if rays.perspective else summed(rays, pixel)


@inline
def edge_volumes(triangle: Triangle, rays: PixelRays) -> Vector:
    """The volume between a ray and each edge is linear in the ray's weights. These are its terms.

    Lanes 0 to 2 hold the edges opposite a, b and c, and lane 3 is zero.
    """
    a, b, c = triangle
    starts = (
        pack((b[0], c[0], a[0], a[0])),
        pack((b[1], c[1], a[1], a[1])),
        pack((b[2], c[2], a[2], a[2])),
    )
    ends = shuffle(starts[0], "1203"), shuffle(starts[1], "1203"), shuffle(starts[2], "1203")
    first, second, third = rays.vectors
    if rays.perspective:
        moment = cross(sub(starts, rays.fixed), sub(ends, starts))
        return dot(moment, first), dot(moment, second), dot(moment, third)
    across = cross(sub(ends, starts), rays.fixed)
    return dot(sub(starts, first), across), -dot(across, second), -dot(across, third)


@inline
def corner_weights(volumes: Vector, pixel: Pixel) -> Lanes:
    """Each corner weighs as much as the volume between the ray and the opposite edge."""
    x, y, z = pixel.weights
    volume = abs(mul_add(volumes[1], y, mul_add(volumes[2], z, volumes[0] * x)))
    volume = maximum(volume, pack((1e-300, 1e-300, 1e-300, 0.0)))
    pairs = volume + shuffle(volume, "1032")
    return volume / (pairs + shuffle(pairs, "2301"))
