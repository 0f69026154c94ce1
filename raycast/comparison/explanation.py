"""Why a pixel shows what it does: the visibility rule, step by step, in rational arithmetic."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bvh.exact.predicates import NUDGE
from raycast.arrays import Floats, Fractions, Indices, Mask
from raycast.camera.camera import Camera
from raycast.camera.vectors import exact
from raycast.errors import plain
from raycast.scene.geometry import Geometry
from raycast.scene.scene import Scene
from raycast.validation import instance, whole

_MARGIN = 2.0**-40  # of the coordinates: thousands of times the rounding in `_near_ray`
_OVERFLOW = 2**128 - 2**103  # rounds to an infinite float32
_PRINTED = 20
_ROOT_BITS = 4096  # more than the products of any float64 have

REASONS = {
    "wins": "wins",
    "farther": "is farther",
    "back": "loses the tie in depth: a front face beats a back face",
    "higher_id": "loses the tie in depth: the lower id wins",
    "top_left": "only touches the ray, and the top-left rule leaves this pixel out",
    "tangent": "is a sphere that the ray only touches, and so misses",
    "edge_on": "is edge-on, so it covers nothing",
    "no_area": "has no area, so it covers nothing",
    "culled": "is a back face, and those are culled",
    "behind": "is not in front of the camera",
    "near": "is nearer than near",
    "far": "is beyond far",
}


@dataclass(frozen=True)
class Candidate:
    """A face that the line of a pixel's ray meets or touches.

    Attributes:
        face: Its id.
        reason: Why it wins or loses, such as "wins", "farther" or "top_left".
        depth: The depth at which the line meets it, as in a frame. It is None if the face is
            edge-on, has no area or is only touched.
        front: Whether the ray meets its front.
        on_edge: Whether the line passes exactly through one of its edges or corners.
        object: The name of its object.
    """

    face: int
    reason: str
    depth: float | None = None
    front: bool | None = None
    on_edge: bool = False
    object: str = ""

    def __str__(self) -> str:
        side = "" if self.front is None else f", {'front' if self.front else 'back'}"
        depth = "" if self.depth is None else f", depth {self.depth:.9g}"
        text = f"face {self.face} ({plain(self.object)}{side}{depth}) {REASONS[self.reason]}"
        if self.on_edge and self.reason in ("wins", "farther", "back", "higher_id"):
            text += "; the ray is on its edge, and the top-left rule takes this pixel in"
        return text


@dataclass(frozen=True)
class Explanation:
    """Why one pixel shows what it does. `str()` gives it in words.

    Attributes:
        x: The pixel's column.
        y: The pixel's row.
        face: The face that the frame has there.
        depth: The depth that the frame has there.
        candidates: Each `Candidate` on the pixel's ray. The winner, if there is one, comes first.
    """

    x: int
    y: int
    face: int
    depth: float
    candidates: tuple[Candidate, ...]

    def __str__(self) -> str:
        shown = (
            f"face {self.face} at depth {self.depth:.9g}" if self.face >= 0 else "the background"
        )
        lines = [f"Pixel {self.x},{self.y} shows {shown}."]
        lines += [f"  {candidate}" for candidate in self.candidates[:_PRINTED]]
        if len(self.candidates) > _PRINTED:
            lines.append(f"  and {len(self.candidates) - _PRINTED:,} more")
        return "\n".join(lines if self.candidates else [*lines, "  no face lies on its ray"])


class _Hit(NamedTuple):
    """Sorts as the rule does."""

    depth: float
    back: bool
    face: int


def explain(
    scene: Scene, camera: Camera, x: int, y: int, *, cull_backfaces: bool = False
) -> Explanation:
    """Return an `Explanation` of why each face on the ray of column x, row y wins or loses."""
    scene, camera = instance(scene, "scene", Scene), instance(camera, "camera", Camera)
    x, y = whole(x, "x", 0, camera.width - 1), whole(y, "y", 0, camera.height - 1)
    geometry, rays, hits, out = scene.geometry, _rays(camera, x, y), [], []
    for face in _near_ray(geometry, rays[0].astype(np.float64)).tolist():
        one = np.array([face])
        if face < scene.face_count:
            found = _examine(face, exact(geometry.corners(one)[:, 0]), rays, camera, cull_backfaces)
        else:
            found = _examine_sphere(
                face, exact(geometry.spheres_of(one)[0]), rays[0], camera, cull_backfaces
            )
        for candidate, rank in found:
            candidate = replace(candidate, object=scene.object_names[geometry.object_of(one)[0]])
            if candidate.reason == "wins":
                hits.append((_Hit(rank, not candidate.front, face), candidate))
            else:
                out.append(candidate)
    hits.sort()
    ranked = [replace(candidate, reason=_outcome(hit, hits[0][0])) for hit, candidate in hits]
    out.sort(key=lambda candidate: math.inf if candidate.depth is None else abs(candidate.depth))
    face, depth = (hits[0][0].face, _float32(hits[0][0].depth)) if hits else (-1, math.inf)
    return Explanation(x, y, face, depth, (*ranked, *out))


def _rays(camera: Camera, x: int, y: int) -> Fractions:
    """(3, 2, 3) fractions: the ray's origin and direction, then its moves right and down."""
    if camera.is_linear:
        grid = exact(camera.ray_grid)
        ray, right, down = grid[0::3] + x * grid[1::3] + y * grid[2::3], grid[1::3], grid[2::3]
    else:  # A single ray moves along the two axes that it runs along least.
        ray = exact(np.array(camera.rays(x + 0.5, y + 0.5)))
        along = int(np.abs(ray[1]).argmax())
        right, down = (exact(np.array([np.eye(3)[(along + k) % 3], np.zeros(3)])) for k in (1, 2))
    return np.array([ray, ray + right, ray + down])


