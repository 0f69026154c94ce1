"""Arrays of rays that fan out from one origin in rows, as a camera's do, cast in packets."""

import numpy as np

from bvh.canvas import DOUBT, make_canvas
from bvh.packet.bundle import Source
from bvh.packet.cast import cast_bundles
from bvh.simd.rows import rows_of
from bvh.single.ray import Rays
from bvh.single.rounding import round_from_one_origin
from raycast.arrays import Array, Floats, Ids, frozen
from raycast.camera.vectors import as_tuple, unit_rows
from raycast.scene.geometry import Geometry
from raycast.scene.tables import PRIMITIVES, TREE
from raycast.scene.tracing import TRACER

FEWEST = 1 << 12
"""Rays; with fewer, finding their rows would cost more than it can save."""
_NARROWEST, _WIDEST = 16, 1 << 13
_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


def row_length(directions: Array) -> int:
    """Of (..., 3) directions, if they seem to be in rows; otherwise 0. Only speed rests on it."""
    if directions.ndim > 2 and _NARROWEST <= directions.shape[-2] <= _WIDEST:
        return int(directions.shape[-2]) if directions.size >= 3 * 4 * directions.shape[-2] else 0
    if directions.size != 3 * max(directions.shape[:-1]):
        return 0
    flat = directions.reshape(-1, 3)
    for count in 1 << 10, _WIDEST:  # A row ends at the first step that is far longer than usual.
        with np.errstate(all="ignore"):
            steps = np.abs(
                np.diff(unit_rows(flat[: count + 1].astype(np.float64)), axis=0)
            ) @ np.ones(3)
            ends = np.flatnonzero(steps > 8 * steps[: _NARROWEST - 1].mean())
        if len(ends):
            return int(ends[0]) + 1 if _NARROWEST <= ends[0] + 1 <= len(flat) // 4 else 0
    return 0


def cast_fan(geometry: Geometry, rays: Rays, width: int, face: Ids, t: Floats) -> None:
    """Like `Tracer.nearest`, with the same bits, for rays of one origin and one range of t."""
    mesh, origin = geometry[PRIMITIVES], as_tuple(rays.origins[0])
    whole = len(face) - len(face) % width
    limits = float(rays.t_min[0]), float(rays.t_max[0])
    source = Source(
        origin, rows_of(rays.tips[:whole].reshape(-1, width, 3)), _AXES, False, *limits, False
    )
    canvas = make_canvas(
        face[:whole].reshape(-1, width), np.empty((whole // width, width), np.float32), 0, 0
    )
    face[whole:] = DOUBT
    doubts = cast_bundles(geometry[TREE], mesh, source, canvas, None) + len(face) - whole
    round_from_one_origin(mesh, origin, rays.tips, face, t)
    if doubts:
        left = np.flatnonzero(face == DOUBT)
        rays = rays._replace(
            origins=frozen(np.tile(origin, (len(left), 1))), tips=frozen(rays.tips[left])
        )
        face[left], t[left] = geometry[TRACER].nearest(rays)
