"""What `raycast render` does: one picture, or a sequence."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

from raycast.camera.camera import Camera
from raycast.camera.views import MAX_TURNTABLE, aim_point, turntable
from raycast.cli import choices, interrupt
from raycast.cli.arguments import Arguments
from raycast.cli.compile import compiling_ahead
from raycast.cli.inputs import Poses, load_input, spare_inputs
from raycast.cli.messages import contents, counted, progress_bar, say
from raycast.errors import FileError, InputError, plain
from raycast.files import PathLike, noting_inputs
from raycast.formats.output.atomic import Writes
from raycast.formats.output.flow import is_flow
from raycast.formats.output.frames import LABELS, check_output, extras_for, kind_of, write_frame
from raycast.formats.output.sheet import check_sheet, save_sheet
from raycast.frame.frame import Frame
from raycast.parallel.dispatch import Progress
from raycast.rendering.names import NUMBER, final_name, is_named, paths_for
from raycast.rendering.options import FrameOptions
from raycast.rendering.renderer import Interrupted, Renderer, frames, shots_of
from raycast.rendering.rounds import takes_rounds
from raycast.scene.look import Look, casts_rays
from raycast.scene.scene import Scene
from raycast.validation import number, whole


class Job(ABC):
    """Outputs are checked before the input is read."""

    def __init__(self, args: Arguments) -> None:
        choices.check_storing(args)
        self.args, source, named = args, args.source, args.outputs
        self.outputs = list(named or [self.usual_output(source)])
        files = self.check_outputs()
        self.kinds, self.extras = set(map(kind_of, files)), extras_for(files, args.maps)
        with noting_inputs() as self.inputs:
            self.scene = self.load()
        self.last_words = ""  # for when it is interrupted, once the progress bar is gone

    def load(self) -> Scene:
        return load_input(self.args, self.outputs, is_default=not self.args.outputs)

    @abstractmethod
    def usual_output(self, source: str) -> str: ...

    @abstractmethod
    def check_outputs(self) -> list[str] | list[Path]:
        """Returns names like those of the frames' files."""

    @abstractmethod
    def cameras(self) -> list[Camera]: ...

    def files(self, count: int) -> Iterable[PathLike]:
        """What will be written for so many cameras."""
        return self.outputs

    @abstractmethod
    def write(
        self, renderer: Renderer, cameras: list[Camera], options: FrameOptions, bar: Progress
    ) -> str:
        """Returns the start of the report."""

    def run(self) -> str:
        scene, args, cameras = self.scene, self.args, self.cameras()
        self._spare_inputs(len(cameras))
        look = choices.choose_look(scene, args, "color" in self.extras)
        self._point_out_idle_options(look)
        pixels = sum(camera.width * camera.height for camera in cameras)
        renderer = choices.choose_renderer(scene, args, pixels, look)
        method, cull = args.method or scene.settings.method, choices.choose_culling(scene, args)
        heat, holes = "heat" in self.extras, (bool(args.cutouts), bool(args.single_sided))
        options = FrameOptions.checked(method, cull, look, heat, (), *holes)
        try:
            ahead = compiling_ahead(scene, [method], casts_rays(look))
            with ahead, renderer, progress_bar("Rendering", pixels) as bar:
                done = self.write(renderer, cameras, options, bar)
        finally:
            if self.last_words:
                say(plain(self.last_words))
        return f"{done}, {counted(renderer.workers, 'worker')}"

    def _spare_inputs(self, count: int) -> None:
        inputs = [*self.inputs, *self.args.given("cameras", "calibration").values()]
        spare_inputs(self.files(count), inputs)
        for output in self.outputs:
            if Path(output).name.lower() == "scene_gt.json":
                from raycast.dataset.bop import files_beside

                spare_inputs(files_beside(Path(output)), inputs)

    def _point_out_idle_options(self, look: Look | None) -> None:
        args, kinds = self.args, self.kinds
        for idle, message in (
            (
                look and not kinds & {"color", "exr", "npz", "ply", "bop"},
                "no output shows the look",
            ),
            (args.maps and "npz" not in kinds, "--maps needs an .npz output"),
            (
                args.depth_scale and not kinds & {"depth16", "bop"},
                "--depth-scale needs a .depth16.png",
            ),
            (
                args.environment and look and look.name not in ("lit", "studio", "path"),
                "--environment needs the look lit, studio or path",
            ),
            (args.focus and look and not look.aperture, "--focus needs --aperture"),
        ):
            if idle:
                say(f"warning: {message}", err=True)


