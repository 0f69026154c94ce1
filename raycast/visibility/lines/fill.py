"""The visible parts of the faces, as coloured polygons from back to front."""

from functools import partial
from typing import NamedTuple

import numpy as np

from raycast.arrays import Bytes, Floats, Ids, Mask, frozen
from raycast.camera.camera import Camera
from raycast.camera.vectors import inner, length, unit_rows
from raycast.errors import InputError
from raycast.frame.srgb import srgb_bytes
from raycast.scene.geometry import Geometry
from raycast.scene.material import Material, decoded, linear_from_srgb
from raycast.visibility.lines.bsp import back_to_front
from raycast.visibility.lines.polygons import Polygons, clip, process, select
from raycast.visibility.lines.trim import visible_parts
from raycast.visibility.lines.view import UNSEEN, View, line_of_sight, rounding, slack

MAX_FACES = 100_000
"""In view. Browsers slow down with more."""

# These bound time and memory: a polygon takes up to 350 bytes.
_MAX_PIECES = 500_000  # in the tree
_MAX_FRAGMENTS = 1_500_000  # while trimming
_SLIVER = 2.0  # area over perimeter, in slacks: what is thinner shows through a crack of rounding
_LIGHT = np.array([-1, 2, 3]) / np.sqrt(14)  # towards it, in the camera's basis
_AMBIENT = 0.4


class Fill(NamedTuple):
    """The fields of a `Drawing` that hold its polygons."""

    corners: Floats
    starts: Ids
    face: Ids
    color: Bytes


def fill_faces(geometry: Geometry, camera: Camera, view: View, volume: Floats) -> Fill:
    ids, triangles, planes = _in_view(geometry, view, volume)
    whole = _clipped(view, volume, triangles)
    walls = _planes(
        np.cross(line_of_sight(view, triangles[:, 0]), triangles[:, 1] - triangles[:, 0]), triangles
    )
    pieces = process(whole, partial(back_to_front, planes, walls), _MAX_PIECES)
    parts = _trimmed(_projected(camera, whole), _projected(camera, pieces))
    light = _AMBIENT + (1 - _AMBIENT) * np.maximum(-planes[:, :3] @ (_LIGHT @ camera.basis), 0)
    color = srgb_bytes(
        (_base_colors(geometry, ids) * light[:, None]).astype(np.float32), opaque=True
    )
    starts = np.append(parts.starts, np.int32(len(parts.points)))
    return Fill(parts.points[:, :2].copy(), starts, ids[parts.source], color[parts.source])


def _in_view(geometry: Geometry, view: View, volume: Floats) -> tuple[Ids, Floats, Floats]:
    """The faces that may be seen, with the winners of ties last.

    Returns their ids, their corners in view space (clockwise in the picture), and their planes.
    """
    found = [np.zeros(0, np.intp)]
    for batch in geometry.batches():
        outside = (geometry.corners(batch) - view.origin) @ volume[:, :3].T < -volume[:, 3]
        found.append(batch[~np.any(outside.all(axis=0), axis=1)])
    ids = np.concatenate(found)
    if len(ids) > MAX_FACES:
        raise InputError(
            f"{len(ids):,} triangles are in view, and fill takes at most {MAX_FACES:,}; "
            "draw only the lines, or a part of the scene"
        )
    world = geometry.corners(ids).swapaxes(0, 1)
    triangles, sizes = world - view.origin, np.abs(world).max(axis=(1, 2))
    steps = world - world[:, [1, 2, 0]]
    normal, rays = np.cross(steps[:, 0], steps[:, 1]), line_of_sight(view, triangles[:, 0])
    facing = inner(normal, rays)
    seen = np.abs(facing) > rounding(view, sizes) * length(steps).max(axis=1) * length(rays)
    order = np.lexsort((-ids, facing < 0))
    order = order[seen[order]]
    ids, triangles, facing = ids[order].astype(np.int32), triangles[order], facing[order]
    planes = _planes(normal[order] * np.sign(facing)[:, None], triangles)
    mirrored = np.linalg.det(volume[[0, 2, 4], :3]) < 0  # by its left, top and near planes
    triangles = np.where(((facing < 0) != mirrored)[:, None, None], triangles[:, ::-1], triangles)
    return ids, triangles, planes


