"""Each object's masks and boxes in a frame."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from raycast.arrays import Indices, Mask
from raycast.camera.camera import Camera
from raycast.camera.footprints import footprints
from raycast.dataset.patches import Box, Patch
from raycast.dataset.silhouettes import Silhouettes
from raycast.frame.frame import Frame
from raycast.rendering.options import FrameOptions
from raycast.rendering.recipes import Workbench
from raycast.rendering.renderer import render
from raycast.scene.scene import Scene


@dataclass(frozen=True, eq=False)
class Label:
    """One object in a picture. A box is x, y, width and height, in whole pixels.

    Attributes:
        name: The object's name.
        object: Its index in `scene.object_names`, as in `frame.object`.
        visible_fraction: The share of its full mask that shows. What the picture's border cuts off
            does not count.
        box: The box around `mask`. It is all 0 if the object is wholly hidden.
        full_box: The box around `full_mask`.
    """

    name: str
    object: int
    visible_fraction: float
    box: Box
    full_box: Box
    _patches: tuple[Patch, Patch] = field(repr=False)
    _shape: tuple[int, ...] = field(repr=False)

    @property
    def mask(self) -> Mask:
        """The pixels (H, W) that show the object. The array is made each time that you read it."""
        return self._patches[0].within(self._shape)

    @property
    def full_mask(self) -> Mask:
        """The pixels (H, W) that would show the object if it were alone."""
        return self._patches[1].within(self._shape)


def patches_of(label: Label) -> tuple[Patch, Patch]:
    """Its visible mask and its full one."""
    return label._patches


def annotate(
    scene: Scene,
    camera: Camera,
    *,
    cull_backfaces: bool = False,
    cutouts: bool = False,
    single_sided: bool = False,
) -> list[Label]:
    """Return a `Label` for each object that would show if it were alone.

    They come in the order of `object_names`. The options are those of `Renderer.render`.
    """
    options = FrameOptions.checked(
        "raycast", cull_backfaces, None, False, (), cutouts, single_sided
    )
    frame = render(
        scene, camera, "raycast", 1, cull_backfaces, cutouts=cutouts, single_sided=single_sided
    )
    return labels_of(frame, scene, options)


def in_view(drawer: Silhouettes) -> Iterator[tuple[int, Indices, list[int]]]:
    """Each object that may be seen, its parts, and the left, top, right and bottom around them."""
    edges, owners = footprints(drawer.camera, drawer.parts.corners), drawer.parts.object.tolist()
    seen = np.flatnonzero((edges[:, :2] < edges[:, 2:]).all(axis=1))
    for number, group in itertools.groupby(seen.tolist(), owners.__getitem__):
        parts = np.array([*group])
        own = edges[parts].T.tolist()
        yield number, parts, [*map(min, own[:2]), *map(max, own[2:])]


def labels_on(bench: Workbench) -> list[Label]:
    return labels_of(bench.frame, bench.scene, bench.options)


def labels_of(frame: Frame, scene: Scene, options: FrameOptions) -> list[Label]:
    """An object is drawn again only where something else is no farther away than it may be."""
    drawer, labels = Silhouettes(scene.geometry, frame.camera, options), []
    farthest = frame.camera.project(drawer.parts.corners)[..., 2].max(axis=1).clip(0, 1e38) * 1.001
    for number, parts, (left, top, right, bottom) in in_view(drawer):
        window = slice(top, bottom), slice(left, right)
        own = frame.object[window] == number
        visible = full = Patch.of(left, top, own)
        doubtful = Patch.of(
            left, top, (frame.depth[window] <= np.float32(farthest[parts].max())) > own
        )
        if doubtful.area:
            for part in parts.tolist():
                own[doubtful.window(left, top)] |= drawer.draw(part, *doubtful[:3])
            full = Patch.of(left, top, own)
        if full.area:
            name, fraction = scene.object_names[number], visible.area / full.area
            boxes, patches = (visible.box, full.box), (visible, full)
            labels.append(Label(name, number, fraction, *boxes, patches, frame.face.shape))
    return labels