class Still(Job):
    def usual_output(self, source: str) -> str:
        return choices.default_output(source, ".png")

    def check_outputs(self) -> list[str] | list[Path]:
        if self.args.fps or any(path.lower().endswith(".gif") for path in self.outputs):
            raise InputError(
                "a .gif or --fps is for many frames; add --turntable N, --cameras FILE or --animate"
            )
        for path in self.outputs:
            if is_named(Path(path)) or is_flow(path):
                what = "flow" if is_flow(path) else "{name}"
                raise FileError(
                    f"{path}: {what} is for many frames; add --cameras FILE, or the like"
                )
            check_output(path, writes=kind_of(path) not in LABELS)
            if self.args.view == "sheet":
                check_sheet(path)
        return self.outputs

    def cameras(self) -> list[Camera]:
        sheet = self.args.view == "sheet"
        self.panes = choices.choose_panes(self.scene, self.args) if sheet else {}
        return list(self.panes.values()) or [choices.choose_camera(self.scene, self.args)]

    def write(
        self, renderer: Renderer, cameras: list[Camera], options: FrameOptions, bar: Progress
    ) -> str:
        def advance(pixels: int) -> None:
            if not self.panes and takes_rounds(options.look, cameras[0]):
                interrupt.has_work_to_save.set()
            bar(pixels)

        try:
            made = list(frames(renderer, shots_of(renderer, cameras), options, advance))
        except Interrupted as stop:
            if not self.panes:
                self.last_words = f"Wrote {self._save([stop.frame], options, True)})"
            raise
        return self._save(made, options, bool(options.look and options.look.time_limit))

    def _save(self, made: list[Frame], options: FrameOptions, with_samples: bool) -> str:
        labelled = dict(zip(self.panes or [""], made, strict=True))
        writes = Writes()
        for path in self.outputs:
            with writes.attempt(path):
                if self.panes:
                    save_sheet(labelled, path)
                elif kind_of(path) in LABELS:
                    from raycast.dataset.job import save_labels
                    from raycast.rendering import takes

                    job = takes.Job(["0"], options, takes.Storing(self.args.depth_scale))
                    pictures = [Path(own) for own in self.outputs if kind_of(own) == "color"]
                    save_labels(made[0], self.scene, job, Path(path), pictures)
                else:
                    write_frame(made[0], path, self.args.depth_scale, self.args.maps)
        if not self.panes and made[0].face.max() < 0:
            say("warning: the camera sees nothing; check where it is, and near and far", err=True)
        for label, frame in labelled.items() if self.args.stats else ():
            _show_work(label, frame)
        if 0 < len(done := [p for p in self.outputs if not writes.failed(p)]) < len(self.outputs):
            say(plain(f"Wrote {', '.join(done)}"))
        writes.report()
        size = "4 panes of " * bool(self.panes) + "{1}x{0}".format(*made[0].face.shape)
        size += f", {counted(made[0].samples or 0, 'sample')}" * with_samples
        return f"{', '.join(self.outputs)} ({size}, {contents(self.scene.geometry)}"


