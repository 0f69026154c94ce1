"""A view as a command line, as Python and as a camera file. Each gives the frame on the page."""

import dataclasses
import os
import shlex
import subprocess

from raycast.camera.camera import Camera
from raycast.camera.placement import Placement
from raycast.formats.load import CLOUDS
from raycast.formats.scene_file.cameras import TYPES
from raycast.formats.scene_file.document import VERSION, as_json
from raycast.scene.look import Look, usual_look
from raycast.viewer.view import Source, View


def as_command(source: Source, view: View) -> str:
    scene, placement, options = source.scene, view.placement, dict[str, object]()
    if view.camera is not None:
        options |= {"calibration": source.calibration, "camera": view.camera}
    else:
        options |= dataclasses.asdict(placement)
        if placement.view == "perspective" and placement != Placement():
            del options["view"]  # Any of the others already says so.
    usual = usual_look(scene.settings.look, scene.lights).name
    options |= {
        "up": None if view.up == scene.up else view.up,
        "size": f"{view.width}x{view.height}",
        **source.limits,
        "look": view.look if view.map == "color" and view.look != usual else None,
        "method": None if view.method == scene.settings.method else view.method,
        "radius": source.radius,
        "time": source.time,
    }
    words = ["raycast", "render", source.path]
    for name, value in options.items():
        words += [] if value is None else [f"--{name.replace('_', '-')}", _as_word(value)]
    words += [word for clip in source.clips or () for word in ("--clip", clip)]
    if source.cull_backfaces != scene.settings.cull_backfaces:
        words.append(f"--{'' if source.cull_backfaces else 'no-'}cull-backfaces")
    words += ["-o", _output(view)]
    return subprocess.list2cmdline(words) if os.name == "nt" else " ".join(map(_quoted, words))


def as_python(source: Source, view: View) -> str:
    scene, look = source.scene, source.look_for(view)
    is_cloud = scene.geometry.sphere_count and source.path.lower().endswith(CLOUDS)
    radius = source.radius or ("auto" if is_cloud else None)
    up = None if view.up == scene.up else view.up
    loaded = _call("raycast.load", repr(source.path), radius=radius, up=up)
    if source.time is not None:
        loaded += _call(".at", repr(source.time), clip=source.clips)
    own_look = ["look=scene.settings.look"] if look and look != Look(look.name) else []
    rendered = _call(
        "raycast.render",
        "scene",
        "camera",
        *own_look,
        look=look.name if look and not own_look else None,
        method=None if view.method == "raycast" else view.method,
        cull_backfaces=source.cull_backfaces or None,
        heat=view.map == "heat" or None,
    )
    camera = _camera_in_python(source, view)
    lines = f"scene = {loaded}", f"camera = {camera}", f"frame = {rendered}"
    return "\n".join(["import raycast", "", *lines, f"raycast.save(frame, {_output(view)!r})", ""])


def as_camera_file(source: Source, view: View, camera: Camera) -> str:
    """An eye and a target, which people can edit; for any other camera, its rays."""
    table = camera.to_dict()
    if view.camera is None and view.placement.eye is not None:
        constructor, keywords = view.placement.call(source.scene, view.up, view.width, view.height)
        kind = next(kind for kind, make in TYPES.items() if make.__name__ == constructor)
        table = {"type": kind, **keywords, **source.limits}
    return as_json({"version": VERSION, **table})


def _camera_in_python(source: Source, view: View) -> str:
    if view.camera is None:
        constructor, keywords = view.placement.call(source.scene, view.up, view.width, view.height)
        framed = ["scene"] * (constructor == "framing")
        return _call(f"raycast.Camera.{constructor}", *framed, **keywords, **source.limits)
    if source.limits or source.calibration:
        return f"raycast.Camera.from_dict({source.camera_for(view).to_dict()!r})"
    return f"scene.cameras[{view.camera!r}].resized({view.width}, {view.height})"


def _call(function: str, *code: str, **keywords: object) -> str:
    given = (f"{name}={value!r}" for name, value in keywords.items() if value is not None)
    return f"{function}({', '.join([*code, *given])})"


def _output(view: View) -> str:
    return "view.png" if view.map == "color" else f"view.{view.map}.png"


def _as_word(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_as_word, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _quoted(word: str) -> str:
    """A name from a file may hold control codes, which must not be pasted into a terminal."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in word.encode(errors="surrogateescape")) + "'"