def _planes(normals: Floats, triangles: Floats) -> Floats:
    """(N, 4): through each triangle's first corner."""
    normals = unit_rows(normals)
    return frozen(np.column_stack([normals, -inner(normals, triangles[:, 0])]))


def _clipped(view: View, volume: Floats, triangles: Floats) -> Polygons:
    """Slack is set afterwards, as that of a corner far outside the picture would be too great."""
    count, points = len(triangles), np.pad(triangles.reshape(-1, 3), ((0, 0), (0, 1)))
    polygons = Polygons(points, np.full(count, 3, np.int32), np.arange(count, dtype=np.int32))
    polygons = process(polygons, partial(clip, frozen(volume)), _MAX_PIECES)
    sizes = np.abs(triangles + view.origin).max(axis=(1, 2))[polygons.source]
    depth = polygons.points[:, :3] @ view.axis
    polygons.points[:, 3] = slack(view, sizes.repeat(polygons.counts), depth)
    return polygons


def _projected(camera: Camera, polygons: Polygons) -> Polygons:
    """From view space, as adding the origin back would round points that are close to the eye."""
    grid = camera.ray_grid * [[0], [1], [1], [1], [1], [1]]
    image = Camera(grid, camera.width, camera.height).project(polygons.points[:, :3])
    points = np.zeros_like(polygons.points)
    points[:, :2], points[:, 3] = image[:, :2], UNSEEN * max(camera.width, camera.height)
    return polygons._replace(points=points)


def _trimmed(whole: Polygons, pieces: Polygons) -> Polygons:
    """What shows of pieces from back to front. A face that nothing covers is whole again."""
    ranks = np.arange(len(pieces.counts), dtype=np.int32)
    covered = np.zeros(len(ranks), bool)
    nearest_first = select(pieces.points, pieces.starts[::-1], pieces.counts[::-1], ranks[::-1])
    try:
        parts = process(nearest_first, partial(visible_parts, covered), _MAX_FRAGMENTS)
    except InputError:  # Thousands of nested layers. Painted in order, they are right as they are.
        return pieces
    source = pieces.source[parts.source]
    intact = ~np.isin(source, pieces.source[covered])
    first = np.isin(np.arange(len(source)), np.unique(source, return_index=True)[1])
    kept = np.flatnonzero(np.where(intact, first, _is_wide(parts)))
    kept = kept[np.argsort(parts.source[kept], kind="stable")]
    index = np.where(intact[kept], len(source) + np.searchsorted(whole.source, source[kept]), kept)
    starts = np.r_[parts.starts, len(parts.points) + whole.starts][index]
    counts = np.r_[parts.counts, whole.counts][index]
    return select(np.vstack([parts.points, whole.points]), starts, counts, source[kept])


def _is_wide(polygons: Polygons) -> Mask:
    points, starts = polygons.points, polygons.starts
    offsets = points - points[starts].repeat(polygons.counts, axis=0)
    following = np.roll(offsets, -1, axis=0)  # The next polygon's first is zero, like its own.
    area = np.add.reduceat(np.cross(offsets[:, :3], following[:, :3])[:, 2], starts) / 2
    return area > _SLIVER * np.add.reduceat(length(following - offsets) * points[:, 3], starts)


def _base_colors(geometry: Geometry, ids: Ids) -> Floats:
    """(N, 3): one linear colour for each face, with textures and corners' colours averaged."""
    used, own = np.unique(geometry.material_of(ids), return_inverse=True)
    colors = np.reshape([_mean_color(geometry.materials[k]) for k in used], (-1, 3))[own]
    return colors * geometry.colors_of(ids)[..., :3].mean(axis=1, dtype=np.float64)


def _mean_color(material: Material) -> Floats:
    if material.texture is None:
        return np.array(material.color)
    pixels = decoded(material.texture)
    few = pixels[:: 1 + pixels.shape[0] // 64, :: 1 + pixels.shape[1] // 64, :3]
    return linear_from_srgb(few / 255).mean(axis=(0, 1)) * material.color
