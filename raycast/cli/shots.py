"""What `raycast render` does: one picture, or a sequence."""

from abc import ABC, abstractmethod
from typing import Any

from raycast.camera.camera import Camera
from raycast.camera.views import MAX_TURNTABLE, aim_point, turntable
from raycast.checks import whole
from raycast.cli import choices
from raycast.cli.messages import counted, progress_bar, say
from raycast.errors import InputError, plain
from raycast.formats.atomic import Writes
from raycast.formats.files import as_path
from raycast.formats.outputs import check_output, extras_for, kind_of, write_frame
from raycast.formats.sheet import check_sheet, save_sheet
from raycast.frame.frame import Frame
from raycast.pipeline import Renderer
from raycast.scene.look import Look
from raycast.sequence import NUMBER, final_name, pattern_of, render_to_files


class Shot(ABC):
    """Outputs are checked before the input is read."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self.storing = options, choices.choose_storing(options)
        source, named = options["source"], options["output"]
        self.outputs = list(named or [self.usual_output(source)])
        files = self.check_outputs()
        self.kinds, self.extras = set(map(kind_of, files)), extras_for(files, options["maps"])
        self.scene = choices.load_input(source, self.outputs, is_default=not named)

    @abstractmethod
    def usual_output(self, source: str) -> str: ...

    @abstractmethod
    def check_outputs(self) -> list[Any]:
        """Returns names like those of the frames' files."""

    @abstractmethod
    def cameras(self) -> list[Camera]: ...

    @abstractmethod
    def write(self, renderer: Renderer, cameras: list[Camera], **how: Any) -> str:
        """Returns the start of the report."""

    def shoot(self) -> str:
        scene, options, cameras = self.scene, self.options, self.cameras()
        look = choices.choose_look(scene, options, "color" in self.extras)
        self._point_out_idle_options(look)
        pixels = sum(camera.width * camera.height for camera in cameras)
        renderer = Renderer(scene, **choices.choose_workers(options, pixels, look))
        method, cull = (
            options["method"] or scene.settings.method,
            choices.choose_culling(scene, options),
        )
        with renderer, progress_bar("Rendering", pixels) as bar:
            done = self.write(
                renderer, cameras, method=method, cull_backfaces=cull, look=look, progress=bar
            )
        return f"{done}, {counted(renderer.workers, 'worker')}"

    def _point_out_idle_options(self, look: Look | None) -> None:
        given, kinds = choices.given(self.options, *self.options), self.kinds
        for idle, message in (
            (look and not kinds & {"color", "exr", "npz", "ply"}, "no output shows the look"),
            ("maps" in given and "npz" not in kinds, "--maps needs an .npz output"),
            (
                "depth_scale" in given and "depth16" not in kinds,
                "--depth-scale needs a .depth16.png",
            ),
            ("focus" in given and look and not look.aperture, "--focus needs --aperture"),
        ):
            if idle:
                say(f"warning: {message}", err=True)


class Still(Shot):
    def usual_output(self, source: str) -> str:
        return choices.default_output(source, ".png")

    def check_outputs(self) -> list[Any]:
        if self.options["fps"] or any(path.lower().endswith(".gif") for path in self.outputs):
            raise InputError(
                "a .gif or --fps is for an animation; add --turntable N or --cameras FILE"
            )
        for path in self.outputs:
            check_output(path)
            if self.options["view"] == "sheet":
                check_sheet(path)
        return self.outputs

    def cameras(self) -> list[Camera]:
        sheet = self.options["view"] == "sheet"
        self.panes = choices.choose_panes(self.scene, self.options) if sheet else {}
        return list(self.panes.values()) or [choices.choose_camera(self.scene, self.options)]

    def write(self, renderer: Renderer, cameras: list[Camera], **how: Any) -> str:
        frames = list(renderer.render_many(cameras, heat="heat" in self.extras, **how))
        labelled = dict(zip(self.panes or [""], frames, strict=True))
        writes = Writes()
        for path in self.outputs:
            with writes.attempt(path):
                if self.panes:
                    save_sheet(labelled, path)
                else:
                    write_frame(frames[0], path, **self.storing)
        if not self.panes and frames[0].face.max() < 0:
            say("warning: the camera sees nothing; check where it is, and near and far", err=True)
        for label, frame in labelled.items() if self.options["stats"] else ():
            _show_work(label, frame)
        if 0 < len(done := [p for p in self.outputs if not writes.failed(p)]) < len(self.outputs):
            say(plain(f"Wrote {', '.join(done)}"))
        writes.report()
        size = "4 panes of " * bool(self.panes) + f"{cameras[0].width}x{cameras[0].height}"
        return f"{', '.join(self.outputs)} ({size}, {counted(len(self.scene.faces), 'triangle')}"


class Sequence(Shot):
    def usual_output(self, source: str) -> str:
        """A # in the input's name does not stand for a frame's number."""
        return NUMBER.sub("-", choices.default_output(source, ".gif"))

    def check_outputs(self) -> list[Any]:
        choices.refuse_with(self.options, "stats", ("turntable", "cameras"))
        others = "turntable", "camera", "calibration", *choices.PLACING
        choices.refuse_with(self.options, "cameras", others)
        if self.options["turntable"] is not None:
            whole(self.options["turntable"], "--turntable", 1, MAX_TURNTABLE)
        return [pattern_of(as_path(path)) for path in self.outputs]

    def cameras(self) -> list[Camera]:
        scene, options, up = self.scene, self.options, choices.choose_up(self.scene, self.options)
        if options["cameras"] is None:
            first = choices.choose_camera(scene, options, choices.swept(scene, up))
            centre = options["target"] or aim_point(scene, options["aim"] or "centre")
            return turntable(first, centre, options["turntable"], up)
        from raycast.formats.calibration import read_cameras

        settings = scene.settings._replace(up=up, size=options["size"] or scene.settings.size)
        listed = read_cameras(options["cameras"], scene, settings)
        return [choices.adjusted(camera, options) for camera in listed]

    def write(self, renderer: Renderer, cameras: list[Camera], **how: Any) -> str:
        how |= self.storing | choices.given(self.options, "fps")
        kept = len(cameras) - render_to_files(renderer, cameras, self.outputs, **how)
        resumed = f", of which {kept} were already done" * bool(kept)
        return (
            f"{', '.join(map(final_name, self.outputs))} ({counted(len(cameras), 'frame')}{resumed}"
        )


def _show_work(label: str, frame: Frame) -> None:
    if not frame.work:
        say("Work is counted for linear cameras only.")
    for name, count in frame.work._asdict().items() if frame.work else ():
        say(f"{label} {name.replace('_', ' '):20}{count:>15,}".lstrip())
