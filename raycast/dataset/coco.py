"""COCO's instance annotations, with masks as compressed run lengths."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bvh.simd.jit import kernel
from raycast.arrays import Bytes, Indices
from raycast.dataset.labels import Label, Patch, patches_of
from raycast.dataset.records import LabelFile, Record, write_json
from raycast.frame.frame import Frame
from raycast.rendering.takes import Take
from raycast.version import __version__

VERSION = 1
_LONGEST = 7  # characters of a run's length


@kernel
def _compress(counts: Indices, text: Bytes) -> int:
    """From the fourth on, a count is stored as its difference from the last of its kind. It has
    five bits to a character, the lowest first, and a sixth says that more follow."""
    size = 0
    for k in range(len(counts)):
        rest, more = counts[k] - (counts[k - 2] if k > 2 else 0), True
        while more:
            bits, rest = rest & 31, rest >> 5
            more = rest != -(bits >> 4)
            text[size], size = 48 + bits + 32 * more, size + 1
    return size


def run_lengths(patch: Patch, height: int, width: int) -> Record:
    """Runs go down the picture's columns, and the first is of pixels outside the mask."""
    rows, columns = patch.pixels.shape
    stride = min(rows + 1, height)  # A run goes on in the next column only if the box is as high.
    padded = np.zeros(columns * stride + 2, bool)
    padded[1:-1].reshape(columns, stride)[:, :rows] = patch.pixels.T
    x, y = np.divmod(np.flatnonzero(padded[1:] != padded[:-1]), stride)
    starts = (x + patch.left) * height + y + patch.top
    ends = np.concatenate([[0], starts[starts < height * width], [height * width]])
    text = np.empty(_LONGEST * len(ends), np.uint8)
    size = _compress(ends[1:] - ends[:-1], text)
    return {"size": [height, width], "counts": text[:size].tobytes().decode()}


def category_of(name: str) -> str:
    """Copies are named as Blender names them: `cup.001` is a `cup`."""
    return re.sub(r"(?<=.)\.\d{3,}$", "", name)


class Coco(LabelFile):
    """Its images are the `pictures`. Without any, they are the photographs that cameras name."""

    def __init__(self, path: Path, pictures: Sequence[Path]) -> None:
        super().__init__(path)
        self.pictures, self.images = pictures, list[Record]()
        self.categories: dict[str, int] = {}
        self._names: tuple[str, ...] = ()

    def lacks(self, take: Take) -> bool:
        if take.scene.object_names is not self._names:
            self._names = take.scene.object_names
            for name in self._names:
                self.categories.setdefault(category_of(name), len(self.categories) + 1)
        name = take.name
        if self.pictures:
            name = Path(os.path.relpath(self.pictures[take.index], self.target.parent)).as_posix()
        size = {"width": take.camera.width, "height": take.camera.height}
        self.images.append({"id": take.index, "file_name": name, **size, "camera": take.name})
        return super().lacks(take)

    def describe(
        self, take: Take, frame: Frame, labels: list[Label]
    ) -> tuple[list[Record], list[Path]]:
        return [_annotation(label, frame) for label in labels if label.visible_fraction], []

    def finish(self) -> None:
        annotations: list[Record] = []
        for index, records in sorted(self.records.items()):
            for own in records:
                category = self.categories[category_of(str(own["name"]))]
                ids = {"id": len(annotations) + 1, "image_id": index, "category_id": category}
                annotations.append(ids | own)
        document = {
            "info": {"description": f"Rendered by raycast {__version__}", "version": str(VERSION)},
            "licenses": [],
            "categories": [
                {"id": k, "name": name, "supercategory": ""} for name, k in self.categories.items()
            ],
            "images": self.images,
            "annotations": annotations,
        }
        write_json(document, self.target)


def _annotation(label: Label, frame: Frame) -> Record:
    visible, full = patches_of(label)
    return {
        "segmentation": run_lengths(visible, *frame.face.shape),
        "area": visible.area,
        "bbox": label.box,
        "iscrowd": 0,
        "name": label.name,
        "object": label.object,
        "visible_fraction": label.visible_fraction,
        "full_segmentation": run_lengths(full, *frame.face.shape),
        "full_bbox": label.full_box,
    }
