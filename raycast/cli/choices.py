"""From options to cameras, looks and workers."""

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.camera import framing, views
from raycast.camera.camera import Camera
from raycast.camera.placement import Placement
from raycast.camera.vectors import as_tuple, axis
from raycast.cli.arguments import Arguments
from raycast.cores import usable_cores
from raycast.errors import FileError, InputError
from raycast.frame.maps import MAPS
from raycast.scene.look import Look, samples_of, usual_look
from raycast.scene.scene import Scene, Settings
from raycast.validation import choice, number

if TYPE_CHECKING:
    from raycast.rendering.renderer import Renderer

PLACING = ("view", "azimuth", "elevation", "eye", "target", "aim", "fov", "view_height")
WORKING = ("workers", "executor", "schedule", "tile_size", "start_method", "scheduler")
_RAYS_PER_WORKER = 10_000_000  # camera rays that repay a worker's start
_RAYS_PER_SAMPLE = 12  # the cost of shading one, in camera rays


def default_output(source: str, suffix: str) -> str:
    """In the current folder. A dot in the name could be read as a kind of picture."""
    return os.path.splitext(os.path.basename(source))[0].replace(".", "-") + suffix


def choose_culling(scene: Scene, args: Arguments) -> bool:
    return scene.settings.cull_backfaces if args.cull_backfaces is None else args.cull_backfaces


def choose_camera(scene: Scene, args: Arguments, subject: Scene | Floats | None = None) -> Camera:
    """A view frames the `subject`, by default the scene."""
    name, cameras = choose_named(scene, args)
    if name is not None:
        return adjusted(cameras[name], args)
    usual = (2048, 1024) if args.view == "panorama" else (1920, 1080)
    placement, size = choose_placement(args), args.size or scene.settings.size or usual
    if subject is not None and args.given("eye", "aim", "view_height") and not args.target:
        target = as_tuple(views.aim_point(scene, args.aim or "centre"))
        placement = dataclasses.replace(placement, target=target)
    return adjusted(placement.camera(scene if subject is None else subject, scene.up, *size), args)


def choose_named(scene: Scene, args: Arguments) -> tuple[str | None, Mapping[str, Camera]]:
    """The name of the camera to use, unless options place one; and all that there are."""
    args.refuse_with("calibration", PLACING)
    args.refuse_with("camera", PLACING)
    cameras = scene.cameras
    if args.calibration is not None:
        from raycast.formats.cameras import read_cameras

        # Unlike a list of cameras, it takes neither a size nor an up axis from the scene.
        cameras = read_cameras(args.calibration, scene, Settings(), args.size)
        if args.camera is None and len(cameras) > 1:
            raise FileError(
                f"{args.calibration}: has {len(cameras):,} cameras; choose one with --camera, "
                f"such as {next(iter(cameras))!r:.80}, or render them all with --cameras"
            )
    name, first = args.camera, next(iter(cameras), None)
    if name is None and args.calibration is not None:
        name = first
    elif name is None and not args.given(*PLACING):
        is_scene_file = args.source.lower().endswith((".toml", ".json"))
        name = scene.settings.camera or (first if is_scene_file else None)
    return name if name is None else choice(name, "camera", cameras), cameras


def listed_cameras(path: str, scene: Scene, args: Arguments) -> dict[str, Camera]:
    from raycast.formats.cameras import read_cameras

    size = args.size or scene.settings.size
    return read_cameras(path, scene, scene.settings._replace(size=size), args.size)


def choose_panes(scene: Scene, args: Arguments) -> dict[str, Camera]:
    """--size is that of the whole sheet."""
    args.refuse_any(("camera", "calibration", *PLACING[1:]), "--view sheet has its own cameras")
    width, height = args.size or scene.settings.size or (1920, 1080)
    sides = (side // 2 if side > 1 else side for side in (width, height))
    panes = views.sheet_cameras(scene, scene.up, *sides)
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


def choose_placement(args: Arguments) -> Placement:
    if args.view == "sheet":
        raise InputError("--view sheet is four cameras, and this needs one; try --view front")
    choice(args.view or "perspective", "view", (*views.VIEWS, "sheet"))
    args.refuse_with("view_height", ("fov", "view"))
    args.refuse_with("target", ("aim",))
    args.refuse_with("eye", ("azimuth", "elevation"))
    if args.view == "panorama":
        args.refuse_with("view", ("fov",))
    return Placement(**args.given(*PLACING))


def choose_look(scene: Scene, args: Arguments, needed: bool = False) -> Look | None:
    """Options change the scene file's look, but another --look starts afresh."""
    names = [field.name for field in dataclasses.fields(Look) if field.name not in ("name", "up")]
    if not needed and not args.given("look", "environment", *names):
        return None
    look = usual_look(scene.settings.look, scene.lights, args.look)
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
