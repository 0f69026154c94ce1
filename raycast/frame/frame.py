"""The frame."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raycast.camera.camera import Camera
from raycast.checks import Floats, Ids, cached
from raycast.errors import InputError
from raycast.scene.scene import Scene

MAPS = ("face", "depth", "distance", "position", "normal", "barycentric", "object")
_BATCH = 1 << 15  # pixels whose maps are worked out at once, which bounds temporary memory


class Work(NamedTuple):
    """What a method did. A triangle counts once for each packet or tile that meets it."""

    nodes_visited: int = 0
    triangles_tested: int = 0
    culled_by_frustum: int = 0
    culled_by_backface: int = 0
    culled_by_occlusion: int = 0
    exact_fallbacks: int = 0


class _Pixels(NamedTuple):
    """Some pixels that show a face: its corners, and their rays."""

    corners: Floats  # (n, 3, 3)
    origins: Floats
    directions: Floats
    depth: NDArray[np.float32]


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """What a camera sees. Row 0 is the top. Maps beyond face and depth are made when asked for."""

    face: Ids  # (H, W); -1 is the background
    depth: NDArray[np.float32]  # (H, W); inf is the background
    camera: Camera
    scene: Scene | None = None  # None for a frame read from a file
    color: NDArray[np.float32] | None = None  # (H, W, 4) linear RGBA, premultiplied; with a look
    work: Work | None = None
    heat: NDArray[np.float32] | None = None  # (H, W) the ray caster's tests a pixel; on request

    @cached
    def distance(self) -> NDArray[np.float32]:
        """(H, W): how far the surface is along each ray; inf for the background."""
        return self._map(_distance, (), np.float32, np.inf)

    @cached
    def position(self) -> Floats:
        """(H, W, 3) float64: the point that each pixel shows; NaN for the background."""
        return self._map(_position, (3,), np.float64, np.nan)

    @cached
    def normal(self) -> NDArray[np.float32]:
        """(H, W, 3): the unit normal of the face's front, in the world; 0 for the background."""
        return self._map(_normal, (3,), np.float32, 0)

    @cached
    def barycentric(self) -> NDArray[np.float32]:
        """(H, W, 3): the weights of the face's three corners; 0 for the background."""
        return self._map(_barycentric, (3,), np.float32, 0)

    @cached
    def object(self) -> Ids:
        """(H, W): an index into `object_names`; -1 for the background."""
        return np.append(self._scene().face_object, np.int32(-1))[self.face]

    @cached
    def object_names(self) -> tuple[str, ...]:
        return self._scene().object_names

    def __eq__(self, other: Any) -> bool:
        """The same camera, and the same bits in face, depth and colour."""
        if not isinstance(other, Frame):
            return NotImplemented
        pairs: Any = (self.face, other.face), (self.depth, other.depth), (self.color, other.color)
        return self.camera == other.camera and all(np.array_equal(*pair) for pair in pairs)

    def __repr__(self) -> str:
        return f"<Frame: {self.camera.width}x{self.camera.height}>"

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows this."""
        from raycast.frame.pictures import picture

        shaded = self.color is not None or self.scene is not None or "normal" in vars(self)
        return picture(self, "color" if shaded else "depth")._repr_png_()

    def _scene(self) -> Scene:
        if self.scene is None:
            raise InputError("this frame was stored without that map, and has no scene to make it")
        return self.scene

    def _map(
        self, compute: Callable[[_Pixels], Any], shape: tuple[int, ...], dtype: Any, blank: float
    ) -> NDArray[Any]:
        scene, face, depth = self._scene(), self.face.reshape(-1), self.depth.reshape(-1)
        values = np.full((face.size, *shape), blank, dtype)
        for start in range(0, face.size, _BATCH):
            hit = start + np.flatnonzero(face[start : start + _BATCH] >= 0)
            y, x = np.divmod(hit, self.camera.width)
            corners = scene.vertices[scene.faces[face[hit]]]
            values[hit] = compute(_Pixels(corners, *self.camera.rays(x + 0.5, y + 0.5), depth[hit]))
        return values.reshape(*self.face.shape, *shape)


def _distance(pixels: _Pixels) -> Floats:
    return pixels.depth * np.linalg.norm(pixels.directions, axis=1)


def _normal(pixels: _Pixels) -> Floats:
    a, b, c = pixels.corners.transpose(1, 0, 2)
    normal = np.cross(b - a, c - a)
    return normal / np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), np.finfo(float).tiny)


def _barycentric(pixels: _Pixels) -> Floats:
    """Each corner weighs as much as the volume between the ray and the opposite edge."""
    starts, ends = np.roll(pixels.corners, -1, axis=1), np.roll(pixels.corners, -2, axis=1)
    moments = np.cross(starts - pixels.origins[:, None], ends - starts)
    weights = np.abs(np.einsum("nij,nj->ni", moments, pixels.directions)) + np.finfo(float).tiny
    return weights / weights.sum(axis=1, keepdims=True)


def _position(pixels: _Pixels) -> Floats:
    """From the weights, since float32 depth would leave the point off its surface."""
    first = pixels.corners[:, 0]
    return first + np.einsum("ni,nij->nj", _barycentric(pixels), pixels.corners - first[:, None])
