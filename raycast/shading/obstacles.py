"""What secondary rays meet.

Opaque and see-through faces have a tree each. A ray that passes a see-through face must skip it,
and with one tree it would also skip an opaque face that touches it, such as a table under a glass.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.build import build
from bvh.single.queries import Rays
from bvh.tree import Tree
from raycast.checks import Floats, Ids, Mask, frozen
from raycast.cores import usable_cores
from raycast.scene.queries import nearest_hits
from raycast.scene.scene import Scene
from raycast.shading.spot import GAP, TIED
from raycast.shading.surfaces import GLASS, Surfaces


class Obstacles(NamedTuple):
    opaque: Tree
    clear: Tree | None = None


def split_obstacles(scene: Scene, see_through: Mask) -> Obstacles:
    """`see_through` (N,) tells the faces apart. The trees keep the scene's face ids."""

    def tree_of(faces: NDArray[np.intp]) -> Tree:
        tree = build(scene.vertices, frozen(scene.faces[faces]), usable_cores())
        return tree._replace(faces=frozen(np.append(faces, [0] * 8).astype(np.int32)[tree.faces]))

    return Obstacles(tree_of(np.flatnonzero(~see_through)), tree_of(np.flatnonzero(see_through)))


def next_faces(obstacles: Obstacles, surfaces: Surfaces, rays: Rays, skip: Floats) -> Ids:
    """See-through faces count only past `skip`.

    Where one touches an opaque face, a decal comes first, and glass has no surface of its own.
    """
    opaque, t = nearest_hits(obstacles.opaque, rays)
    if obstacles.clear is None:
        return opaque
    clear, t_clear = nearest_hits(obstacles.clear, rays._replace(t_min=skip))
    near = np.where(clear >= 0, t_clear, 0)
    touching = near * (TIED / 4) + (np.abs(rays.origins).max(axis=1) + near) * (4 * GAP)
    is_glass = surfaces.materials[surfaces.face_material[clear], GLASS] > 0
    return np.where(t_clear < t + np.where(is_glass, -touching, touching), clear, opaque)
