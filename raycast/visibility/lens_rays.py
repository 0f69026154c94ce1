"""Visibility for cameras that are not linear: one watertight ray for each pixel."""

import numpy as np

from bvh.single.queries import Rays
from bvh.tree import Tree
from raycast.arrays import Floats, Ids, frozen
from raycast.camera.camera import Camera
from raycast.scene.queries import nearest_hits


def pixel_rays(camera: Camera, x: Floats, y: Floats, cull_backfaces: bool) -> Rays:
    """Rays through image points, limited to the t that round to a depth from near to far."""
    origins, directions = (frozen(part.reshape(-1, 3)) for part in camera.rays(x, y))
    near, far = np.float32(camera.near), np.float32(min(camera.far, 3e38))
    t_min = (float(near) + float(np.nextafter(near, np.float32(0)))) / 2
    t_max = (float(far) + float(np.nextafter(far, np.float32(np.inf)))) / 2
    limits = np.array([t_min]), np.nextafter([t_max], 0)
    return Rays(origins, directions, *limits, False, False, cull_backfaces)


def cast_pixels(
    tree: Tree, camera: Camera, x: Floats, y: Floats, cull_backfaces: bool
) -> tuple[Ids, Floats]:
    """The face and t at image points, in their shape."""
    shape = np.broadcast_shapes(x.shape, y.shape)
    face, t = nearest_hits(tree, pixel_rays(camera, x, y, cull_backfaces))
    return face.reshape(shape), t.reshape(shape)
