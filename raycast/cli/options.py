"""Kinds of argument, and the options that several commands share."""

import functools
import re
from collections.abc import Callable
from typing import TypeAlias, TypeVar

import click

from raycast.cli.arguments import Arguments
from raycast.cli.messages import show_log
from raycast.examples import resolved

Item = TypeVar("Item")
Run: TypeAlias = Callable[..., int | None]  # a command's function, which gives the exit code
Decorator: TypeAlias = Callable[[Run], Run]


class Parsed(click.ParamType):
    """Text that a function reads, or refuses with a ValueError."""

    def __init__(self, name: str, example: str, parse: Callable[[str], object]) -> None:
        self.name, self.example, self.parse = name, example, parse

    def get_metavar(self, *_: object, **__: object) -> str:
        return self.name

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> object:
        try:
            return self.parse(value.strip().lower()) if isinstance(value, str) else value
        except ValueError:
            self.fail(f"{value!r} is not {self.name}, such as {self.example}", param, ctx)


def _items(
    text: str, kind: Callable[[str], Item], *counts: int, between: str = ","
) -> tuple[Item, ...]:
    items = tuple(kind(item.strip()) for item in re.split(between, text.strip("()[]")))
    if counts and len(items) not in counts:
        raise ValueError
    return items


def _tile(text: str) -> tuple[int, ...] | None:
    return None if text == "auto" else (_items(text, int, 1, 2, between="[x×]") * 2)[:2]


def _up(text: str) -> str | tuple[float, ...]:
    return text if text in ("x", "y", "z") else _items(text, float, 3)


def _color(text: str) -> str | tuple[float, ...]:
    return _items(text, float, 3) if "," in text else text


POINT = Parsed("X,Y,Z", "1,2.5,-3", lambda text: _items(text, float, 3))
PIXEL = Parsed("X,Y", "640,360", lambda text: _items(text, int, 2))
SIZE = Parsed("WxH", "1920x1080", lambda text: _items(text, int, 2, between="[x×,]"))
TILE = Parsed("N|WxH", "64 or 256x64", _tile)
UP = Parsed("y|z|X,Y,Z", "z or 0,1,0", _up)
COLOR = Parsed("COLOR", "white, '#202830', or linear 0.1,0.1,0.2", _color)
COUNTS = Parsed("N,N,...", "1,2,4", lambda text: _items(text, int))
TILES = Parsed("N,N,...", "auto,32,256x64", lambda text: _items(text, _tile))
NAMES = Parsed("A,B,...", "one,two", lambda text: _items(text, str))
RADIUS = Parsed("R", "0.01, or auto", lambda text: None if text == "auto" else float(text))
WORD = Parsed("NAME", "", str)


def group(*options: Decorator) -> Decorator:
    return lambda run: functools.reduce(lambda inner, outer: outer(inner), reversed(options), run)


def command(*options: Decorator) -> Callable[[Callable[[Arguments], int | None]], click.Command]:
    """A command that takes INPUT and these options, as one record."""

    def decorate(run: Callable[[Arguments], int | None]) -> click.Command:
        gathering = group(source, *options, input_options)(lambda **given: run(Arguments(**given)))
        return click.command(run.__name__, help=run.__doc__)(gathering)

    return decorate


def value(
    name: str, kind: click.ParamType | type, text: str, metavar: str | None = None
) -> Decorator:
    return click.option(name, type=kind, help=text, metavar=metavar)


def flag(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, help=text, default=None)


def outputs(text: str) -> Decorator:
    return click.option("-o", "--output", "outputs", multiple=True, metavar="OUT", help=text)


source = click.argument("source", metavar="INPUT", callback=lambda context, _, path: resolved(path))
culling = flag("--cull-backfaces/--no-cull-backfaces", "Leave out back faces.")
single_sided = flag("--single-sided", "Leave out the backs of materials that have one side.")
cutouts = flag("--cutouts", 'Faces and depth see through the holes of "mask" materials.')
method = value("--method", WORD, "raycast (the default), zbuffer or hzb.")
scheduler = value("--scheduler", str, "Use a Dask cluster.", metavar="tcp://HOST:8786")

