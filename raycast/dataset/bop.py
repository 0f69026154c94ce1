"""A scene in the layout of BOP's data sets: pictures, depth, masks, poses and models."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.dataset.labels import in_view, labels_on, patches_of
from raycast.dataset.models import NUMBERED, Models, Pose
from raycast.dataset.patches import Patch
from raycast.dataset.records import LabelFile, write_json
from raycast.dataset.silhouettes import Silhouettes
from raycast.errors import FileError
from raycast.files import blame, warn
from raycast.formats.output.atomic import make_folders
from raycast.formats.output.fingerprint import fingerprint
from raycast.formats.output.journal import Notes
from raycast.formats.output.pictures import write_png
from raycast.frame.frame import Frame
from raycast.rendering.names import image_ids
from raycast.rendering.options import FrameOptions
from raycast.rendering.recipes import Create, FrameFile, Recipe, Record, Records, Workbench
from raycast.rendering.takes import Take
from raycast.scene.geometry import Geometry

NAME = "scene_gt.json"
_FILES = "scene_camera.json", NAME, "scene_gt_info.json"
_FOLDERS = "rgb", "depth", "mask", "mask_visib", "models"


class Image(NamedTuple):
    """Its records are one for the camera, and then two for each object: its pose and its boxes."""

    folder: Path
    stem: str
    poses: list[Pose]
    depth_scale: float | None

    def make(self, bench: Workbench, create: Create) -> Records:
        frame, (K, R, t) = bench.frame, bench.frame.camera.to_opencv()
        steps = self.depth_scale or _fitting_scale(frame)
        for name, kind in ("rgb", "color"), ("depth", "depth16"):
            FrameFile(self.folder / name / f"{self.stem}.png", kind, steps).make(bench, create)
        records = [_camera_record(K, R, t, 1 / steps)]
        patches = {label.object: patches_of(label) for label in bench.once(labels_on)}
        beyond = _beyond_the_picture(bench.scene.geometry, frame.camera, bench.options, patches)
        for pose in self.poses:
            if pose.object in patches or NUMBERED.fullmatch(bench.scene.object_names[pose.object]):
                visible, full = patches.get(pose.object, (Patch(), Patch()))
                for name, patch in ("mask", full), ("mask_visib", visible):
                    with create(
                        self.folder / name / f"{self.stem}_{len(records) // 2:06}.png"
                    ) as file:
                        write_png(patch.within(frame.face.shape) * np.uint8(255), file)
                turn, shift = R @ pose.world_from_model[:, :3], R @ pose.world_from_model[:, 3] + t
                placed = {"cam_R_m2c": turn.ravel().tolist(), "cam_t_m2c": shift.tolist()}
                records.append(placed | {"obj_id": pose.model})
                records.append(_info_record(visible, full, beyond.get(pose.object, full)))
        return records


class Bop(LabelFile):
    def __init__(self, target: Path, cameras: Sequence[Camera], names: Sequence[str]) -> None:
        folder, marker = target.parent, Notes(target).path
        if not all(camera.is_linear and camera.is_perspective for camera in cameras):
            raise FileError(
                f"{target}: BOP has only pinhole cameras, with no distortion; use undistorted "
                "ones, such as those of COLMAP's dense/sparse, or write a .coco.json"
            )
        if (
            taken := [name for name in (*_FILES, *_FOLDERS) if _is_filled(folder / name)]
        ) and not marker.exists():
            raise FileError(
                f"{folder / taken[0]}: may be another program's, since there is no {marker.name} "
                "beside it; choose an empty folder"
            )
        super().__init__(target)
        self.notes.begin()
        for name in _FOLDERS:
            make_folders(folder / name)
        self.ids = image_ids(names)
        self.pictures = [folder / "rgb" / f"{number:06}.png" for number in self.ids]
        self.models, self._numbers = Models(folder / "models"), dict[int, str]()
        self._last: tuple[Geometry | None, list[Pose], str] = None, [], ""

    def settings(self, take: Take) -> str:
        return fingerprint(take.settings(), self.ids[take.index], self._numbers[take.index])

    def plan(self, take: Take) -> Recipe:
        if take.scene.geometry is not self._last[0]:
            with blame(self.target):
                poses = self.models.poses(take.scene.geometry)
            self._last = take.scene.geometry, poses, fingerprint(np.array([k.model for k in poses]))
        _, poses, self._numbers[take.index] = self._last
        return Image(
            self.target.parent, self.pictures[take.index].stem, poses, take.job.storing.depth_scale
        )

    def _tidy(self) -> None:
        """An earlier job may have had more objects in an image, or more images."""
        folder = self.target.parent
        for (index, records), name in itertools.product(
            self.records.items(), ("mask", "mask_visib")
        ):
            stale = (
                folder / name / f"{self.ids[index]:06}_{k:06}.png"
                for k in itertools.count(len(records) // 2)
            )
            for path in itertools.takewhile(Path.exists, stale):
                with contextlib.suppress(OSError):
                    path.unlink()
        if left := sorted({*folder.glob("rgb/*.png")} - {*self.pictures}):
            warn(left[0], f"this and {len(left) - 1:,} more images are from another job")

    def finish(self) -> None:
        self._tidy()
        records = [(str(self.ids[index]), own) for index, own in sorted(self.records.items())]
        write_json(dict(sorted(self.models.info.items())), self.models.folder / "models_info.json")
        cameras, _, infos = (self.target.with_name(name) for name in _FILES)
        write_json({key: own[0] for key, own in records}, cameras)
        write_json({key: own[2::2] for key, own in records}, infos)
        write_json({key: own[1::2] for key, own in records}, self.target)


def files_beside(target: Path) -> list[Path]:
    """Those that are there already, and that writing this scene may replace."""
    patterns = *_FILES, *(f"{name}/*" for name in _FOLDERS)
    return [path for pattern in patterns for path in target.parent.glob(pattern)]


def _is_filled(path: Path) -> bool:
    return path.is_file() or any(path.glob("[!.]*"))


def _fitting_scale(frame: Frame) -> float:
    """The greatest power of ten at which its depths fit in 16 bits."""
    farthest = float(frame.depth.max(where=frame.face >= 0, initial=0)) or 1
    return 10.0 ** math.floor(math.log10(65535 / farthest))


def _camera_record(K: Floats, R: Floats, t: Floats, unit: float) -> Record:
    pose = {"cam_R_w2c": R.ravel().tolist(), "cam_t_w2c": t.tolist()}
    return {"cam_K": K.ravel().tolist(), "depth_scale": unit, **pose}


def _beyond_the_picture(
    geometry: Geometry,
    camera: Camera,
    options: FrameOptions,
    patches: dict[int, tuple[Patch, Patch]],
) -> dict[int, Patch]:
    """The full masks of objects that the border may cut. As BOP's toolkit does, this draws them
    on a canvas that is three times as wide and high."""
    (width, height), grid, found = (camera.width, camera.height), camera.ray_grid.copy(), {}
    grid[3] -= width * grid[4] + height * grid[5]
    wide = replace(camera, ray_grid=grid, width=3 * width, height=3 * height)
    drawer = Silhouettes(geometry, wide, options)
    for number, parts, (left, top, right, bottom) in in_view(drawer):
        if number in patches and (
            left < width or top < height or right > 2 * width or bottom > 2 * height
        ):
            wanted, full = np.ones((bottom - top, right - left), bool), patches[number][1]
            x, y = max(width - left, 0), max(height - top, 0)
            wanted[y : 2 * height - top, x : 2 * width - left] = False  # The label has these.
            pixels = drawer.draw(int(parts[0]), left, top, wanted)
            pixels[full.window(left - width, top - height)] = full.pixels
            found[number] = Patch.of(left - width, top - height, pixels)
    return found


def _info_record(visible: Patch, full: Patch, whole: Patch) -> Record:
    return {
        "bbox_obj": _box(whole if visible.area else Patch()),
        "bbox_visib": _box(visible),
        "px_count_all": whole.area,
        "px_count_valid": full.area,
        "px_count_visib": visible.area,
        "visib_fract": visible.area / max(whole.area, 1),
    }


def _box(patch: Patch) -> tuple[int, ...]:
    return patch.box if patch.area else (-1,) * 4
