"""Visibility for cameras that are not linear: what one watertight ray for each pixel hits."""

import numpy as np

from bvh.canvas import DOUBT, make_canvas
from bvh.cutouts import AnyCutouts
from bvh.instances import AnyTree
from bvh.packet.bundle import Source
from bvh.packet.cast import cast_bundles
from bvh.simd.jit import as_int, kernel
from bvh.simd.rows import rows_of
from bvh.simd.vectors import row
from bvh.single.ray import Rays
from bvh.triangles import Primitives
from raycast.arrays import Floats, Floats32, Ids, Indices, Mask, frozen
from raycast.camera.camera import Camera, ray_table, weight_pages
from raycast.camera.vectors import as_tuple
from raycast.scene.tracing import Tracer
from raycast.visibility.exhaustive import is_solid

_BATCH = 1 << 14  # single rays at a time


def _limits(camera: Camera) -> tuple[float, float]:
    """Above the first and up to the second, t rounds to a depth from near to far."""
    near, far = np.float32(camera.near), np.float32(min(camera.far, 3e38))
    t_min = (float(near) + float(np.nextafter(near, np.float32(0)))) / 2
    t_max = (float(far) + float(np.nextafter(far, np.float32(np.inf)))) / 2
    return t_min, float(np.nextafter(t_max, 0))


def _rays(camera: Camera, origins: Floats, directions: Floats, cull_backfaces: bool) -> Rays:
    t_min, t_max = np.array(_limits(camera))[:, None]
    points = frozen(origins.reshape(-1, 3)), frozen(directions.reshape(-1, 3))
    return Rays(*points, t_min, t_max, False, False, cull_backfaces)


def pixel_rays(camera: Camera, x: Floats, y: Floats, cull_backfaces: bool) -> Rays:
    """Rays through image points."""
    return _rays(camera, *camera.rays(x, y), cull_backfaces)


def cast_pixels(
    tree: AnyTree, camera: Camera, x: Floats, y: Floats, cull_backfaces: bool
) -> tuple[Ids, Floats]:
    """The face and t at image points, in their shape."""
    shape = np.broadcast_shapes(x.shape, y.shape)
    face, t = Tracer(tree).nearest(pixel_rays(camera, x, y, cull_backfaces))
    return face.reshape(shape), t.reshape(shape)


def draw(
    tree: AnyTree,
    mesh: Primitives,
    camera: Camera,
    cull_backfaces: bool,
    corner: tuple[int, int],
    face: Ids,
    depth: Floats32,
    cutouts: AnyCutouts | None,
) -> None:
    """Fill the windows whose first pixel is `corner`: by packets, and what they leave, singly."""
    table, limits, left_over = ray_table(camera), _limits(camera), []
    origin, (a, b, c) = as_tuple(table.fixed), map(as_tuple, table.vectors)
    window = *corner, face.shape[1], face.shape[0]
    for (left, top, width, height), weights in weight_pages(camera, window):
        x, y = left - corner[0], top - corner[1]
        part = slice(y, y + height), slice(x, x + width)
        if table.perspective:
            source = Source(
                origin, rows_of(weights), (a, b, c), table.normalise, *limits, cull_backfaces
            )
            if not cast_bundles(
                tree, mesh, source, make_canvas(face[part], depth[part], 0, 0), cutouts
            ):
                continue
        else:
            face[part] = DOUBT
        rows, columns = np.divmod(np.flatnonzero(face[part] == DOUBT), width)
        left_over.append((rows + y, columns + x, weights[rows, columns]))
    if not left_over:
        return
    rows, columns, weights = map(np.concatenate, zip(*left_over, strict=True))
    for start in range(0, len(rows), _BATCH):
        some = slice(start, start + _BATCH)
        varying = table.combined(weights[some].T)
        both = np.tile(table.fixed, (len(varying), 1)), varying
        origins, directions = both if table.perspective else both[::-1]
        found = first_hits(tree, mesh, camera, origins, directions, cull_backfaces, cutouts)
        face[rows[some], columns[some]], depth[rows[some], columns[some]] = found


def first_hits(
    tree: AnyTree,
    mesh: Primitives,
    camera: Camera,
    origins: Floats,
    directions: Floats,
    cull_backfaces: bool,
    cutouts: AnyCutouts | None,
) -> tuple[Ids, Floats]:
    """The face and t of some of a camera's rays, between its near and far."""
    rays = _rays(camera, origins, directions, cull_backfaces)
    if not cutouts:
        return Tracer(tree).nearest(rays)
    face, t = np.full(len(rays.tips), -1, np.int32), np.full(len(rays.tips), np.inf)
    for ray, faces, ts in Tracer(tree).all(rays):
        _find_solid(mesh, cutouts, rays, ray, faces, solid := np.empty(len(ray), bool))
        ray, first = np.unique(ray[solid], return_index=True)
        face[ray], t[ray] = faces[solid][first], ts[solid][first]
    return face, t


@kernel
def _find_solid(
    mesh: Primitives, cutouts: AnyCutouts, rays: Rays, ray: Indices, face: Ids, solid: Mask
) -> None:
    for k in range(len(solid)):
        solid[k] = is_solid(
            mesh, cutouts, as_int(face[k]), row(rays.origins, ray[k]), row(rays.tips, ray[k])
        )
