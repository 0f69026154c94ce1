"""The visibility rule in exact arithmetic, written without the product's code.

Every float64 is a whole multiple of some power of two, so a scene is scaled to Python integers.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

import raycast

METHODS = ("raycast", "zbuffer", "hzb")


def whole(*arrays):
    """The arrays as integers, all multiplied by one power of two."""
    ratios = [[Fraction(value) for value in np.ravel(array).tolist()] for array in arrays]
    unit = max((value.denominator for values in ratios for value in values), default=1)
    return [
        np.array([int(value * unit) for value in values], object).reshape(np.shape(array))
        for values, array in zip(ratios, arrays, strict=True)
    ]


def volume(a, b, c):
    """(a × b)·c over the last axis."""
    turns = (0, 1, 2), (1, 2, 0), (2, 0, 1)
    return sum((a[..., j] * b[..., k] - a[..., k] * b[..., j]) * c[..., i] for i, j, k in turns)


def sign(values):
    return (values > 0).astype(int) - (values < 0).astype(int)


def to_float32(value):
    """The nearest float32, with ties to even."""
    guess = np.float32(float(value))
    options = [np.nextafter(guess, np.float32(0)), guess, np.nextafter(guess, np.float32(np.inf))]
    return min(options, key=lambda x: (abs(Fraction(float(x)) - value), x.view(np.int32) & 1))


def reference_frame(scene, camera, cull_backfaces=False):
    """face and depth (H, W) for a linear camera."""
    triangles, grid = whole(scene.vertices[scene.faces], camera.ray_grid)
    shape = camera.height, camera.width
    y, x = np.indices(shape).astype(object)[..., None]
    origins, directions = grid[0] + x * grid[1] + y * grid[2], grid[3] + x * grid[4] + y * grid[5]
    best = {}
    for face, corners in enumerate(triangles):
        sides = sum(_side(p, q, grid)(x[..., 0], y[..., 0]) for p, q in _edges(corners))
        a, b, c = corners
        for pixel in zip(*np.nonzero(abs(sides) == 3), strict=True):
            slope = volume(b - a, c - a, directions[pixel])
            if slope == 0 or (cull_backfaces and slope > 0):
                continue
            t = Fraction(volume(b - a, c - a, a - origins[pixel]), slope)
            if t <= 0:
                continue
            depth = to_float32(t * (1 + Fraction(1, 2**30)))
            if np.float32(camera.near) <= depth <= np.float32(camera.far):
                entry = depth, slope > 0, face
                best[pixel] = min(best.get(pixel, entry), entry)
    spheres, grid = whole(scene.spheres, camera.ray_grid)
    origins, directions = grid[0] + x * grid[1] + y * grid[2], grid[3] + x * grid[4] + y * grid[5]
    for (face, sphere), pixel in itertools.product(
        enumerate(spheres, len(triangles)), np.ndindex(shape)
    ):
        for t, back in _roots(sphere, origins[pixel], directions[pixel])[: 2 - cull_backfaces]:
            depth = to_float32(t * (1 + Fraction(1, 2**30))) if t > 0 else -1
            if np.float32(camera.near) <= depth <= np.float32(camera.far):
                best[pixel] = min(best.get(pixel, (depth, back, face)), (depth, back, face))
    faces, depths = np.full(shape, -1, np.int32), np.full(shape, np.inf, np.float32)
    for pixel, (depth, _, face) in best.items():
        faces[pixel], depths[pixel] = face, depth
    return faces, depths


def _roots(sphere, origin, direction):
    """(t, is back) for both sides, or nothing. A root that is not whole gets 1,200 more bits."""
    offset = sphere[:3] - origin
    a, b = direction @ direction, offset @ direction
    if (square := b * b - a * (offset @ offset - sphere[3] ** 2)) <= 0:
        return []
    root = Fraction(math.isqrt(square << 2400), 1 << 1200)
    return [((b - root) / a, False), ((b + root) / a, True)]


def _edges(corners):
    return itertools.pairwise([*corners, corners[0]])


def _side(p, q, grid):
    """The side of the edge that each ray passes: affine in the pixel, so a touch is settled by
    the slope to the right, and then the slope down."""

    def at(x, y):
        origin, direction = grid[0] + x * grid[1] + y * grid[2], grid[3] + x * grid[4] + y * grid[5]
        return volume(p - origin, q - origin, direction)

    first = at(0, 0)
    right, down = at(1, 0) - first, at(0, 1) - first
    touch = (right > 0) - (right < 0) or (down > 0) - (down < 0)

    def side(x, y):
        signs = sign(first + x * right + y * down)
        return np.where(signs == 0, touch, signs)

    return side


def assert_exact(scene, camera, cull=False, **options):
    """All three methods give the reference's frame, whose faces are returned."""
    face, depth = reference_frame(scene, camera, cull)
    for method in METHODS:
        frame = raycast.render(scene, camera, method, cull_backfaces=cull, **options)
        np.testing.assert_array_equal(frame.face, face, method, strict=True)
        np.testing.assert_array_equal(frame.depth, depth, method, strict=True)
    return face


def assert_exact_rays(scene, origins, directions):
    """Every kind of query gives the reference's hits. Returns how many there are."""
    origins, directions = np.broadcast_arrays(origins, directions)
    hits = [reference_hits(scene, *ray) for ray in zip(origins, directions, strict=True)]
    every, nearest = scene.cast_all(origins, directions), scene.cast(origins, directions)
    expected = [(ray, t, face) for ray, own in enumerate(hits) for t, _, face in own]
    assert list(zip(every.ray, every.t, every.face, strict=True)) == expected
    first = [own[0][::2] if own else (np.inf, -1) for own in hits]
    assert list(zip(nearest.t, nearest.face, strict=True)) == first
    return len(expected)


def reference_crossings(scene, origin, direction):
    """(t, is back face, face) of each face that a ray crosses strictly inside, nearest first."""
    triangles, origin, direction = whole(scene.vertices[scene.faces], origin, direction)
    a, b, c = np.moveaxis(triangles - origin, 1, 0)
    sides = sum(sign(volume(p, q, direction)) for p, q in ((a, b), (b, c), (c, a)))
    hits = []
    for face in np.flatnonzero(abs(sides) == 3).tolist():
        slope = volume(b[face] - a[face], c[face] - a[face], direction)
        if (t := Fraction(volume(a[face], b[face], c[face]), slope)) > 0:
            hits.append((float(t), slope > 0, face))
    return sorted(hits)


def reference_hits(scene, origin, direction):
    """Like `reference_crossings`, for a ray that may touch edges: it counts as moved a step along
    the axis after the one that it runs most along, and then a smaller one along the third."""
    major, zero = int(np.argmax(np.abs(direction))), (0, 0, 0)
    steps = np.eye(3)[[(major + 1) % 3, (major + 2) % 3]]
    triangles, grid = whole(scene.vertices[scene.faces], [origin, *steps, direction, zero, zero])
    hits, first = [], np.zeros(1, object)
    for face, (a, b, c) in enumerate(triangles):
        if abs(sum(_side(p, q, grid)(first, first)[0] for p, q in _edges((a, b, c)))) == 3:
            slope = volume(b - a, c - a, grid[3])
            if (t := Fraction(volume(b - a, c - a, a - grid[0]), slope)) > 0:
                hits.append((float(t), slope > 0, face))
    spheres, origin, direction = whole(scene.spheres, origin, direction)
    for face, sphere in enumerate(spheres, len(triangles)):
        hits += [(float(t), back, face) for t, back in _roots(sphere, origin, direction) if t > 0]
    return sorted(hits)
