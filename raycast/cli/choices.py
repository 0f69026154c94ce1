"""From options to cameras, looks and workers."""

import dataclasses
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.camera import framing, views
from raycast.camera.camera import Camera
from raycast.camera.vectors import axis
from raycast.cli.arguments import Arguments, Triple
from raycast.cores import usable_cores
from raycast.errors import FileError, InputError
from raycast.frame.maps import MAPS
from raycast.scene.look import Look, samples_of, usual_look
from raycast.scene.scene import Scene, Settings
from raycast.validation import choice, number

if TYPE_CHECKING:
    from raycast.rendering.renderer import Renderer

PLACING = ("view", "eye", "target", "aim", "fov", "view_height")
WORKING = ("workers", "executor", "schedule", "tile_size", "start_method", "scheduler")
_RAYS_PER_WORKER = 10_000_000  # camera rays that repay a worker's start
_RAYS_PER_SAMPLE = 12  # the cost of shading one, in camera rays


def default_output(source: str, suffix: str) -> str:
    """In the current folder. A dot in the name could be read as a kind of picture."""
    return os.path.splitext(os.path.basename(source))[0].replace(".", "-") + suffix


def choose_up(scene: Scene, args: Arguments) -> str | Triple:
    return args.up or scene.settings.up


def choose_culling(scene: Scene, args: Arguments) -> bool:
    return scene.settings.cull_backfaces if args.cull_backfaces is None else args.cull_backfaces


def choose_camera(scene: Scene, args: Arguments, subject: Scene | Floats | None = None) -> Camera:
    """A view frames the `subject`, by default the scene."""
    args.refuse_with("calibration", PLACING)
    args.refuse_with("camera", PLACING)
    name = args.camera
    if name is None and not args.given(*PLACING):
        is_scene_file = args.source.lower().endswith((".toml", ".json"))
        name = scene.settings.camera or (next(iter(scene.cameras), None) if is_scene_file else None)
    if args.calibration is not None:
        camera = _calibrated(scene, args)
    elif name is not None:
        camera = scene.cameras[choice(name, "camera", scene.cameras)]
    else:
        camera = _place(scene, args, scene if subject is None else subject)
    return adjusted(camera, args)


def listed_cameras(path: str, scene: Scene, args: Arguments) -> dict[str, Camera]:
    from raycast.formats.cameras import read_cameras

    size = args.size or scene.settings.size
    settings = scene.settings._replace(up=choose_up(scene, args), size=size)
    return read_cameras(path, scene, settings, args.size)


def _calibrated(scene: Scene, args: Arguments) -> Camera:
    """Unlike a list, it takes neither a size nor an up axis from the scene."""
    from raycast.formats.cameras import read_cameras

    cameras = read_cameras(str(args.calibration), scene, Settings(), args.size)
    if args.camera is not None:
        return cameras[choice(args.camera, "camera", cameras)]
    if len(cameras) > 1:
        raise FileError(
            f"{args.calibration}: has {len(cameras):,} cameras; choose one with --camera, such as "
            f"{next(iter(cameras))!r:.80}, or render them all with --cameras"
        )
    return next(iter(cameras.values()))


