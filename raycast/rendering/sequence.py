"""Many cameras to numbered files or an animation, in a job that can be resumed."""

import functools
import os
import re
import shutil
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from pathlib import Path

from raycast.camera.camera import Camera, Cameras
from raycast.errors import FileError, InputError
from raycast.files import PathLike, as_path, warn
from raycast.formats.output import animation
from raycast.formats.output.atomic import Writes, make_folders
from raycast.formats.output.fingerprint import fingerprint, fingerprint_version_1
from raycast.formats.output.frames import check_output, extras_for, kind_of, write_frame
from raycast.formats.output.journal import VERSION, Journal
from raycast.parallel.dispatch import Progress
from raycast.rendering.options import FrameOptions
from raycast.rendering.renderer import Renderer, Scenes, Shot, frames, shots_of
from raycast.scene.assembly import Assembly
from raycast.scene.look import Look
from raycast.scene.mesh import STORED, Mesh
from raycast.scene.resources import Resource
from raycast.scene.scene import Scene
from raycast.validation import each, each_of, instance, number
from raycast.version import __version__

NUMBER = re.compile(r"#+|%0?(\d?)d")
_CONTENTS = """
    vertices faces source_face face_object object_names face_material materials normals uvs colors
    lights
"""


def render_to_files(
    renderer: Renderer,
    cameras: Cameras,
    outputs: PathLike | Iterable[PathLike],
    method: str = "raycast",
    cull_backfaces: bool = False,
    *,
    scenes: Scenes | None = None,
    look: Look | str | None = None,
    fps: float = 20,
    depth_scale: float | None = None,
    maps: Iterable[str] | None = None,
    cutouts: bool = False,
    single_sided: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write a frame for each camera to each output. Returns how many had to be rendered.

    In `frames/###.png`, the hashes become the frame's number, from 0. A .gif or .webp without
    them is one animation. Files that an earlier call made with the same settings are kept.
    `scenes` has one for each camera, in place of the renderer's own, and may be a generator.
    """
    scene, fps = instance(renderer, "renderer", Renderer).scene, number(fps, "fps", 0.1, 100)
    views = list(each_of(cameras, "cameras", Camera))
    if isinstance(cameras, Camera) and not isinstance(scenes, Scene | None):
        scenes = scenes if isinstance(scenes, Sized) else list(each_of(scenes, "scenes", Scene))
        views *= len(scenes)
    shots = shots_of(renderer, views, scenes)
    targets = list(dict.fromkeys(map(as_path, each(outputs))))
    if not views or not targets:
        raise InputError("give at least one camera and one output")
    patterns = [_prepare(target, views) for target in targets]
    maps = None if maps is None else list(each_of(maps, "maps", str))
    extras = {*extras_for(patterns, maps)} & {"color", "heat"}
    options = FrameOptions.checked(
        method, cull_backfaces, look, False, extras, cutouts, single_sided
    )
    # These two are named only if they are set, so that stored hashes stay valid.
    holes = ("cutouts",) * options.cutouts + ("single_sided",) * options.single_sided
    job = _Job(
        lambda own: (
            options.cull_backfaces,
            look or options.for_scene(own).look,
            depth_scale,
            maps,
            *holes,
        )
    )
    journals = {pattern.parent: Journal(pattern.parent) for pattern in patterns}
    missing, writes, count = deque[dict[Path, Path]](), Writes(), 0

    def stale_shots() -> Iterator[Shot]:
        for index, (camera, own) in enumerate(shots):
            paths = {pattern: numbered(pattern, index) for pattern in patterns}
            settings = functools.partial(job.settings, own, camera)
            if stale := {
                k: p for k, p in paths.items() if not journals[p.parent].vouches_for(p, settings)
            }:
                missing.append(stale)
                yield camera, own
            elif progress:
                progress(camera.width * camera.height)

    for frame in frames(renderer, stale_shots(), options, progress):
        count += 1
        for pattern, path in missing.popleft().items():
            with writes.attempt(pattern):
                write_frame(frame, path, depth_scale, maps)
                journals[path.parent].record(
                    path, job.settings(frame.scene or scene, frame.camera, VERSION)
                )
    for target, pattern in zip(targets, patterns, strict=True):
        if not writes.failed(pattern):
            with writes.attempt(target):
                _complete(target, pattern, len(views), fps)
    writes.report()
    return count


class _Job:
    """Hashes of all that a frame depends on."""

    def __init__(self, options: Callable[[Scene], tuple[object, ...]]) -> None:
        self.options, self._of_material = options, functools.cache(fingerprint)
        self._hashes = weakref.WeakKeyDictionary[Scene, dict[int, str]]()

    def settings(self, scene: Scene, camera: Camera, version: int) -> str:
        """In a version of the journal."""
        stored, digest = camera.to_dict(), fingerprint_version_1 if version == 1 else fingerprint
        geometry, hashes = scene.geometry, self._hashes.setdefault(scene, {})
        if version == 1 and any(stored.get("lens", {}).get("distortion", ())[5:8]):
            return ""  # Frames of that time lack the rays past a rational model's poles.
        if (
            version == 1
            and isinstance(geometry, Assembly)
            and (geometry.sphere_count or not geometry.can_be_flat)
        ):
            return ""
        if version not in hashes:
            hashes[version] = digest(
                __version__, *self._contents(scene, version), *self.options(scene)
            )
        return digest(hashes[version], stored)

    def _contents(self, scene: Scene, version: int) -> list[object]:
        """Shared meshes are hashed once, however often they are placed or moved."""
        if version == 1 or not isinstance(scene.geometry, Assembly):
            later = [scene.second_uvs] if scene.second_uvs else []
            return [*(getattr(scene, name) for name in _CONTENTS.split()), *later]
        placed = scene.geometry.placed
        meshes = [
            (own.template(Resource(_hash_arrays)), ids)
            for own, ids in zip(placed.meshes, placed.material_ids, strict=True)
        ]
        labels = placed.object_names, [*map(self._of_material, placed.materials)], scene.lights
        return [meshes, placed.mesh, placed.chains, placed.first_object, placed.paint, *labels]


def _hash_arrays(mesh: Mesh) -> str:
    return fingerprint(*(getattr(mesh, name) for name in STORED if name != "materials"))


def numbered(pattern: Path, index: int) -> Path:
    def digits(found: re.Match[str]) -> str:
        return str(index).zfill(len(found[0]) if found[1] is None else int(found[1] or 0))

    return pattern.with_name(NUMBER.sub(digits, pattern.name))


def pattern_of(target: Path) -> Path:
    """Where an output's frames go. An animation's wait in a hidden folder beside it."""
    if NUMBER.search(target.name):
        if target.suffix.lower() == ".gif":
            raise FileError(f"{target}: a .gif is one animation, so its name cannot hold # or %d")
        return target
    if _is_animation(target):
        kind = Path(target.stem).suffix
        return target.with_name(f".{target.name}.frames") / f"####{kind}.png"
    stem, dot, rest = target.name.partition(".")
    return target.parent / f"{stem}-####{dot}{rest}"


def final_name(output: PathLike) -> str:
    """An animation's name, or that of the frames with hashes for their number."""
    target = as_path(output)
    return str(target if _is_animation(target) else pattern_of(target))


def _is_animation(target: Path) -> bool:
    return target.suffix.lower() in animation.SUFFIXES and not NUMBER.search(target.name)


def _prepare(target: Path, cameras: Sequence[Camera]) -> Path:
    pattern = pattern_of(target)
    if _is_animation(target):
        animation.check_animation(target, cameras)
    kind_of(pattern)  # An unknown extension is refused before a folder is made for it.
    make_folders(pattern.parent)
    check_output(numbered(pattern, len(cameras) - 1))  # Its name is the longest.
    return pattern


def _complete(target: Path, pattern: Path, count: int, fps: float) -> None:
    if _is_animation(target):
        animation.save_animation([numbered(pattern, k) for k in range(count)], target, fps)
        shutil.rmtree(pattern.parent, ignore_errors=True)
    elif os.path.exists(left := numbered(pattern, count)):
        warn(left, f"this and later frames are from another job; this one has {count}")
