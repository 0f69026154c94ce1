"""What secondary rays meet.

Opaque and see-through faces have a tree each. A ray that passes a see-through face must skip it,
and with one tree it would also skip an opaque face that touches it, such as a table under a glass.
"""

from typing import NamedTuple

import numpy as np

from bvh.single.ray import Rays
from bvh.tree import Tree
from raycast.arrays import Floats, Ids, Mask
from raycast.scene.geometry import Geometry, tree_of
from raycast.scene.tracing import Tracer
from raycast.shading.hits import GAP, TIED
from raycast.shading.materials import is_glass
from raycast.shading.surfaces import Surfaces


class Obstacles(NamedTuple):
    opaque: Tree
    clear: Tree | None = None


def split_obstacles(geometry: Geometry, see_through: Mask) -> Obstacles:
    """`see_through` (N,) tells the faces apart."""
    opaque, clear = np.flatnonzero(~see_through), np.flatnonzero(see_through)
    return Obstacles(tree_of(geometry, opaque), tree_of(geometry, clear))


def next_faces(obstacles: Obstacles, surfaces: Surfaces, rays: Rays, skip: Floats) -> Ids:
    """See-through faces count only past `skip`.

    Where one touches an opaque face, a decal comes first, and glass has no surface of its own.
    """
    opaque, t = Tracer(obstacles.opaque).nearest(rays)
    if obstacles.clear is None:
        return opaque
    clear, t_clear = Tracer(obstacles.clear).nearest(rays._replace(t_min=skip))
    near = np.where(clear >= 0, t_clear, 0)
    touching = near * (TIED / 4) + (np.abs(rays.origins).max(axis=1) + near) * (4 * GAP)
    lead = np.where(is_glass(surfaces, clear), -touching, touching)
    return np.where(t_clear < t + lead, clear, opaque)