def choose_panes(scene: Scene, args: Arguments) -> dict[str, Camera]:
    """--size is that of the whole sheet."""
    args.refuse_with("view", ("camera", "calibration", *PLACING[1:]))
    width, height = args.size or scene.settings.size or (1920, 1080)
    sides = (side // 2 if side > 1 else side for side in (width, height))
    panes = views.sheet_cameras(scene, choose_up(scene, args), *sides)
    return {
        label: adjusted(pane, dataclasses.replace(args, size=None)) for label, pane in panes.items()
    }


def swept(scene: Scene | Floats, upward: str | ArrayLike) -> Floats:
    """Points on a stack of discs that holds the scene however it is turned."""
    up, centre = axis(upward, "up"), views.aim_point(scene)
    offsets = framing.points_of(scene) - centre
    heights = offsets @ up
    levels, radii = np.linspace(heights.min(), heights.max(), 33), np.zeros(33)
    above, reach = levels.searchsorted(heights), np.linalg.norm(np.cross(offsets, up), axis=1)
    for disc in above.clip(max=32), (above - 1).clip(0):
        np.maximum.at(radii, disc, reach)
    rim = np.array([framing.orientation(angle, 0, up)[0] for angle in range(0, 360, 5)])
    return (centre + levels[:, None] * up + rim[:, None] * radii[:, None]).reshape(-1, 3)


def adjusted(camera: Camera, args: Arguments) -> Camera:
    camera = camera.resized(*args.size) if args.size else camera
    return dataclasses.replace(camera, **args.given("near", "far"))


def _place(scene: Scene, args: Arguments, subject: Scene | Floats) -> Camera:
    if args.view == "sheet":
        raise InputError("--view sheet is four cameras, and this needs one; try --view front")
    view = choice(args.view or "perspective", "view", (*views.VIEWS, "sheet"))
    args.refuse_with("view_height", ("fov", "view"))
    args.refuse_with("target", ("aim",))
    usual = (2048, 1024) if view == "panorama" else (1920, 1080)
    size = zip(("width", "height"), args.size or scene.settings.size or usual, strict=True)
    up, shape = choose_up(scene, args), dict(size) | args.given("fov")
    if not args.given("eye", "target", "aim", "view_height"):
        return Camera.framing(subject, view, up=up, **shape)
    makers: dict[str, Callable[..., Camera]] = {
        "perspective": Camera.look_at,
        "fisheye": Camera.fisheye,
        "panorama": Camera.panorama,
    }
    if view not in makers:
        raise InputError(f"--view {view} places the camera itself; leave out --eye and --target")
    if view == "panorama":
        args.refuse_with("view", ("fov",))
    eye = args.eye or Camera.framing(subject, view, up=up, **shape).eye
    target = args.target or views.aim_point(scene, args.aim or "centre")
    make: Callable[..., Camera] = makers[view] if args.view_height is None else Camera.orthographic
    return make(eye, target, axis(up, "up"), **shape, **args.given("view_height"))


def choose_look(scene: Scene, args: Arguments, needed: bool = False) -> Look | None:
    """Options change the scene file's look, but another --look starts afresh."""
    names = [field.name for field in dataclasses.fields(Look) if field.name not in ("name", "up")]
    if not needed and not args.given("look", "environment", *names):
        return None
    look = usual_look(scene.settings.look, scene.lights)
    look = Look(args.look) if args.look and args.look != look.name else look
    look = dataclasses.replace(look, samples=None) if args.time_limit else look
    return dataclasses.replace(look, **args.given("up", *names))


def check_storing(args: Arguments) -> None:
    """The arguments of `save`, checked before the rendering that they would spoil."""
    for name in args.maps or ():
        choice(name, "map", MAPS)
    if args.depth_scale is not None:
        number(args.depth_scale, "--depth-scale", 1e-30)


def choose_renderer(scene: Scene, args: Arguments, pixels: int, look: Look | None) -> "Renderer":
    """With as many workers as repay their start, unless the options say how many."""
    from raycast.rendering.renderer import Renderer

    args.refuse_with("scheduler", ("workers", "start_method"))
    executor = args.executor
    if executor == "serial" and args.workers not in (None, 1):
        raise InputError("--executor serial is one worker; leave out --workers")
    if executor in ("serial", "thread"):
        args.refuse_with("executor", ("start_method",))
    if look:
        pixels *= _RAYS_PER_SAMPLE * samples_of(look)
    workers = min(max(pixels // _RAYS_PER_WORKER, 1), usable_cores())
    workers = workers if args.workers is None else args.workers
    return Renderer(scene, workers, **args.given(*WORKING[1:]))
