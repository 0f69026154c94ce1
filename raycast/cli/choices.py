"""From options to cameras, looks and workers."""

import dataclasses
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from raycast.camera import framing, views
from raycast.camera.camera import Camera
from raycast.camera.vectors import axis
from raycast.checks import choice, number
from raycast.cores import usable_cores
from raycast.errors import FileError, InputError
from raycast.formats.files import noting_inputs
from raycast.formats.load import load
from raycast.frame.frame import MAPS
from raycast.scene.look import Look, samples_of, usual_look
from raycast.scene.scene import Scene

Options = dict[str, Any]

PLACING = ("view", "eye", "target", "aim", "fov", "view_height")
WORKING = ("workers", "executor", "schedule", "tile_size", "start_method", "scheduler")
_RAYS_PER_WORKER = 10_000_000  # camera rays that repay a worker's start
_RAYS_PER_SAMPLE = 12  # the cost of shading one, in camera rays


def given(options: Options, *names: str) -> Options:
    return {name: options[name] for name in names if options.get(name) is not None}


def refuse_with(options: Options, name: str, others: Iterable[str]) -> None:
    """An option is never ignored."""
    if options.get(name) is not None and (clash := list(given(options, *others))):
        first, second = (word.replace("_", "-") for word in (name, clash[0]))
        raise InputError(f"--{first} and --{second} cannot be used together")


def load_input(source: str, outputs: list[str], is_default: bool = False) -> Scene:
    """No output may replace a file that was read, such as a texture. A default name is changed."""
    with noting_inputs() as inputs:
        scene = load(source)
    for index, path in enumerate(outputs):
        if os.path.exists(path) and any(os.path.samefile(path, read) for read in inputs):
            if not is_default:
                raise FileError(f"{path}: is the input, or a part of it; choose another name")
            outputs[index] = "{}-render{}".format(*os.path.splitext(path))
    return scene


def default_output(source: str, suffix: str) -> str:
    """In the current folder. A dot in the name could be read as a kind of picture."""
    return os.path.splitext(os.path.basename(source))[0].replace(".", "-") + suffix


def choose_up(scene: Scene, options: Options) -> Any:
    return options["up"] or scene.settings.up


def choose_culling(scene: Scene, options: Options) -> bool:
    return given(options, "cull_backfaces").get("cull_backfaces", scene.settings.cull_backfaces)


def choose_camera(scene: Scene, options: Options, subject: Any = None) -> Camera:
    """A view frames the `subject`, by default the scene."""
    refuse_with(options, "calibration", ("camera", *PLACING))
    refuse_with(options, "camera", PLACING)
    name = options["camera"]
    if name is None and not given(options, *PLACING):
        is_scene_file = options["source"].lower().endswith((".toml", ".json"))
        name = scene.settings.camera or (next(iter(scene.cameras), None) if is_scene_file else None)
    if options["calibration"] is not None:
        from raycast.formats.calibration import read_calibration

        camera = read_calibration(options["calibration"])
    elif name is not None:
        camera = scene.cameras[choice(name, "camera", scene.cameras)]
    else:
        camera = _place(scene, options, scene if subject is None else subject)
    return adjusted(camera, options)


def choose_panes(scene: Scene, options: Options) -> dict[str, Camera]:
    """--size is that of the whole sheet."""
    refuse_with(options, "view", ("camera", "calibration", *PLACING[1:]))
    width, height = options["size"] or scene.settings.size or (1920, 1080)
    sides = (side // 2 if side > 1 else side for side in (width, height))
    panes = views.sheet_cameras(scene, choose_up(scene, options), *sides)
    return {label: adjusted(pane, options | {"size": None}) for label, pane in panes.items()}


def swept(scene: Scene, up: Any) -> Any:
    """Points on a stack of discs that holds the scene however it is turned."""
    up, centre = axis(up, "up"), views.aim_point(scene)
    offsets = framing.points_of(scene) - centre
    heights = offsets @ up
    levels, radii = np.linspace(heights.min(), heights.max(), 33), np.zeros(33)
    above, reach = levels.searchsorted(heights), np.linalg.norm(np.cross(offsets, up), axis=1)
    for disc in above.clip(max=32), (above - 1).clip(0):
        np.maximum.at(radii, disc, reach)
    rim = np.array([framing.orientation(angle, 0, up)[0] for angle in range(0, 360, 5)])
    return (centre + levels[:, None] * up + rim[:, None] * radii[:, None]).reshape(-1, 3)


def adjusted(camera: Camera, options: Options) -> Camera:
    camera = camera.resized(*options["size"]) if options["size"] else camera
    return dataclasses.replace(camera, **given(options, "near", "far"))


def _place(scene: Scene, options: Options, subject: Any) -> Camera:
    if options["view"] == "sheet":
        raise InputError("--view sheet is four cameras, and this needs one; try --view front")
    view = choice(options["view"] or "perspective", "view", (*views.VIEWS, "sheet"))
    refuse_with(options, "view_height", ("fov", "view"))
    refuse_with(options, "target", ("aim",))
    usual = (2048, 1024) if view == "panorama" else (1920, 1080)
    size = zip(("width", "height"), options["size"] or scene.settings.size or usual, strict=True)
    up, shape = choose_up(scene, options), dict(size) | given(options, "fov")
    if not given(options, "eye", "target", "aim", "view_height"):
        return Camera.framing(subject, view, up=up, **shape)
    makers = {"perspective": Camera.look_at, "fisheye": Camera.fisheye, "panorama": Camera.panorama}
    if view not in makers:
        raise InputError(f"--view {view} places the camera itself; leave out --eye and --target")
    if view == "panorama":
        refuse_with(options, "view", ("fov",))
    eye = options["eye"] or Camera.framing(subject, view, up=up, **shape).eye
    target = options["target"] or views.aim_point(scene, options["aim"] or "centre")
    make: Any = makers[view] if options["view_height"] is None else Camera.orthographic
    return make(eye, target, axis(up, "up"), **shape, **given(options, "view_height"))


def choose_look(scene: Scene, options: Options, needed: bool = False) -> Look | None:
    """Options change the scene file's look, but another --look starts afresh."""
    names = [field.name for field in dataclasses.fields(Look) if field.name != "up"]
    if not needed and not given(options, "look", *names):
        return None
    look = usual_look(scene)
    look = look if options["look"] in (None, look.name) else Look(options["look"])
    return dataclasses.replace(look, **given(options, "up", *names))


def choose_storing(options: Options) -> Options:
    """The arguments of `save`, checked before the rendering that they would spoil."""
    for name in options["maps"] or ():
        choice(name, "map", (*MAPS, "color", "heat"))
    if options["depth_scale"] is not None:
        number(options["depth_scale"], "--depth-scale", 1e-30)
    return given(options, "depth_scale", "maps")


def choose_workers(options: Options, pixels: int, look: Look | None = None) -> Options:
    """The arguments of a Renderer for so many pixels."""
    refuse_with(options, "scheduler", ("workers", "start_method"))
    executor = options["executor"]
    if executor == "serial" and options["workers"] not in (None, 1):
        raise InputError("--executor serial is one worker; leave out --workers")
    if executor in ("serial", "thread"):
        refuse_with(options, "executor", ("start_method",))
    if look:
        pixels *= _RAYS_PER_SAMPLE * samples_of(look)
    workers = min(max(pixels // _RAYS_PER_WORKER, 1), usable_cores())
    return {"workers": workers} | given(options, *WORKING)
