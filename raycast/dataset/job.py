"""From many cameras to files: choosing an output for each name."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from pathlib import Path

from raycast.camera.camera import Camera, Cameras
from raycast.dataset.records import LabelFile
from raycast.errors import FileError, InputError
from raycast.files import PathLike, as_path
from raycast.formats.output.animation import check_animation
from raycast.formats.output.atomic import atomic_write
from raycast.formats.output.flow import is_flow
from raycast.formats.output.frames import LABELS, extras_for, kind_of
from raycast.formats.output.journal import Journal
from raycast.frame.frame import Frame
from raycast.parallel.dispatch import Progress
from raycast.rendering.batches import suits
from raycast.rendering.names import is_animation, pattern_of
from raycast.rendering.options import FrameOptions
from raycast.rendering.recipes import Workbench
from raycast.rendering.renderer import Renderer, Scenes, shots_of
from raycast.rendering.sequence import Animation, Files, Output, write_all
from raycast.rendering.takes import Job, Storing
from raycast.scene.look import Look
from raycast.scene.scene import Scene
from raycast.validation import each, each_of, instance, number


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

    In `frames/###.png`, the hashes become the frame's number, from 0, and `{name}` becomes the
    camera's key, if `cameras` is a dict. A .gif or .webp without them is one animation. A
    `.coco.json` gets all labels, and a `scene_gt.json` makes its folder a BOP scene. A `.flo`,
    `.flow.npz` or `.flow.png` is the flow to the next frame.

    Files that an earlier call made with the same settings are kept. `scenes` has one for each
    camera, in place of the renderer's own, and may be a generator.
    """
    instance(renderer, "renderer", Renderer)
    views = list(each_of(cameras, "cameras", Camera))
    if isinstance(cameras, Camera) and not isinstance(scenes, Scene | None):
        scenes = scenes if isinstance(scenes, Sized) else list(each_of(scenes, "scenes", Scene))
        views *= len(scenes)
    targets = list(dict.fromkeys(map(as_path, each(outputs))))
    if not views or not targets:
        raise InputError("give at least one camera and one output")
    names = [*map(str, cameras if isinstance(cameras, Mapping) else range(len(views)))]
    maps = None if maps is None else list(each_of(maps, "maps", str))
    extras = extras_for(frame_patterns(targets), maps)  # It refuses an unknown extension.
    options = FrameOptions.checked(
        method, cull_backfaces, look, False, extras, cutouts, single_sided
    )
    job = Job(names, options, Storing(depth_scale, maps, number(fps, "fps", 0.1, 100)), look)
    shots = shots_of(renderer, cameras if isinstance(cameras, Mapping) else views, scenes)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function")
    chosen = _outputs(targets, views, job)
    return write_all(renderer, job, shots, chosen, suits(renderer, views, options), progress)


def frame_patterns(targets: Iterable[PathLike]) -> list[Path]:
    """Of the outputs that are not flow."""
    return [own for own in map(pattern_of, map(as_path, targets)) if not is_flow(own)]


def _outputs(targets: Sequence[Path], cameras: Sequence[Camera], job: Job) -> list[Output]:
    outputs, journals = list[Output](), dict[Path, Journal]()
    labels = [
        own
        for own in targets
        if not is_flow(pattern_of(own)) and kind_of(pattern_of(own)) in LABELS
    ]
    for target in (own for own in targets if own not in labels):
        if is_animation(target):
            check_animation(target, cameras)
        if not is_flow(pattern := pattern_of(target)):
            files = Files(pattern, job.names, journals)
        elif len(cameras) < 2:
            raise FileError(f"{target}: flow needs at least two frames")
        else:
            from raycast.dataset.flow import FlowFiles

            files = FlowFiles(pattern, job.names[:-1], journals)
        outputs.append(Animation(target, files, job.storing.fps) if is_animation(target) else files)
    pictures = [
        own.paths for own in outputs if type(own) is Files and kind_of(own.pattern) == "color"
    ]
    return [*outputs, *label_files(labels, cameras, job, pictures[0] if pictures else [])]


def label_files(
    targets: Iterable[Path], cameras: Sequence[Camera], job: Job, pictures: Sequence[Path]
) -> list[LabelFile]:
    """COCO's images are the `pictures`, or else those of a BOP scene."""
    outputs: list[LabelFile] = []
    for target in sorted(targets, key=kind_of):
        from raycast.dataset import bop, coco

        if kind_of(target) == "bop":
            outputs.append(scene := bop.Bop(target, cameras, job.names))
            pictures = pictures or scene.pictures
        else:
            outputs.append(coco.Coco(target, job.names, pictures))
    return outputs


def save_labels(
    frame: Frame, scene: Scene, job: Job, target: Path, pictures: Sequence[Path]
) -> None:
    """Of one frame. It may have been cut short, so it leaves no note for a later job."""
    [output] = label_files([target], [frame.camera], job, pictures)
    [take] = job.takes([(frame.camera, scene)])
    bench = Workbench(frame, scene, None, job.options)
    output.records[0] = output.plan(take).make(bench, atomic_write)
    output.finish()
