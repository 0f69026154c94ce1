"""The faces in view as coloured polygons, in an order to paint them in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raycast.camera.camera import Camera
from raycast.checks import Floats, Ids, frozen
from raycast.errors import InputError
from raycast.frame.pictures import srgb_bytes
from raycast.scene.material import Material, linear_from_srgb
from raycast.scene.scene import Scene
from raycast.visibility.lines.bsp import COUNT, FACE, START, Faces, Pool, back_to_front
from raycast.visibility.lines.view import View, inner, length, rounding, sight, slack

MAX_FACES = 30_000
"""In view. A convex surface makes the tree a chain, whose time grows as the square of this."""

MAX_POLYGONS = 300_000
"""After splitting. Browsers slow down beyond it."""

_POINTS = 10  # of room for each polygon: a split stores both parts anew
_LIGHT = np.array([-1, 2, 3]) / np.sqrt(14)  # towards it, in the camera's basis
_AMBIENT = 0.4


class Fill(NamedTuple):
    """The fields of a `Drawing` that hold its polygons."""

    corners: Floats
    starts: Ids
    face: Ids
    color: NDArray[np.uint8]


def fill_faces(scene: Scene, camera: Camera, view: View, volume: Floats) -> Fill:
    ids, triangles, faces = _in_view(scene, view, volume)
    points, polygons = _ordered(view, volume, triangles, faces)
    starts = np.cumsum(np.r_[0, polygons[:, COUNT]], dtype=np.int32)
    index = np.repeat(polygons[:, START] - starts[:-1], polygons[:, COUNT]) + np.arange(starts[-1])
    corners = _project(camera, points[index, :3])
    light = _AMBIENT + (1 - _AMBIENT) * np.maximum(
        -faces.planes[:, :3] @ (_LIGHT @ camera.basis), 0
    )
    color = srgb_bytes((_base_colors(scene, ids) * light[:, None]).astype(np.float32), opaque=True)
    return Fill(corners, starts, ids[polygons[:, FACE]], color[polygons[:, FACE]])


def _project(camera: Camera, points: Floats) -> Floats:
    """From view space, as adding the origin back would round points that are close to the eye."""
    grid = camera.ray_grid * [[0], [1], [1], [1], [1], [1]]
    return Camera(grid, camera.width, camera.height).project(points)[:, :2]


def _in_view(scene: Scene, view: View, volume: Floats) -> tuple[Ids, Floats, Faces]:
    """The faces that may be seen: ids, corners in view space, and planes. Ties' winners are last."""
    outside = np.packbits((scene.vertices - view.origin) @ volume[:, :3].T < -volume[:, 3], axis=1)
    ids = np.flatnonzero(np.bitwise_and.reduce(outside[scene.faces, 0], axis=1) == 0)
    if len(ids) > MAX_FACES:
        raise InputError(
            f"{len(ids):,} triangles are in view, and fill takes at most {MAX_FACES:,}; "
            "draw only the lines, or a part of the scene"
        )
    world = scene.vertices[scene.faces[ids]]
    triangles, sizes = world - view.origin, np.abs(world).max(axis=(1, 2))
    steps = world - world[:, [1, 2, 0]]
    normal, rays = np.cross(steps[:, 0], steps[:, 1]), sight(view, triangles[:, 0])
    facing, area = inner(normal, rays), length(normal)
    seen = np.abs(facing) > rounding(view, sizes) * length(steps).max(axis=1) * length(rays)
    order = np.lexsort((-ids, facing < 0))
    order = order[seen[order]]
    ids, triangles, facing = ids[order].astype(np.int32), triangles[order], facing[order]
    normal = normal[order] * (np.sign(facing) / area[order])[:, None]
    planes = np.column_stack([normal, -inner(normal, triangles[:, 0])])
    mirrored = np.linalg.det(volume[[0, 2, 4], :3]) < 0  # by its left, top and near planes
    triangles = np.where(((facing < 0) != mirrored)[:, None, None], triangles[:, ::-1], triangles)
    return ids, triangles, Faces(frozen(planes), frozen(sizes[order]))


def _ordered(view: View, volume: Floats, triangles: Floats, faces: Faces) -> tuple[Floats, Ids]:
    """The points of a pool, and its polygons from back to front."""
    count, each = len(triangles), np.arange(len(triangles))
    points, polygons = np.empty((_POINTS * MAX_POLYGONS, 4)), np.empty((MAX_POLYGONS, 4), np.int32)
    if not count:
        return points, polygons[:0]
    margins = slack(view, faces.sizes[:, None].repeat(3, 1), triangles @ view.axis)
    points[: 3 * count] = np.dstack([triangles, margins]).reshape(-1, 4)
    polygons[:count] = np.column_stack([3 * each, np.full(count, 3), each, np.r_[each[1:], -1]])
    pool = Pool(points, polygons, np.array([3 * count, count], np.int32))
    stack, order = np.empty((MAX_POLYGONS, 2), np.int32), np.empty(MAX_POLYGONS, np.int32)
    count = back_to_front(view, frozen(volume), faces, pool, stack, order)
    if count < 0:
        raise InputError(
            f"to be filled in order, the faces in view split into too many polygons (the limit is "
            f"{MAX_POLYGONS:,}); draw only the lines, or a part of the scene"
        )
    return points, polygons[order[:count]]


def _base_colors(scene: Scene, ids: Ids) -> Floats:
    """(N, 3): one linear colour for each face, with textures and corners' colours averaged."""
    colors = np.reshape([_mean_color(material) for material in scene.materials], (-1, 3))
    colors = colors[scene.face_material[ids]]
    if scene.colors is not None:
        table = np.vstack([scene.colors.values[:, :3], np.ones(3)])  # Index -1 is white.
        colors *= table[scene.colors.index[ids]].mean(axis=1)
    return colors


def _mean_color(material: Material) -> Floats:
    if material.texture is None:
        return np.array(material.color)
    pixels = material.texture.pixels
    few = pixels[:: 1 + pixels.shape[0] // 64, :: 1 + pixels.shape[1] // 64, :3]
    return linear_from_srgb(few / 255).mean(axis=(0, 1)) * material.color