def _near_ray(geometry: Geometry, ray: Floats) -> Indices:
    """The faces that do not lie clearly to one side of the line, seen along it."""
    origin, direction = ray
    if not direction.any():
        return np.zeros(0, np.intp)
    sides = np.cross(np.eye(3), direction / np.abs(direction).max())
    margin = _MARGIN * (np.abs(geometry.bounds).max() + np.abs(origin).max())
    near = [np.zeros(0, np.intp)]

    def is_near(centres: Floats, reach: Floats) -> Mask:
        return (np.abs((centres - origin) @ sides.T) <= reach + margin).all(axis=1)

    def crosses(boxes: Floats) -> Mask:
        return is_near(boxes.mean(axis=1), np.ptp(boxes, axis=1) / 2 @ np.abs(sides.T))

    for batch in geometry.batches(crosses):
        offsets = (geometry.corners(batch) - origin) @ sides.T
        aside = (offsets.min(axis=0) > margin) | (offsets.max(axis=0) < -margin)
        near.append(batch[~aside.any(axis=1)])
    for batch in geometry.sphere_batches(crosses):
        spheres = geometry.spheres_of(batch)
        near.append(batch[is_near(spheres[:, :3], spheres[:, 3:] * np.linalg.norm(sides, axis=1))])
    return np.concatenate(near)


def _examine(
    face: int, triangle: Fractions, rays: Fractions, camera: Camera, cull_backfaces: bool
) -> list[tuple[Candidate, float]]:
    """A face on its own, and the depth that it competes with; nothing if the line passes it by."""
    edges = np.roll(triangle, -1, axis=0) - triangle
    origin, direction = rays[0]
    volumes: Any = np.cross(triangle - origin, edges) @ direction
    if min(volumes) < 0 < max(volumes):
        return []
    normal = np.cross(edges[0], edges[1])
    if not (slope := normal @ direction):
        return [(Candidate(face, "edge_on" if normal.any() else "no_area"), math.inf)]
    on_edge = not volumes.all()
    for moved, towards in rays[1:] if on_edge else ():
        volumes = np.where(volumes == 0, np.cross(triangle - moved, edges) @ towards, volumes)
    t = normal @ (triangle[0] - origin) / slope
    left_out = any(volume * slope <= 0 for volume in volumes)
    candidate, rank = _judge(face, t, slope < 0, left_out, camera, cull_backfaces)
    return [(replace(candidate, on_edge=on_edge), rank)]


def _examine_sphere(
    face: int, sphere: Fractions, ray: Fractions, camera: Camera, cull_backfaces: bool
) -> list[tuple[Candidate, float]]:
    """Its front and its back."""
    offset, direction = sphere[:3] - ray[0], ray[1]
    a, b = direction @ direction, offset @ direction
    if (square := b * b - a * (offset @ offset - sphere[3] ** 2)) <= 0:
        return [] if square else [(Candidate(face, "tangent"), math.inf)]
    whole = math.isqrt(square.numerator * square.denominator << 2 * _ROOT_BITS)
    root = Fraction(whole, square.denominator << _ROOT_BITS)
    return [
        _judge(face, (b + side * root) / a, side < 0, False, camera, cull_backfaces)
        for side in (-1, 1)
    ]


def _judge(
    face: int, t: Fraction, front: bool, left_out: bool, camera: Camera, cull_backfaces: bool
) -> tuple[Candidate, float]:
    rank = _float32(t * Fraction(NUDGE)) if camera.is_linear else float(t)
    depth = _float32(rank)
    faults = {
        "behind": t <= 0,
        "top_left": left_out,
        "culled": cull_backfaces and not front,
        "near": depth < _float32(camera.near),
        "far": depth == math.inf or depth > _float32(camera.far),
    }
    reason = next((name for name, holds in faults.items() if holds), "wins")
    return Candidate(face, reason, depth, front), rank


def _outcome(hit: _Hit, best: _Hit) -> str:
    if hit.depth != best.depth:
        return "farther"
    return "wins" if hit == best else "back" if hit.back != best.back else "higher_id"


def _float32(value: Fraction | float) -> float:
    """Rounded once. By way of float64 it would be rounded twice."""
    if not -_OVERFLOW < value < _OVERFLOW:
        return math.inf if value > 0 else -math.inf
    step = Fraction(2) ** (math.frexp(value)[1] - 24)
    return float(round(Fraction(value) / step) * step)
