"""Checking the methods against each other, pixel by pixel."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from raycast.arrays import Floats32, Ids, Indices, Mask
from raycast.camera.camera import Camera
from raycast.comparison.case import Case
from raycast.comparison.reference import Reference
from raycast.comparison.shrink import minimised, shrunk, subscene
from raycast.comparison.verdicts import Tolerances
from raycast.frame.frame import Frame
from raycast.parallel.dispatch import Progress
from raycast.rendering.renderer import Renderer
from raycast.scene.cutouts import holes
from raycast.scene.scene import Scene
from raycast.scene.tables import PRIMITIVES
from raycast.visibility.methods import METHODS

_PAIRS = 500_000_000  # of a ray and a triangle, in a check with no BVH: about a second
_SAMPLE = 256, 1 << 16  # its fewest and most pixels
_SHOWN = 10


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """Whether the methods agree. `str()` gives a summary.

    Attributes:
        methods: The names of the methods that were compared.
        checked: The number of pixels that were compared.
        sampled: Whether those are only some of the frame's.
        differing: The column and row (N, 2) of each pixel whose face or depth differs at all.
    """

    methods: tuple[str, ...]
    checked: int
    sampled: bool
    differing: NDArray[np.int64]
    _examples: tuple[str, ...] = field(repr=False)

    @property
    def identical(self) -> bool:
        """Whether no pixel differs."""
        return not len(self.differing)

    def __bool__(self) -> bool:
        return self.identical

    def __str__(self) -> str:
        names = f"{', '.join(self.methods[:-1])} and {self.methods[-1]}"
        pixels = f"{'a sample of ' * self.sampled}{self.checked:,} pixels"
        verdict = "identical visibility" if self.identical else "DIFFERENT visibility"
        lines = [f"{verdict}: {len(self.differing):,} differing pixels in {pixels}, by {names}"]
        if self.methods[-1] not in METHODS:
            lines.append("No z-buffer can follow this camera, since it bends straight lines.")
        return "\n".join([*lines, *self._examples])


def cross_check(
    scene: Scene,
    camera: Camera,
    workers: int | None = 1,
    cull_backfaces: bool = False,
    *,
    cutouts: bool = False,
) -> CrossCheck:
    """Compare the ray caster with both z-buffers, bit for bit, and return a `CrossCheck`.

    No z-buffer can follow a camera that is not linear. For such a camera, a sample of pixels is
    compared with casting that uses no BVH.
    """
    with Renderer(scene, workers) as renderer:
        return check_with(renderer, camera, cull_backfaces, None, cutouts)


def check_with(
    renderer: Renderer,
    camera: Camera,
    cull_backfaces: bool,
    progress: Progress | None = None,
    cutouts: bool = False,
) -> CrossCheck:
    ours = renderer.render(camera, "raycast", cull_backfaces, cutouts=cutouts, progress=progress)
    if not camera.is_linear:
        return _check_sample(renderer.scene, ours, cull_backfaces, cutouts)
    differs, examples = np.zeros(ours.face.size, bool), list[str]()
    for method in list(METHODS)[1:]:
        other = renderer.render(camera, method, cull_backfaces, cutouts=cutouts, progress=progress)
        differs |= _compare(ours, slice(None), method, other.face, other.depth, examples)
        del other
    places = _places(ours, np.flatnonzero(differs))
    return CrossCheck(tuple(METHODS), differs.size, False, places, tuple(examples))


def shrink_difference(
    scene: Scene, camera: Camera, cull_backfaces: bool, found: CrossCheck
) -> Case:
    """The few faces on which the methods still differ. They make a report of a fault of ours."""

    def differs(ids: Indices) -> bool:
        return not cross_check(subscene(scene, ids), camera, 1, cull_backfaces).identical

    ids = minimised(np.arange(scene.geometry.id_count), differs)
    about = f"{', '.join(found.methods)} differ on these faces of a larger scene."
    reference = Reference(scene, camera, cull_backfaces, 1)
    return replace(shrunk(reference, ids, about, Tolerances(0, 0)), level="exact")


def _check_sample(scene: Scene, ours: Frame, cull_backfaces: bool, cutouts: bool) -> CrossCheck:
    from raycast.visibility.exhaustive import cast_exhaustively
    from raycast.visibility.lens_rays import pixel_rays

    size, name = ours.face.size, "casting with no BVH"
    count = min(int(np.clip(_PAIRS // max(scene.geometry.id_count, 1), *_SAMPLE)), size)
    pixels = np.sort(np.random.default_rng(0).choice(size, count, replace=False))
    x, y = _places(ours, pixels).T + 0.5
    rays = pixel_rays(ours.camera, x, y, bool(cull_backfaces))
    table = scene.geometry[holes(True)] if cutouts else None
    face, t = cast_exhaustively(scene.geometry[PRIMITIVES], rays, table)
    examples: list[str] = []
    differs = _compare(ours, pixels, name, face, t.astype(np.float32), examples)
    places = _places(ours, pixels[differs])
    return CrossCheck(("raycast", name), count, count < size, places, tuple(examples))


def _compare(
    ours: Frame,
    pixels: slice | NDArray[np.int64],
    name: str,
    face: Ids,
    depth: Floats32,
    examples: list[str],
) -> Mask:
    """Which of the flat pixels differ. The first few are described in `examples`."""
    own_face, own_depth = ours.face.ravel()[pixels], ours.depth.ravel()[pixels]
    face, depth = face.ravel(), depth.ravel()
    differs = (own_face != face) | (own_depth.view(np.int32) != depth.view(np.int32))
    for k in np.flatnonzero(differs)[: _SHOWN // 2]:
        y, x = divmod(k if isinstance(pixels, slice) else pixels[k], ours.camera.width)
        examples.append(
            f"  ({x}, {y}): raycast has face {own_face[k]} at depth {own_depth[k]:.9g}, "
            f"{name} has face {face[k]} at {depth[k]:.9g}"
        )
    return differs


def _places(frame: Frame, pixels: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.column_stack(np.divmod(pixels, frame.camera.width)[::-1])