class Sequence(Job):
    def usual_output(self, source: str) -> str:
        """A # in the input's name does not stand for a frame's number."""
        return NUMBER.sub("-", choices.default_output(source, ".gif"))

    def check_outputs(self) -> list[str] | list[Path]:
        from raycast.dataset.job import frame_patterns

        self.args.refuse_with("stats", ("turntable", "cameras", "animate"))
        self.names: list[str] = []  # of the cameras, if they have any
        others = "turntable", "camera", "calibration", *choices.PLACING
        self.args.refuse_with("cameras", others)
        if self.args.turntable is not None:
            whole(self.args.turntable, "--turntable", 1, MAX_TURNTABLE)
        return frame_patterns(self.outputs)

    def cameras(self) -> list[Camera]:
        """With --animate too, their number is that of the frames, unless there is only one."""
        scene, args, up = self.scene, self.args, self.scene.up
        fps = number(20 if args.fps is None else args.fps, "--fps", 0.1, 100)
        poses = self.poses = Poses(scene, args, fps) if args.animate else None
        subject = poses.outline() if poses else scene
        if args.turntable is not None:
            first = choices.choose_camera(scene, args, choices.swept(subject, up))
            centre = args.target or aim_point(subject, args.aim or "centre")
            return turntable(first, centre, args.turntable, up)
        if poses and args.camera:  # It may be on a node that moves.
            return [choices.choose_camera(pose, args) for pose in poses.frames(poses.count())]
        if poses and args.cameras is None:
            return [choices.choose_camera(scene, args, subject)] * poses.count()
        cameras = self.adjusted(choices.listed_cameras(str(args.cameras), scene, args))
        return cameras * poses.count() if poses and len(cameras) == 1 else cameras

    def adjusted(self, cameras: dict[str, Camera]) -> list[Camera]:
        self.names = list(cameras)
        return [choices.adjusted(camera, self.args) for camera in cameras.values()]

    def files(self, count: int) -> Iterable[PathLike]:
        for output in self.outputs:
            yield from paths_for(Path(final_name(output)), self._names(count))

    def _names(self, count: int) -> list[str]:
        """Those of the cameras if each frame has one, and otherwise the frames' numbers."""
        return self.names if len(self.names) == count else list(map(str, range(count)))

    def scenes(self, count: int) -> Iterable[Scene] | None:
        return self.poses.frames(count) if self.poses else None

    def write(
        self, renderer: Renderer, cameras: list[Camera], options: FrameOptions, bar: Progress
    ) -> str:
        from raycast.dataset.job import render_to_files

        chosen = options.method, options.cull_backfaces
        storing = self.args.given("fps", "depth_scale", "maps", "cutouts", "single_sided")
        storing["scenes"] = self.scenes(len(cameras))
        named = dict(zip(self._names(len(cameras)), cameras, strict=True))
        kept = len(cameras) - render_to_files(
            renderer, named, self.outputs, *chosen, look=options.look, progress=bar, **storing
        )
        resumed = f", of which {kept} were already done" * bool(kept)
        return (
            f"{', '.join(map(final_name, self.outputs))} ({counted(len(cameras), 'frame')}{resumed}"
        )


def is_bop_scene(source: str) -> bool:
    path = os.path.join(source, "scene_gt.json") if os.path.isdir(source) else source
    return bool(
        re.fullmatch(r"(?i)scene_gt(_\w+)?\.json", os.path.basename(path))
    ) and os.path.exists(path)


class BopScene(Sequence):
    """Each image has its own camera, and its own poses of the models."""

    def usual_output(self, source: str) -> str:
        return "rendered/scene_gt.json"

    def load(self) -> Scene:
        from raycast.formats.cameras import load_bop

        args = self.args
        placing = "turntable", "cameras", "animate", "camera", "calibration", *choices.PLACING
        args.refuse_any(placing, "a BOP scene has its own cameras")

        def read() -> Scene:
            self.own_cameras, self.own_scenes = load_bop(args.source, args.models, args.size)
            return next(iter(self.own_scenes.values()))

        return load_input(args, self.outputs, False, read)

    def cameras(self) -> list[Camera]:
        return self.adjusted(self.own_cameras)

    def scenes(self, count: int) -> Iterable[Scene]:
        return (scene.with_lights(self.scene.lights) for scene in self.own_scenes.values())


def _show_work(label: str, frame: Frame) -> None:
    if not frame.work:
        say("Work is counted for linear cameras only.")
    for name, count in frame.work._asdict().items() if frame.work else ():
        say(f"{label} {name.replace('_', ' '):20}{count:>15,}".lstrip())
