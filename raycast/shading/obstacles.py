"""What secondary rays meet.

Opaque and see-through faces have a tree each. A ray that passes a see-through face must skip it,
and with one tree it would also skip an opaque face that touches it, such as a table under a glass.
"""

from typing import NamedTuple

import numpy as np

from bvh.instances import AnyTree
from bvh.simd.jit import as_int, kernel
from bvh.single.ray import Rays
from raycast.arrays import Floats, Ids, Mask
from raycast.scene.tracing import StreamTracer
from raycast.shading.corners import material_at
from raycast.shading.hits import ROUNDING, TIED
from raycast.shading.palette import GLASS, Palette
from raycast.shading.surfaces import Surfaces


class Trees(NamedTuple):
    opaque: AnyTree
    clear: AnyTree | None = None


class Obstacles(NamedTuple):
    opaque: StreamTracer
    clear: StreamTracer | None

    @classmethod
    def of(cls, trees: Trees) -> "Obstacles":
        opaque = StreamTracer(trees.opaque)
        return cls(opaque, trees.clear and StreamTracer(trees.clear, opaque))


def next_faces(
    obstacles: Obstacles, surfaces: Surfaces, palette: Palette, rays: Rays, skip: Floats
) -> tuple[Ids, Floats]:
    """Each ray's face and t. See-through faces count only past `skip`.

    Where one touches an opaque face, a decal comes first, and glass has no surface of its own.
    """
    opaque, t = obstacles.opaque.nearest(rays)
    if obstacles.clear is None:
        return opaque, t
    clear, t_clear = obstacles.clear.exact.nearest(rays._replace(t_min=skip.copy()))
    near = np.where(clear >= 0, t_clear, 0)
    touching = near * (TIED / 4) + (np.abs(rays.origins).max(axis=1) + near) * (4 * ROUNDING)
    _find_glass(surfaces, palette.materials, clear, glass := np.zeros(len(clear), bool))
    comes_first = t_clear < t + np.where(glass, -touching, touching)
    return np.where(comes_first, clear, opaque), np.where(comes_first, t_clear, t)


@kernel
def _find_glass(surfaces: Surfaces, materials: Floats, face: Ids, found: Mask) -> None:
    for index in range(len(face)):
        if face[index] >= 0:
            found[index] = materials[material_at(surfaces, as_int(face[index])), GLASS] > 0
