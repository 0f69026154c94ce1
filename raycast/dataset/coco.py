"""COCO's instance annotations, with masks as compressed run lengths."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bvh.simd.jit import kernel
from raycast.arrays import Bytes, Indices, Mask
from raycast.dataset.labels import Label, patches_of
from raycast.dataset.patches import Patch
from raycast.dataset.records import LabelFile, Record, write_json
from raycast.frame.frame import Frame
from raycast.rendering.takes import Take
from raycast.version import __version__

VERSION = 1
_LONGEST = 7  # characters of a run's length


@kernel
def _count_runs(pixels: Mask, first: int, height: int, total: int, counts: Indices) -> int:
    """Runs go down the picture's columns, and start with one of pixels outside the mask.

    The patch starts at that `first` of all pixels. Returns how many runs there are.
    """
    rows, columns = pixels.shape
    runs = start = 0
    for x in range(columns):
        # A run goes on in the next column only if the patch is as high as the picture.
        for y in range(rows + (rows < height or x == columns - 1)):
            if (y < rows and pixels[y, x]) != runs & 1:
                counts[runs] = first + x * height + y - start
                runs, start = runs + 1, start + counts[runs]
    counts[runs] = total - start
    return runs + (start < total)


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
    counts = np.empty(2 * patch.area + 1, np.intp)
    runs = _count_runs(
        patch.pixels, patch.left * height + patch.top, height, height * width, counts
    )
    size = _compress(counts[:runs], text := np.empty(_LONGEST * runs, np.uint8))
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