tolerances = group(
    value("--edge", float, "With --against: this near an edge is excused.", metavar="PIXELS"),
    value("--depth-tolerance", float, "With --against: their depth's precision.", metavar="SHARE"),
)

radius = value(
    "--radius", RADIUS, "Of the spheres that a point cloud becomes. [default: its spacing]"
)
input_options = group(
    radius,
    value("--time", float, "Pose an animated INPUT as it is then.", metavar="SECONDS"),
    click.option(
        "--clip",
        "clips",
        multiple=True,
        metavar="NAME",
        help="An animation's name or number, or all. May be repeated. [default: the first]",
    ),
)

view_options = group(
    value("--size", SIZE, "In pixels. [default: the camera's own, or 1920x1080]"),
    value("--azimuth", float, "Look from so far round, from front to right.", metavar="DEG"),
    value("--elevation", float, "Look from so far above the horizon.", metavar="DEG"),
    value("--eye", POINT, "Where the camera is. [default: where it frames the scene]"),
    value("--target", POINT, "What it looks at. [default: the middle of the scene]"),
    value("--aim", WORD, "Without a target: centre (of the bounding box) or centroid."),
    value("--up", UP, "The scene's up direction. [default: y]"),
    value("--fov", float, "Vertical field of view. [default: 45 with --eye]", metavar="DEG"),
    value("--view-height", float, "With --eye: orthographic, and this many units high."),
    value("--near", float, "Nothing nearer is seen."),
    value("--far", float, "Nothing farther is seen."),
    value(
        "--view",
        WORD,
        "A view that frames the scene: perspective, front, back, left, right, top, bottom, "
        "isometric, dimetric, trimetric, cavalier, cabinet, one-point, two-point, three-point, "
        "fisheye, panorama; or sheet, for four panes.",
    ),
    value("--camera", str, "One of the cameras in INPUT, or in --calibration.", metavar="NAME"),
    value(
        "--calibration",
        str,
        "A camera file: OpenCV, ROS, Kalibr, or any that --cameras takes.",
        metavar="FILE",
    ),
)

worker_options = group(
    value("--workers", int, "[default: to suit the job and the usable cores]", metavar="N"),
    value("--executor", WORD, "serial, thread or process."),
    value("--schedule", WORD, "dynamic (the default), interleaved or rectangles."),
    value("--tile-size", TILE, "[default: to suit the job]"),
    value("--start-method", WORD, "fork, forkserver or spawn."),
    scheduler,
    click.option(
        "--verbose",
        is_flag=True,
        help="Show the log, with the workers' records.",
        expose_value=False,
        callback=lambda context, option, wanted: show_log() if wanted else None,
    ),
)

look_options = group(
    value("--look", WORD, "flat, preview, lit, clay, studio, or path for light that bounces."),
    value("--samples", int, "For each pixel: anti-aliasing, and less noise.", metavar="N"),
    value("--seed", int, "Another one gives other noise.", metavar="N"),
    value("--exposure", float, "Brighter or darker.", metavar="STOPS"),
    value("--background", COLOR, "A name, '#rrggbb', or linear R,G,B."),
    flag("--transparent/--opaque", "Leave the background out."),
    flag("--shadows/--no-shadows", "[default: the look's]"),
    flag("--ground/--no-ground", "Catch shadows on a plane under the scene."),
    value("--occlusion", float, "How far ambient occlusion looks; 0 is off.", metavar="DISTANCE"),
    value("--crease", float, "Smooth gentler edges, if there are no normals.", metavar="DEG"),
    value("--bounces", int, "Of paths, or of mirrors and glass. [default: 8]", metavar="N"),
    value("--aperture", float, "Depth of field: the lens's diameter, in scene units."),
    value("--focus", float, "The depth that is sharp. [default: that of the picture's middle]"),
    value(
        "--environment",
        str,
        "Light from an .hdr or .exr panorama, in place of INPUT's sky.",
        metavar="FILE",
    ),
    value("--tone", WORD, "clip, neutral, aces or reinhard, for bright light. [default: clip]"),
    flag("--denoise/--no-denoise", "Remove noise with Intel Open Image Denoise."),
    value("--time-limit", float, "Stop taking samples after so long.", metavar="SECONDS"),
)
