"""COCO's instance annotations, with masks as compressed run lengths."""

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bvh.simd.jit import kernel
from raycast.arrays import Bytes, Indices, Mask
from raycast.dataset.labels import Label, labels_on, patches_of
from raycast.dataset.patches import Patch
from raycast.dataset.records import LabelFile, write_json
from raycast.errors import FileError
from raycast.frame.frame import Frame
from raycast.rendering.names import image_ids
from raycast.rendering.recipes import Create, Recipe, Record, Records, Workbench
from raycast.rendering.takes import Take
from raycast.version import __version__

VERSION = 1
_MAKER = "Rendered by raycast"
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
    """Copies are numbered after a full stop: `cup.2/handle` is a `cup/handle`."""
    return re.sub(r"(?<=[^/])\.\d+(?=/|$)", "", name)


class Annotations:
    def make(self, bench: Workbench, create: Create) -> Records:
        return [
            _annotation(own, bench.frame) for own in bench.once(labels_on) if own.visible_fraction
        ]


class Coco(LabelFile):
    """Its images are the `pictures`. Without any, they are the photographs that cameras name."""

    def __init__(self, path: Path, names: Sequence[str], pictures: Sequence[Path]) -> None:
        with contextlib.suppress(OSError):
            if path.is_file() and path.stat().st_size:
                with path.open("rb") as file:
                    if _MAKER.encode() not in file.read(200):
                        raise FileError(
                            f"{path}: holds another program's labels; choose another name"
                        )
        super().__init__(path)
        self.ids, self.pictures, self.images = image_ids(names), pictures, list[Record]()
        self._categories: dict[str, None] = {}
        self._names: tuple[str, ...] = ()

    def plan(self, take: Take) -> Recipe:
        if take.scene.object_names is not self._names:
            self._names = take.scene.object_names
            self._categories |= dict.fromkeys(map(category_of, self._names))
        name, folder = take.name, self.target.parent
        if self.pictures:
            name = Path(os.path.relpath(self.pictures[take.index], folder)).as_posix()
        elif os.path.isfile(f"{folder}/{name}.png"):  # NeRF's files leave that out.
            name += ".png"
        size = {"width": take.camera.width, "height": take.camera.height}
        self.images.append(
            {"id": self.ids[take.index], "file_name": name, **size, "camera": take.name}
        )
        return Annotations()

    def _category_ids(self) -> dict[str, int]:
        """BOP's objects keep their numbers."""
        ids = {name: int(name[4:]) for name in self._categories if re.fullmatch(r"obj_\d{6}", name)}
        free = itertools.count(1 + max(ids.values(), default=0))
        return {name: ids[name] if name in ids else next(free) for name in self._categories}

    def finish(self) -> None:
        annotations, categories = list[Record](), self._category_ids()
        category = functools.cache(lambda name: categories[category_of(name)])
        for index, records in sorted(self.records.items()):
            for own in records:
                ids = {"id": len(annotations) + 1, "image_id": self.ids[index]}
                annotations.append({**ids, "category_id": category(own["name"]), **own})
        document = {
            "info": {"description": f"{_MAKER} {__version__}", "version": str(VERSION)},
            "licenses": [],
            "categories": [
                {"id": k, "name": name, "supercategory": ""} for name, k in categories.items()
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
